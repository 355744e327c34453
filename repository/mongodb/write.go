package mongodb

import (
	"context"
	"fmt"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"

	"raflag/repository"
)

// Write implements [repository.Store], in three round trips for any group.
func (s *Store) Write(ctx context.Context, group []repository.Commit) error {
	var (
		versions []bson.Raw
		swaps    []mongo.WriteModel
	)
	for _, commit := range group {
		for i := range commit {
			v := &commit[i]
			doc, err := encode(v)
			if err != nil {
				return fmt.Errorf("encode %s: %w", v.Ref, err)
			}
			versions = append(versions, withID(doc, bson.NewObjectID()))
			// No document has version 0, so a first version is always inserted.
			swaps = append(swaps, mongo.NewReplaceOneModel().
				SetFilter(bson.D{{Key: "record", Value: v.Record}, {Key: "_id", Value: v.String()}, {Key: "version", Value: v.Number - 1}}).
				SetHint("_id_").SetReplacement(doc).SetUpsert(v.Number == 1))
		}
	}
	return s.transact(ctx, func(ctx context.Context) error { return s.swap(ctx, versions, swaps) })
}

// swap makes both parts of the compare-and-swap.
func (s *Store) swap(ctx context.Context, versions []bson.Raw, swaps []mongo.WriteModel) error {
	// History is unique on (record, commit, place): a commit number has one winner.
	if _, err := s.history.InsertMany(ctx, versions); err != nil {
		return triage(err, repository.ErrConflict)
	}
	// Each replacement is filtered on the version that was read.
	result, err := s.resources.BulkWrite(ctx, swaps)
	if err != nil {
		return triage(err, repository.ErrIDTaken)
	}
	if result.MatchedCount+result.UpsertedCount != int64(len(swaps)) {
		return repository.ErrConflict
	}
	return nil
}

func triage(err, onDuplicate error) error {
	switch {
	case hasCode(err, codeDuplicateKey):
		return onDuplicate
	case hasCode(err, codeWriteConflict):
		// MongoDB calls this transient. But retrying the whole group for as long
		// as the other transaction stays open would hold up its other members.
		return repository.ErrConflict
	}
	return classify(err)
}
