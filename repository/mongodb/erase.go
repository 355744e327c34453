package mongodb

import (
	"context"
	"fmt"
	"slices"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"

	"raflag/repository"
	"raflag/repository/internal/rewrite"
)

var _ repository.Eraser = (*Store)(nil)

// Rewrite implements [repository.Eraser].
func (s *Store) Rewrite(ctx context.Context, record string, commit int64, change func(repository.Commit) (repository.Commit, error)) error {
	return s.transact(ctx, func(ctx context.Context) error {
		stored, err := s.commitIn(ctx, record, commit)
		if err != nil {
			return err
		}
		changed, err := rewrite.Changed(stored, change)
		if err != nil || len(changed) == 0 {
			return err
		}
		return s.replace(ctx, changed)
	})
}

// commitIn reads a commit within the transaction that ctx carries.
func (s *Store) commitIn(ctx context.Context, record string, commit int64) (repository.Commit, error) {
	filter := bson.D{{Key: "record", Value: record}, {Key: "commit", Value: commit}}
	cursor, err := s.history.Find(ctx, filter, using(byCommit).SetSort(keys(1, "place")))
	if err != nil {
		return nil, classify(err)
	}
	defer cursor.Close(ctx) //nolint:errcheck // it ends with the transaction
	var stored repository.Commit
	for cursor.Next(ctx) {
		v, err := decode(cursor.Current)
		if err != nil {
			return nil, err
		}
		stored = append(stored, v)
	}
	return stored, classify(cursor.Err())
}

// replace stores versions over themselves: in the history, and in resources too
// if they are current.
func (s *Store) replace(ctx context.Context, versions []repository.Version) error {
	var history, current []mongo.WriteModel
	for i := range versions {
		v := &versions[i]
		doc, err := encode(v)
		if err != nil {
			return fmt.Errorf("encode %s: %w", v.Ref, err)
		}
		position := bson.D{{Key: "record", Value: v.Record}, {Key: "commit", Value: v.Commit}, {Key: "place", Value: v.Place}}
		history = append(history, mongo.NewReplaceOneModel().SetFilter(position).SetHint(byCommit).SetReplacement(doc))
		ifCurrent := bson.D{{Key: "record", Value: v.Record}, {Key: "_id", Value: v.String()}, {Key: "version", Value: v.Number}}
		current = append(current, mongo.NewReplaceOneModel().SetFilter(ifCurrent).SetHint(byID).SetReplacement(doc))
	}
	if _, err := s.history.BulkWrite(ctx, history); err != nil {
		return classify(err)
	}
	_, err := s.resources.BulkWrite(ctx, current)
	return classify(err)
}

// Scrub implements [repository.Eraser]. It has nothing to do: MongoDB's files and
// its oplog are beyond a client's reach.
func (s *Store) Scrub(context.Context) error { return nil }

// dropErased corrects changes that came from the oplog, which has each version as
// it was first written. Those that an erasure has touched are read again from the
// history. For all others this costs one find, which nearly always finds nothing.
func (s *Store) dropErased(ctx context.Context, changes []repository.Event) error {
	if len(changes) == 0 {
		return nil
	}
	records := make([]string, len(changes))
	for i := range changes {
		records[i] = changes[i].Record
	}
	slices.Sort(records)
	filter := bson.D{
		anyOf("record", slices.Compact(records)),
		{Key: "type", Value: repository.EventType},
		{Key: "resource.entity.role", Value: "removal"},
	}
	erasures, err := s.find(ctx, s.resources, filter, using(byRecord).SetProjection(keys(1, "record", "type", "id", "commit")))
	if err != nil || len(erasures) == 0 {
		return err
	}

	var ids []repository.VersionID
	stale := map[repository.VersionID]*repository.Version{}
	for i := range changes {
		v := &changes[i].Version
		if slices.ContainsFunc(erasures, func(e repository.Version) bool { return e.Record == v.Record && e.Commit > v.Commit }) {
			ids = append(ids, v.VersionID())
			stale[v.VersionID()] = v
		}
	}
	fresh, err := s.Versions(ctx, ids...)
	if err != nil {
		return err
	}
	if len(fresh) != len(ids) {
		return repository.ErrGone // the history is no longer the one that the oplog tells of
	}
	for _, v := range fresh {
		*stale[v.VersionID()] = v
	}
	return nil
}
