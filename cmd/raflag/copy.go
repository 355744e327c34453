package main

import (
	"context"
	"errors"
	"fmt"

	"raflag/handlers"
	"raflag/repository"
	"raflag/repository/mongodb"
	"raflag/repository/sqlite"
	"raflag/repository/verify"
)

type copyCommand struct {
	Data     string `default:"./raflag-data" placeholder:"DIR" help:"Folder of the embedded store (default: ${default})."`
	MongoURI string `name:"mongo-uri" required:"" placeholder:"URI" help:"The MongoDB replica set or cluster to copy into."`
}

func (c *copyCommand) Run(ctx context.Context) (err error) {
	from, err := sqlite.Open(ctx, c.Data, sqlite.Options{ReadOnly: true})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, from.Close()) }()
	to, err := mongodb.Open(ctx, c.MongoURI, mongodb.Options{})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, to.Close()) }()

	total, err := from.Size(ctx)
	if err != nil {
		return err
	}
	bar, copied := newProgress("copying", total), 0
	err = repository.Copy(ctx, to, from, func(versions int) {
		copied += versions
		bar.add(versions)
	})
	bar.clear()
	if err != nil {
		return interrupted(ctx, err, "the copy is incomplete, and can be run again")
	}
	fmt.Printf("copied %d versions\n", copied)
	subscriptions, err := handlers.CopySubscriptions(ctx, to.State(), from.State())
	if err != nil {
		return interrupted(ctx, err, "the subscriptions are not all copied, and the copy can be run again")
	}
	if subscriptions > 0 {
		fmt.Printf("copied %d subscriptions\n", subscriptions)
	}
	return verifyStore(ctx, to, verify.Options{Expect: verify.Marks(ctx, from)}, nil)
}
