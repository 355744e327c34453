package mongodb

import (
	"context"
	"fmt"
	"slices"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/x/bsonx/bsoncore"

	"raflag/repository"
)

// A batch is the documents of a group of commits.
type batch struct {
	history []bson.Raw
	inserts []bson.Raw         // into resources
	swaps   []mongo.WriteModel // in resources
}

// Write implements [repository.Store], in three round trips.
func (s *Store) Write(ctx context.Context, group []repository.Commit) error {
	b, err := newBatch(group)
	if err != nil {
		return err
	}
	return s.transact(ctx, func(ctx context.Context) error { return s.swap(ctx, b) })
}

func newBatch(group []repository.Commit) (b batch, err error) {
	// If any resource changes, the new ones are upserted by the same command, which
	// saves a round trip.
	onlyNew := !slices.ContainsFunc(group, func(commit repository.Commit) bool {
		return slices.ContainsFunc(commit, func(v repository.Version) bool { return v.Number > 1 })
	})
	for _, commit := range group {
		for i := range commit {
			v := &commit[i]
			doc, err := encode(v)
			if err != nil {
				return b, fmt.Errorf("encode %s: %w", v.Ref, err)
			}
			b.history = append(b.history, withID(doc, bsoncore.AppendObjectIDElement(nil, "_id", bson.NewObjectID())))
			if onlyNew {
				b.inserts = append(b.inserts, withID(doc, appendTexts(nil, "_id", v.String())))
				continue
			}
			// No document has version 0, so an upsert of a first version always inserts.
			read := bson.D{{Key: "record", Value: v.Record}, {Key: "_id", Value: v.String()}, {Key: "version", Value: v.Number - 1}}
			b.swaps = append(b.swaps, mongo.NewReplaceOneModel().
				SetFilter(read).SetHint(byID).SetReplacement(doc).SetUpsert(v.Number == 1))
		}
	}
	return b, nil
}

// swap makes both parts of the compare-and-swap.
func (s *Store) swap(ctx context.Context, b batch) error {
	// History is unique on (record, commit, place): a commit number has one winner.
	if _, err := s.history.InsertMany(ctx, b.history); err != nil {
		return triage(err, repository.ErrConflict)
	}
	// A new resource must not exist, and a changed one must be at the version
	// that was read.
	if len(b.inserts) > 0 {
		if _, err := s.resources.InsertMany(ctx, b.inserts); err != nil {
			return triage(err, repository.ErrIDTaken)
		}
	}
	if len(b.swaps) == 0 {
		return nil
	}
	result, err := s.resources.BulkWrite(ctx, b.swaps)
	if err != nil {
		return triage(err, repository.ErrIDTaken)
	}
	if result.MatchedCount+result.UpsertedCount != int64(len(b.swaps)) {
		return repository.ErrConflict
	}
	return nil
}

func triage(err, onDuplicate error) error {
	switch {
	case hasCode(err, codeDuplicateKey):
		return onDuplicate
	case hasCode(err, codeWriteConflict):
		// Another open transaction holds one of the records. MongoDB labels this as
		// worth retrying, but retrying the whole group until that transaction ends
		// would hold up the group's other commits.
		return errLocked
	}
	return classify(err)
}
