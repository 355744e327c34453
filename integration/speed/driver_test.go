package speed

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/stretchr/testify/assert"
	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"
	"go.mongodb.org/mongo-driver/v2/mongo/readconcern"
	"go.mongodb.org/mongo-driver/v2/mongo/writeconcern"

	"raflag/repository"
)

// A driver goes straight to MongoDB, with the server's concerns and indexes.
// Its documents are encoded beforehand, and those it reads are only counted.
type driver struct{ history, resources *mongo.Collection }

func newDriver(db *mongo.Database) driver {
	snapshot := options.Collection().SetReadConcern(readconcern.Snapshot())
	return driver{db.Collection("history", snapshot), db.Collection("resources", snapshot)}
}

var byRecord = options.Find().SetHint("record").SetBatchSize(math.MaxInt32)

// find expects at least so many documents.
func (d driver) find(filter bson.D, o *options.FindOptionsBuilder, least int) task {
	return func(int) error {
		ctx, found := context.Background(), 0
		cursor, err := d.resources.Find(ctx, filter, o)
		if err != nil {
			return err
		}
		for cursor.Next(ctx) {
			found++
		}
		if cursor.Err() == nil && found < least {
			return fmt.Errorf("%v found %d documents, not %d", filter, found, least)
		}
		return cursor.Err()
	}
}

func inRecords(records ...string) bson.E {
	if len(records) == 1 {
		return bson.E{Key: "record", Value: records[0]}
	}
	return bson.E{Key: "record", Value: bson.M{"$in": records}}
}

var durable = options.Transaction().SetReadConcern(readconcern.Snapshot()).
	SetWriteConcern(&writeconcern.WriteConcern{W: "majority", Journal: new(true)})

// driverWrite reads the commits' records, and stores the commits in one
// transaction. It writes first versions with an insert, except where that would
// cost a lone commit another round trip. There it uses an upsert, as the server does.
func (s *site) driverWrite(commits ...repository.Commit) task {
	var (
		records          []string
		history, inserts []bson.Raw
		swaps            []mongo.WriteModel
	)
	insertFirst := len(commits) > 1 || !slices.ContainsFunc(commits[0], func(v repository.Version) bool { return v.Number > 1 })
	for _, commit := range commits {
		records = append(records, commit[0].Record)
		for _, v := range commit {
			version, current, err := documentsOf(v)
			assert.NoError(s.tb, err)
			history = append(history, version)
			if v.Number == 1 && insertFirst {
				inserts = append(inserts, current)
				continue
			}
			filter := bson.D{{Key: "record", Value: v.Record}, {Key: "_id", Value: v.String()}, {Key: "version", Value: v.Number - 1}}
			swaps = append(swaps, mongo.NewReplaceOneModel().SetFilter(filter).SetHint("_id_").SetReplacement(current).SetUpsert(v.Number == 1))
		}
	}

	d, read := s.driver, s.driver.find(bson.D{inRecords(records...)}, byRecord, 0)
	write := func(ctx context.Context) (err error) {
		if _, err = d.history.InsertMany(ctx, history); err == nil && len(inserts) > 0 {
			_, err = d.resources.InsertMany(ctx, inserts)
		}
		if err != nil || len(swaps) == 0 {
			return err
		}
		result, err := d.resources.BulkWrite(ctx, swaps)
		if err == nil && int(result.MatchedCount+result.UpsertedCount) != len(swaps) {
			err = repository.ErrConflict
		}
		return err
	}
	return func(client int) error {
		if err := read(client); err != nil {
			return err
		}
		return d.history.Database().Client().UseSession(context.Background(), func(ctx context.Context) error {
			_, err := mongo.SessionFromContext(ctx).WithTransaction(ctx, func(ctx context.Context) (any, error) { return nil, write(ctx) }, durable)
			return err
		})
	}
}

// documentsOf returns a version's documents for history and for resources.
func documentsOf(v repository.Version) (version, current bson.Raw, err error) {
	var resource bson.Raw
	if err := bson.UnmarshalExtJSON(v.Resource, false, &resource); err != nil {
		return nil, nil, err
	}
	fields := bson.D{
		{Key: "_id", Value: bson.NewObjectID()}, {Key: "record", Value: v.Record}, {Key: "type", Value: v.Type}, {Key: "id", Value: v.ID},
		{Key: "version", Value: v.Number}, {Key: "commit", Value: v.Commit}, {Key: "place", Value: v.Place}, {Key: "time", Value: v.Time},
		{Key: "action", Value: v.Action}, {Key: "streak", Value: v.Streak}, {Key: "actor", Value: v.Actor},
		{Key: "request", Value: bson.M{"id": v.Request.ID, "digest": v.Request.Digest}}, {Key: "hash", Value: v.Hash},
		{Key: "status", Value: v.Status}, {Key: "patient", Value: v.Index.Patient}, {Key: "resource", Value: resource},
	}
	if version, err = bson.Marshal(fields); err != nil {
		return nil, nil, err
	}
	fields[0].Value = v.String()
	current, err = bson.Marshal(fields)
	return version, current, err
}
