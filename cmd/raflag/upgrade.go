package main

import (
	"context"
	"errors"
	"fmt"

	"raflag/cmd/raflag/server"
	"raflag/repository"
)

type upgradeCommand struct {
	server.Storage
	DryRun bool `help:"Say what would change, and change nothing."`
}

func (c *upgradeCommand) Run(ctx context.Context) (err error) {
	store, err := openExisting(ctx, c.Storage, c.DryRun)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, store.Close()) }()
	upgrader := store.(repository.Upgrader)

	format, err := upgrader.Format(ctx)
	if err != nil {
		return err
	}
	switch {
	case format >= repository.EventFormat:
		fmt.Printf("the store has format %d already\n", format)
	case c.DryRun:
		fmt.Printf("the store has format %d, and would be upgraded to format %d\n", format, repository.EventFormat)
	default:
		if err := upgrader.Upgrade(ctx); err != nil {
			return err
		}
		fmt.Printf("upgraded the store from format %d to format %d: earlier releases can no longer open it\n", format, repository.EventFormat)
	}
	return nil
}

// openExisting opens a store that must be there already. Opening for writing
// makes a store, so a mistyped folder or database would otherwise look like success.
func openExisting(ctx context.Context, storage server.Storage, readOnly bool) (repository.Store, error) {
	store, err := storage.Open(ctx, true)
	if err != nil || readOnly {
		return store, err
	}
	if err := store.Close(); err != nil {
		return nil, err
	}
	return storage.Open(ctx, false)
}
