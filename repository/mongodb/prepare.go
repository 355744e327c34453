package mongodb

import (
	"context"
	"errors"
	"fmt"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"

	"raflag/repository"
)

// ErrStandalone means that the server is not in a replica set.
var ErrStandalone = errors.New(`this mongod is standalone, and transactions need a replica set. To make it a one-node set, restart it and initiate it:

  mongod --replSet rs0
  mongosh --eval 'rs.initiate()'`)

// The names of the indexes. Each read hints at its own, so that its cost does
// not hang on the planner's mood.
const (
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

func (s *Store) prepare(ctx context.Context, readOnly bool) error {
	var hello struct {
		SetName      string `bson:"setName"`
		IsReplicaSet bool   `bson:"isreplicaset"` // started with --replSet, and not yet initiated
		Msg          string `bson:"msg"`
	}
	if err := s.client.Database("admin").RunCommand(ctx, bson.M{"hello": 1}).Decode(&hello); err != nil {
		return classify(err)
	}
	switch {
	case hello.Msg == "isdbgrid":
		// A group could span shards, and would then need a two-phase commit.
		s.grouping = repository.Grouping{Writers: 64, Members: 1}
	case hello.SetName != "":
		// One writer makes the largest groups.
		s.grouping = repository.Grouping{Writers: 1, Members: 64}
	case hello.IsReplicaSet:
		return unavailable(errors.New("the replica set is not initiated: run rs.initiate() in mongosh"))
	default:
		return ErrStandalone
	}

	format, err := s.format(ctx)
	if err != nil {
		return classify(err)
	}
	if err := repository.CheckFormat(format); err != nil {
		return err
	}
	if readOnly {
		if format == 0 {
			return fmt.Errorf("the database %q holds no raflag store", s.meta.Database().Name())
		}
		return nil
	}

	if _, err := s.history.Indexes().CreateMany(ctx, historyIndexes()); err != nil {
		return classify(err)
	}
	if _, err := s.resources.Indexes().CreateMany(ctx, resourceIndexes()); err != nil {
		return classify(err)
	}
	_, err = s.meta.UpdateOne(ctx, formatKey, bson.M{"$max": bson.M{"version": repository.Format}}, options.UpdateOne().SetUpsert(true))
	return classify(err)
}
