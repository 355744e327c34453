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

// A query starts a find or an aggregation.
type query = func(context.Context) (*mongo.Cursor, error)

// versions reads a query's results, until their resources come to maxBytes.
func (s *Store) versions(ctx context.Context, maxBytes int, q query) (all []repository.Version, err error) {
	err = s.read(ctx, q, func(ctx context.Context, cursor *mongo.Cursor) error {
		all = make([]repository.Version, 0, cursor.RemainingBatchLength())
		for bytes := 0; bytes < maxBytes && cursor.Next(ctx); {
			v, err := decode(cursor.Current)
			if err != nil {
				return err
			}
			all = append(all, v)
			bytes += len(v.Resource)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return all, nil
}

// read gives a query's cursor to consume. It starts again, with a new cursor, if
// the results may have been stale.
func (s *Store) read(ctx context.Context, q query, consume func(context.Context, *mongo.Cursor) error) error {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	return s.fresh(ctx, func() error {
		cursor, err := q(ctx)
		if err != nil {
			return classify(err)
		}
		defer cursor.Close(ctx) //nolint:errcheck // the server drops an idle cursor by itself
		if err := consume(ctx, cursor); err != nil {
			return err
		}
		return classify(cursor.Err())
	})
}
