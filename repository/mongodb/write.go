package mongodb

import (
	"context"
	"fmt"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"
	"go.mongodb.org/mongo-driver/v2/mongo/readconcern"

	"raflag/repository"
)

var transaction = options.Transaction().SetReadConcern(readconcern.Snapshot()).SetWriteConcern(durable)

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

	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	session, err := s.client.StartSession()
	if err != nil {
		return unavailable(err)
	}
	defer session.EndSession(ctx)

	// The driver runs the function again only after an abort that it is sure
	// of, and repeats a commit whose answer was lost.
	var refused error
	_, err = session.WithTransaction(ctx, func(ctx context.Context) (any, error) {
		var err error
		if refused, err = s.swap(ctx, versions, swaps); refused != nil {
			return nil, refused
		}
		return nil, err
	}, transaction)
	if refused != nil {
		return refused
	}
	if err != nil {
		return unavailable(err)
	}
	return nil
}

// swap makes both parts of the compare-and-swap. It returns what the database
// refused apart from what went wrong on the way, which may be worth a retry.
func (s *Store) swap(ctx context.Context, versions []bson.Raw, swaps []mongo.WriteModel) (refused, failed error) {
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
		return repository.ErrConflict, nil
	}
	return nil, nil
}

func triage(err, onDuplicate error) (refused, failed error) {
	switch {
	case hasCode(err, codeDuplicateKey):
		return onDuplicate, nil
	case hasCode(err, codeWriteConflict):
		// The driver would retry the whole group for as long as the other
		// transaction stays open, and so hold up the members that are not in it.
		return repository.ErrConflict, nil
	}
	return lasting(err), err
}
