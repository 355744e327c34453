package handlers

import (
	"context"

	"raflag/internal/records"
	"raflag/repository"
	"raflag/rules"
	"raflag/rules/diary"
)

// A Writer joins the rules to the repository, for a program that writes without
// HTTP.
type Writer records.Writer

// Commit runs a plan, and returns the resource that answers it.
func (w Writer) Commit(ctx context.Context, plan rules.Plan) (*rules.Item, error) {
	return records.Writer(w).Commit(ctx, plan)
}

// Load writes a diary.
func (w Writer) Load(ctx context.Context, loading *diary.Loading) error {
	return records.Writer(w).Load(ctx, loading)
}

// Items returns versions as the rules see them.
func Items(versions []repository.Version) []*rules.Item { return records.Items(versions) }

// NewSource returns a [rules.Source] for one request. It reads each resource
// from the store once.
func NewSource(ctx context.Context, r repository.Reader) rules.Source {
	return records.NewSource(ctx, r)
}
