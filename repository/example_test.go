package repository_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"time"

	"raflag/repository"
	"raflag/repository/sqlite"
	"raflag/schemas"
)

// A Flag is written and then retired. Both versions stay in the history.
func Example() {
	ctx := context.Background()
	dir, err := os.MkdirTemp("", "raflag")
	check(err)
	defer func() { check(os.RemoveAll(dir)) }()
	store, err := sqlite.Open(ctx, dir, sqlite.Options{})
	check(err)
	r := repository.New(store, time.Now)
	defer func() { check(r.Close()) }()

	update := repository.Update{Record: "patient/9990000018", Actor: repository.Actor{User: "nurse"}}
	_, err = r.Update(ctx, update, func([]repository.Version, time.Time) ([]repository.Change, error) {
		flag := schemas.New("Flag").Set("id", "easy-read").Set("status", "active")
		return []repository.Change{{Resource: flag, Action: "create"}}, nil
	})
	check(err)

	// If another writer gets in first, the function runs again on what that wrote.
	_, err = r.Update(ctx, update, func(current []repository.Version, _ time.Time) ([]repository.Change, error) {
		flag, err := schemas.ParseStored(current[0].Resource)
		if err != nil {
			return nil, err
		}
		return []repository.Change{{Resource: flag.Set("status", "inactive"), Action: "remove"}}, nil
	})
	check(err)

	history, err := r.History(ctx, repository.HistoryQuery{Types: []string{"Flag"}, OldestFirst: true, Limit: 10})
	check(err)
	for _, v := range history {
		fmt.Println(v.Ref, v.Number, v.Status, v.Action, v.Actor.User)
	}
	// Output:
	// Flag/easy-read 1 active create nurse
	// Flag/easy-read 2 inactive remove nurse
}

func check(err error) {
	if err != nil {
		log.Panic(err)
	}
}
