package repository

import (
	"context"
	"errors"
	"slices"
	"time"

	"raflag/repository/internal/group"
)

const (
	// freshness is the most that a commit's time may be behind the clock when the
	// commit is sent to the store. [WatermarkLag] depends on this bound.
	freshness = 10 * time.Second

	// groupBytes stops a group from growing once it holds this much.
	groupBytes = 4 << 20
)

// groupWrites lets writes share a transaction, and so the cost of making it
// durable. A write is the commits of one update. A group that fails is split
// between writes and never within one, which is what makes each write atomic.
func groupWrites(store Store, now func() time.Time) *group.Queue[[]Commit] {
	grouping := store.Grouping()
	return group.Start(group.Config[[]Commit]{
		Workers: grouping.Writers,
		Pace:    grouping.Pace,
		Full:    func(writes [][]Commit) bool { return grouping.full(writes...) },
		Shared:  func(err error) bool { return errors.Is(err, ErrUnavailable) },
		Run: func(writes [][]Commit) error {
			commits := slices.Concat(writes...)
			oldest := now().Add(-freshness)
			for _, commit := range commits {
				if commit[0].Time.Before(oldest) {
					return ErrConflict // so that the update stamps it again
				}
			}
			return store.Write(context.Background(), commits)
		},
	})
}

// full reports whether a group that holds these writes should take no more.
func (g Grouping) full(writes ...[]Commit) bool {
	members, bytes := 0, 0
	for _, commits := range writes {
		members += len(commits)
		for _, commit := range commits {
			bytes += size(commit)
		}
	}
	return members >= g.Members || bytes >= groupBytes
}

// write stores commits, all or none, and waits to learn how that went even if
// ctx ends.
func (r *Repository) write(ctx context.Context, commits []Commit) error {
	if len(commits) == 0 {
		return nil
	}
	if err := checkFormatFor(ctx, r.store, commits); err != nil {
		return err
	}
	result, err := r.writes.Join(ctx, commits)
	if err != nil {
		return errors.Join(ErrUnavailable, err)
	}
	return <-result
}
