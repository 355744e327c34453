package mongodb

import (
	"context"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"

	"raflag/repository"
)

var _ repository.Upgrader = (*Store)(nil)

var formatKey = bson.D{{Key: "_id", Value: "format"}}

// Format implements [repository.Upgrader]. An empty database has format 0.
func (s *Store) Format(ctx context.Context) (int, error) {
	var stored struct {
		Version int `bson:"version"`
	}
	err := s.read(ctx,
		func(ctx context.Context) (*mongo.Cursor, error) { return s.meta.Find(ctx, formatKey) },
		func(ctx context.Context, cursor *mongo.Cursor) error {
			if !cursor.Next(ctx) {
				return nil
			}
			return cursor.Decode(&stored)
		})
	return stored.Version, err
}

// Upgrade implements [repository.Upgrader].
func (s *Store) Upgrade(ctx context.Context) error { return s.writeFormat(ctx, "$max") }

// startFormat gives a new store its format, and leaves that of any other alone.
func (s *Store) startFormat(ctx context.Context) error { return s.writeFormat(ctx, "$setOnInsert") }

func (s *Store) writeFormat(ctx context.Context, operator string) error {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	update := bson.M{operator: bson.M{"version": repository.EventFormat}}
	_, err := s.meta.UpdateOne(ctx, formatKey, update, options.UpdateOne().SetUpsert(true))
	return classify(err)
}
