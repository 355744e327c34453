package repository

import (
	"context"
	"errors"
	"time"

	"raflag/repository/internal/group"
)

const (
	// freshness is how old a commit's time may be when it is sent. The
	// watermark rests on it.
	freshness = 10 * time.Second

	// groupBytes stops a group from growing once it holds this much.
	groupBytes = 4 << 20
)

// groupCommits lets commits share a transaction, and so the cost of making it
// durable.
func groupCommits(store Store, now func() time.Time) *group.Queue[Commit] {
	return group.Start(group.Config[Commit]{
		Workers: store.Grouping().Writers,
		Pace:    store.Grouping().Pace,
		Full:    store.Grouping().full,
		Shared:  func(err error) bool { return errors.Is(err, ErrUnavailable) },
		Run: func(commits []Commit) error {
			oldest := now().Add(-freshness)
			for _, commit := range commits {
				if commit[0].Time.Before(oldest) {
					return ErrConflict // so that Update stamps it again
				}
			}
			return store.Write(context.Background(), commits)
		},
	})
}

func (g Grouping) full(commits []Commit) bool {
	bytes := 0
	for _, commit := range commits {
		bytes += size(commit)
	}
	return len(commits) >= g.Members || bytes >= groupBytes
}

// write commits, and waits to learn how that went even if ctx ends.
func (r *Repository) write(ctx context.Context, commit Commit) error {
	result, err := r.commits.Join(ctx, commit)
	if err != nil {
		return errors.Join(ErrUnavailable, err)
	}
	return <-result
}
