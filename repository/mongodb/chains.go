package mongodb

import (
	"context"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"

	"raflag/repository"
)

var _ repository.ChainReader = (*Store)(nil)

// ChainsOf implements [repository.ChainReader].
func (s *Store) ChainsOf(ctx context.Context, records []string, maxBytes int) ([]repository.Version, error) {
	if len(records) == 0 {
		return nil, nil
	}
	return s.versions(ctx, maxBytes, func(ctx context.Context) (*mongo.Cursor, error) {
		return s.history.Find(ctx, bson.D{anyOf("record", records)}, using(byCommit).SetSort(keys(1, "record", "commit", "place")))
	})
}
