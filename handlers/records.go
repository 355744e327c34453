package handlers

import (
	"context"

	"raflag/handlers/internal/records"
	"raflag/repository"
	"raflag/rules"
)

// A Writer joins the rules to the repository, for a program that writes without
// HTTP. Its Commit runs a [rules.Plan], and its Load writes a diary.
type Writer = records.Writer

// Items returns versions as the rules see them.
func Items(versions []repository.Version) []*rules.Item { return records.Items(versions) }

// NewSource returns a [rules.Source] for one request. It reads each resource
// from the store once.
func NewSource(ctx context.Context, r repository.Reader) rules.Source {
	return records.NewSource(ctx, r)
}
