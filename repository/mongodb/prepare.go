package mongodb

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"

	"raflag/repository"
)

// ErrStandalone means that the server is not in a replica set.
var ErrStandalone = errors.New(`this mongod is standalone, and transactions need a replica set. To make it a one-node set, restart it and initiate it:

  mongod --replSet rs0
  mongosh --eval 'rs.initiate()'`)

// The names of the indexes. Each read names its index in a hint, so that its
// cost does not depend on what the query planner chooses.
const (
	byID       = "_id_"
	byCommit   = "commit"
	byRequest  = "request"
	byInstance = "instance"
	byType     = "type"
	byPatient  = "patient"
	byRecord   = "record"
	byTerms    = "terms"
)

var exists = bson.M{"$exists": true}

func historyIndexes() []mongo.IndexModel {
	return []mongo.IndexModel{
		{Keys: keys(1, "record", "commit", "place"), Options: options.Index().SetName(byCommit).SetUnique(true)},
		{Keys: keys(1, "record", "request.id"), Options: options.Index().SetName(byRequest).SetUnique(true).
			SetPartialFilterExpression(bson.D{{Key: "place", Value: 0}, {Key: "request.id", Value: exists}})},
		{Keys: keys(1, "id", "type", "version"), Options: options.Index().SetName(byInstance)},
		{Keys: keys(1, "type", "time", "record", "commit", "place"), Options: options.Index().SetName(byType)},
		{Keys: keys(1, "patient", "time", "record", "commit", "place"), Options: options.Index().SetName(byPatient).
			SetPartialFilterExpression(bson.M{"patient": exists})},
	}
}

func resourceIndexes() []mongo.IndexModel {
	return []mongo.IndexModel{
		{Keys: keys(1, "record", "type"), Options: options.Index().SetName(byRecord)},
		{Keys: keys(1, "type", "terms", "start", "id"), Options: options.Index().SetName(byTerms).
			SetPartialFilterExpression(bson.M{"terms": exists})},
	}
}

// keys builds an index's keys or a sort order.
func keys(direction int, fields ...string) bson.D {
	d := make(bson.D, len(fields))
	for i, field := range fields {
		d[i] = bson.E{Key: field, Value: direction}
	}
	return d
}

// prepare learns what kind of deployment this is, and makes what is missing. If
// nothing is, it only reads, so that a server can start during a backup.
func (s *Store) prepare(ctx context.Context, readOnly bool) error {
	hello, err := s.hello(ctx)
	switch {
	case err != nil:
		return err
	case hello.Msg == "isdbgrid":
		// A group could span shards, and would then need a two-phase commit.
		s.sharded, s.grouping = true, repository.Grouping{Writers: 64, Members: 1}
	case hello.SetName != "":
		s.grouping = repository.Grouping{Writers: 8, Members: 64, Pace: commitPace}
	case hello.IsReplicaSet:
		return unavailable(errors.New("the replica set is not initiated: run rs.initiate() in mongosh"))
	default:
		return ErrStandalone
	}

	format, err := s.Format(ctx)
	if err != nil {
		return err
	}
	if err := repository.CheckFormat(format); err != nil {
		return err
	}
	if readOnly {
		if format == 0 {
			return fmt.Errorf("the database %q holds %w", s.meta.Database().Name(), repository.ErrNoStore)
		}
		return nil
	}

	missing, err := s.missingIndexes(ctx)
	if err != nil || len(missing) == 0 && format > 0 {
		return err
	}
	// Write the format before building the indexes. This write has a time limit
	// and building an index cannot, so a database that takes no writes gives an
	// error here instead of hanging.
	if err := s.startFormat(ctx); err != nil {
		return fmt.Errorf("the store must be set up, and MongoDB takes no write (is it under fsyncLock?): %w", err)
	}
	for collection, indexes := range missing {
		if _, err := collection.Indexes().CreateMany(ctx, indexes); err != nil {
			return classify(err)
		}
	}
	return nil
}

// missingIndexes returns all the indexes of each collection that lacks any.
func (s *Store) missingIndexes(ctx context.Context) (map[*mongo.Collection][]mongo.IndexModel, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	missing := map[*mongo.Collection][]mongo.IndexModel{s.history: historyIndexes(), s.resources: resourceIndexes()}
	for collection, wanted := range missing {
		present, err := collection.Indexes().ListSpecifications(ctx)
		if err != nil {
			return nil, classify(err)
		}
		if !slices.ContainsFunc(wanted, func(index mongo.IndexModel) bool { return !among(present, index) }) {
			delete(missing, collection)
		}
	}
	return missing, nil
}

// among reports whether an index is present. It compares the fields and
// uniqueness as well as the name, because the compare-and-swap depends on
// unique indexes.
func among(present []mongo.IndexSpecification, index mongo.IndexModel) bool {
	var wanted options.IndexOptions
	for _, set := range index.Options.List() {
		_ = set(&wanted) // these setters cannot fail
	}
	isSet := func(flag *bool) bool { return flag != nil && *flag }
	return slices.ContainsFunc(present, func(p mongo.IndexSpecification) bool {
		fields, _ := p.KeysDocument.Elements() // the driver has parsed it already
		return p.Name == *wanted.Name && isSet(p.Unique) == isSet(wanted.Unique) &&
			slices.EqualFunc(fields, index.Keys.(bson.D), func(a bson.RawElement, b bson.E) bool { return a.Key() == b.Key })
	})
}
