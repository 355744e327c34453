package repository

import (
	"context"
	"errors"
	"fmt"
	"slices"
)

const (
	// Format is the first version of the stored format. A store of this format
	// holds no events, so every release can open it.
	Format = 1

	// EventFormat is the format of a new store. It is laid out as [Format] is, and
	// may also hold events. Its number keeps out the earlier releases, which would
	// misread a record that has been moved or erased.
	EventFormat = 2

	// EventType is the resource type of an event: a version that records what was
	// done to a record, such as a move. No API stores this type for its clients.
	EventType = "Provenance"
)

// ErrNeedsUpgrade means that an event was refused, because earlier releases may
// still be using the store. Nothing was committed.
var ErrNeedsUpgrade = errors.New("the store has format 1, which cannot record a move, an erasure or a review: " +
	"once every server runs this release, run `raflag upgrade`")

// CheckFormat refuses a store that a later release has written.
func CheckFormat(stored int) error {
	if stored > EventFormat {
		return fmt.Errorf("the store has format %d, and this raflag reads formats up to %d: run a newer raflag", stored, EventFormat)
	}
	return nil
}

// An Upgrader is a [Store] that carries the number of its format. Both of ours do.
type Upgrader interface {
	// Format reads the store's format, which another process may have raised.
	Format(ctx context.Context) (int, error)

	// Upgrade raises the format to [EventFormat]. It rewrites nothing.
	Upgrade(ctx context.Context) error
}

// CheckEvents returns [ErrNeedsUpgrade] if the store cannot take events. It asks
// the store each time, so a running server notices an upgrade at once.
func (r *Repository) CheckEvents(ctx context.Context) error { return checkEvents(ctx, r.store) }

func checkEvents(ctx context.Context, store Store) error {
	upgrader, ok := store.(Upgrader)
	if !ok {
		return nil
	}
	format, err := upgrader.Format(ctx)
	if err == nil && format < EventFormat {
		return ErrNeedsUpgrade
	}
	return err
}

// checkFormatFor refuses commits that the store's format cannot hold. Only those
// with an event cost a trip to the database.
func checkFormatFor(ctx context.Context, store Store, commits []Commit) error {
	for _, commit := range commits {
		if slices.ContainsFunc(commit, func(v Version) bool { return v.Type == EventType }) {
			return checkEvents(ctx, store)
		}
	}
	return nil
}
