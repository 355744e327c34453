package mongodb

import (
	"context"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"

	"raflag/repository"
)

var _ repository.RangeReader = (*Store)(nil)

// RangeAfter implements [repository.RangeReader]. It reads only an index.
func (s *Store) RangeAfter(ctx context.Context, after string, versions int) (repository.Range, error) {
	r := repository.Range{After: after}
	found, err := s.find(ctx, s.history, within(r), using(byCommit).SetSort(keys(1, "record")).
		SetSkip(int64(versions-1)).SetLimit(1).SetProjection(bson.M{"_id": 0, "record": 1}))
	if len(found) > 0 {
		r.Last = found[0].Record
	}
	return r, err
}

// ChainsIn implements [repository.RangeReader].
func (s *Store) ChainsIn(ctx context.Context, r repository.Range, maxBytes int) ([]repository.Version, error) {
	return s.versions(ctx, maxBytes, func(ctx context.Context) (*mongo.Cursor, error) {
		return s.history.Find(ctx, within(r), using(byCommit).SetSort(keys(1, "record", "commit", "place")))
	})
}

// MembersIn implements [repository.RangeReader].
func (s *Store) MembersIn(ctx context.Context, r repository.Range, maxBytes int) ([]repository.Version, error) {
	return s.versions(ctx, maxBytes, func(ctx context.Context) (*mongo.Cursor, error) {
		return s.resources.Find(ctx, within(r), using(byRecord))
	})
}

func within(r repository.Range) bson.D {
	bounds := bson.M{"$gt": r.After}
	if r.Last != "" {
		bounds["$lte"] = r.Last
	}
	return bson.D{{Key: "record", Value: bounds}}
}
