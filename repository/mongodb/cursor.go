package mongodb

import (
	"context"
	"math"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"

	"raflag/repository"
)

// wholeBatch asks for all that fits in one reply, not the default 101 documents.
const wholeBatch = math.MaxInt32

func using(index string) *options.FindOptionsBuilder {
	return options.Find().SetHint(index).SetBatchSize(wholeBatch)
}

func (s *Store) find(ctx context.Context, in *mongo.Collection, filter bson.D, o *options.FindOptionsBuilder) ([]repository.Version, error) {
	return s.versions(ctx, math.MaxInt, func(ctx context.Context) (*mongo.Cursor, error) { return in.Find(ctx, filter, o) })
}

// page finds in the history, up to [repository.PageBytes].
func (s *Store) page(ctx context.Context, filter bson.D, o *options.FindOptionsBuilder) ([]repository.Version, error) {
	return s.versions(ctx, repository.PageBytes, func(ctx context.Context) (*mongo.Cursor, error) { return s.history.Find(ctx, filter, o) })
}

// versions reads a query's results, until their resources come to maxBytes.
func (s *Store) versions(ctx context.Context, maxBytes int, query func(context.Context) (*mongo.Cursor, error)) (all []repository.Version, err error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	confirm := func() error {
		_, err := s.format(ctx)
		return classify(err)
	}
	err = s.elections.settled(confirm, func() error {
		cursor, err := query(ctx)
		if err != nil {
			return classify(err)
		}
		defer cursor.Close(ctx) //nolint:errcheck // the server drops an idle cursor by itself
		all = make([]repository.Version, 0, cursor.RemainingBatchLength())
		for bytes := 0; bytes < maxBytes && cursor.Next(ctx); {
			v, err := decode(cursor.Current)
			if err != nil {
				return err
			}
			all, bytes = append(all, v), bytes+len(v.Resource)
		}
		return classify(cursor.Err())
	})
	if err != nil {
		return nil, err
	}
	return all, nil
}
