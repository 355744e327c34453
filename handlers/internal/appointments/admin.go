package appointments

import (
	"fmt"
	"net/http"
	"time"

	"raflag/handlers/internal/kit"
	"raflag/handlers/internal/rest"
	"raflag/handlers/internal/searches"
	"raflag/handlers/internal/spine"
	"raflag/handlers/internal/subjects"
	"raflag/handlers/internal/writes"
	"raflag/repository"
	"raflag/rules/diary"
)

const (
	// loadTime replaces the server's time limits for a diary, which can be large.
	loadTime = 5 * time.Minute
	// keptNamed bounds the warnings in the answer. Each names a resource whose stored
	// booking or cancellation was kept.
	keptNamed = 100
)

// AdminAPI loads diaries.
func AdminAPI(k kit.Kit) *rest.API {
	return &rest.API{
		Name: "admin", Title: "Administration", Base: "/admin",
		Routes: []rest.Route{{
			Method: http.MethodPost, Path: "/diary", Summary: "Load a diary from a collection Bundle",
			Takes: []string{"Bundle"}, Guard: rest.Scopes{rest.SystemWrite}, BodyLimit: rest.LargestBody,
			Serve: func(c *rest.Call) (rest.Reply, error) { return loadDiary(c, k.Repository) },
		}},
		Identify:    rest.ClientActor,
		AdjustActor: spine.SessionUser,
		Subjects:    subjects.Finder{Store: k.Repository}.Note,
		Vital:       searches.NamesPatient,
		Outcomes:    spine.Outcomes,
	}
}

func loadDiary(c *rest.Call, repo *repository.Repository) (rest.Reply, error) {
	c.AllowTime(loadTime)
	sent, err := c.Body.Resource()
	if err != nil {
		return rest.Reply{}, err
	}
	// The patients are noted before the write. If the diary corrects an NHS number, the
	// access log then has the old number as well as the new.
	source := sourceOf(c, repo)
	noteMentions(c, source, sent)
	loading, err := diary.Load(source, sent)
	if err != nil {
		return rest.Reply{}, err
	}
	for _, stage := range loading.Stages {
		for _, run := range stage {
			c.Touched.Record(run[0].Record)
		}
	}
	if err := writes.Writer(c, repo).Load(c.Context, loading); err != nil {
		return rest.Reply{}, err
	}

	outcome := c.API.Done("RESOURCE_UPDATED")
	outcome.Set("issue.diagnostics", fmt.Sprintf("%d resources loaded, of which %d keep their booking or cancellation",
		loading.Resources, len(loading.Kept)))
	for _, ref := range loading.Kept[:min(len(loading.Kept), keptNamed)] {
		c.API.AddIssue(outcome, "warning", "business-rule", "RESOURCE_UPDATED").
			Set("diagnostics", ref.String()+" keeps its stored status and times: a load undoes no booking and no cancellation")
	}
	return rest.OK(outcome), nil
}
