package handlers

import (
	"context"
	"fmt"
	"net/http"
	"time"

	"golang.org/x/sync/errgroup"

	"raflag/rules"
	"raflag/rules/diary"
)

const (
	// loadTime replaces the server's time limits for a diary, which can be large.
	loadTime = 5 * time.Minute
	// recordsAtOnce is how many of a diary's records are written side by side.
	recordsAtOnce = 16
	// keptNamed is how many of the resources kept as stored the answer names.
	keptNamed = 100
)

func adminAPI() *api {
	return &api{
		name: "admin", title: "Administration", base: "/admin",
		routes: []route{{
			method: http.MethodPost, path: "/diary", summary: "Load a diary from a collection Bundle",
			takes: []string{"Bundle"}, scopes: []string{systemWrite}, bodyLimit: adminBodyLimit, serve: loadDiary,
		}},
		identify: clientActor,
		outcomes: spine,
	}
}

func loadDiary(c *call) (answer, error) {
	deadline, control := time.Now().Add(loadTime), http.NewResponseController(c.w)
	// A connection that cannot be given longer keeps the usual limits.
	_, _ = control.SetReadDeadline(deadline), control.SetWriteDeadline(deadline)

	sent, err := c.resource()
	if err != nil {
		return answer{}, err
	}
	loading, err := diary.Load(c.source(), sent)
	if err != nil {
		return answer{}, err
	}
	for _, stage := range loading.Stages {
		for _, run := range stage {
			c.touched.record(run[0].Record)
		}
	}
	w := Writer{Repository: c.Repository, Actor: c.actor, Request: c.request()}
	if err := w.Load(c.ctx, loading); err != nil {
		return answer{}, err
	}

	outcome := c.done("RESOURCE_UPDATED")
	outcome.Set("issue.diagnostics", fmt.Sprintf("%d resources loaded, of which %d keep their booking or cancellation",
		loading.Resources, len(loading.Kept)))
	for _, ref := range loading.Kept[:min(len(loading.Kept), keptNamed)] {
		c.addIssue(outcome, "warning", "business-rule", "RESOURCE_UPDATED").
			Set("diagnostics", ref.String()+" keeps its stored status and times: a load undoes no booking and no cancellation")
	}
	return ok(outcome), nil
}

// Load writes a diary. If it is interrupted, loading again completes it.
func (w Writer) Load(ctx context.Context, loading *diary.Loading) error {
	// One request makes many commits to a record here, so its id cannot be a key.
	if w.Request.ID != "" {
		w.Request.ID, w.Request.Trace = "", w.Request.ID
	}
	for _, stage := range loading.Stages {
		group, ctx := errgroup.WithContext(ctx)
		group.SetLimit(recordsAtOnce)
		for _, run := range stage {
			group.Go(func() error { return w.commitAll(ctx, run) })
		}
		if err := group.Wait(); err != nil {
			return err
		}
	}
	return nil
}

func (w Writer) commitAll(ctx context.Context, plans []rules.Plan) error {
	for _, plan := range plans {
		if _, err := w.commit(ctx, plan); err != nil {
			return err
		}
	}
	return nil
}
