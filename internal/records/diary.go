package records

import (
	"context"

	"golang.org/x/sync/errgroup"

	"raflag/rules"
	"raflag/rules/diary"
)

// recordsAtOnce is how many of a diary's records are written side by side.
const recordsAtOnce = 16

// Load writes a diary. If it is interrupted, loading again completes it.
func (w Writer) Load(ctx context.Context, loading *diary.Loading) error {
	// A load makes many commits to one record, and a request id may identify only
	// one. So the id is kept only as a trace.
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
		if _, err := w.Commit(ctx, plan); err != nil {
			return err
		}
	}
	return nil
}
