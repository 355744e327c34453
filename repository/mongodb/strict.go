package mongodb

import (
	"context"
	"errors"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"
	"go.mongodb.org/mongo-driver/v2/mongo/readconcern"

	"raflag/repository/internal/group"
)

// A majorityCheck is what [Options.StrictReads] puts before each read.
//
// A primary that is cut off goes on answering until it notices, while the other
// members may elect another and take writes. MongoDB's cure is the linearizable
// read concern: the primary writes an empty entry to its log, and answers only
// once a majority has it. That read concern gives no snapshot of several
// documents. So the check asks it for nothing, and the snapshot is read afterwards.
//
// Reads that wait at the same time share one check. It starts after all of them
// were called, so it vouches for each. A nil majorityCheck always passes.
type majorityCheck struct{ queue *group.Queue[struct{}] }

func (s *Store) startMajorityCheck() *majorityCheck {
	linearizable := options.Collection().SetReadConcern(readconcern.Linearizable())
	resources := s.resources.Database().Collection(s.resources.Name(), linearizable)
	return &majorityCheck{group.Start(group.Config[struct{}]{
		Workers: s.grouping.Writers,
		Pace:    commitPace,
		Full:    func([]struct{}) bool { return false },
		Shared:  func(error) bool { return true },
		Run:     func([]struct{}) error { return findNothing(context.Background(), resources) },
	})}
}

// findNothing asks for an id that no document has. On a sharded cluster that
// goes to every shard.
func findNothing(ctx context.Context, in *mongo.Collection) error {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	err := in.FindOne(ctx, bson.D{{Key: "_id", Value: ""}}).Err()
	if errors.Is(err, mongo.ErrNoDocuments) {
		return nil
	}
	return classify(err)
}

// pass returns nil once the primary has shown, since the call, that a majority
// still follows it.
func (c *majorityCheck) pass(ctx context.Context) error {
	if c == nil {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	result, err := c.queue.Join(ctx, struct{}{})
	if err != nil {
		return unavailable(err)
	}
	select {
	case err := <-result:
		return err
	case <-ctx.Done():
		return unavailable(ctx.Err())
	}
}

func (c *majorityCheck) stop() {
	if c != nil {
		c.queue.Stop()
	}
}
