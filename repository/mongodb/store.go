// Package mongodb stores versions in a MongoDB replica set or sharded cluster.
//
// The collection "history" has a document for each version, and "resources"
// has a copy of each resource's latest. docs/history.md gives their fields.
package mongodb

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/event"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"
	"go.mongodb.org/mongo-driver/v2/mongo/readconcern"
	"go.mongodb.org/mongo-driver/v2/mongo/readpref"
	"go.mongodb.org/mongo-driver/v2/mongo/writeconcern"
	"go.mongodb.org/mongo-driver/v2/x/mongo/driver/connstring"

	"raflag/repository"
	"raflag/repository/internal/group"
)

// timeout bounds each read and each transaction, so that an outage gives
// errors and not a queue.
const timeout = 4 * time.Second

// heartbeat bounds how long the database's return goes unnoticed.
const heartbeat = 2 * time.Second

// durable is the write concern of every write, whatever the URI says.
var durable = &writeconcern.WriteConcern{W: "majority", Journal: new(true)}

// Options adjust [Open].
type Options struct {
	// ReadOnly opens a store that must exist already, and needs only the right
	// to read.
	ReadOnly bool
	// Monitor, if set, sees every command.
	Monitor *event.CommandMonitor
}

// A Store is a [repository.Store] in MongoDB.
type Store struct {
	client             *mongo.Client
	history, resources *mongo.Collection
	meta               *mongo.Collection
	grouping           repository.Grouping
	elections          elections
	loads              *group.Queue[*load]
}

var _ repository.Store = (*Store)(nil)

// Open connects to the database that the URI names, or else to "raflag", and
// makes the collections and indexes that are missing.
func Open(ctx context.Context, uri string, o Options) (*Store, error) {
	parsed, err := connstring.ParseAndValidate(uri)
	if err != nil {
		return nil, fmt.Errorf("the MongoDB URI: %w", err)
	}
	s := &Store{}
	s.client, err = mongo.Connect(options.Client().
		SetAppName("raflag").SetServerSelectionTimeout(timeout).SetConnectTimeout(timeout).SetHeartbeatInterval(heartbeat).
		ApplyURI(uri).
		SetReadPreference(readpref.Primary()).SetWriteConcern(durable).
		SetMonitor(o.Monitor).SetServerMonitor(s.elections.monitor()))
	if err != nil {
		return nil, fmt.Errorf("connect to MongoDB: %w", err)
	}

	db := s.client.Database(cmp.Or(parsed.Database, "raflag"))
	// A plain find can see half of a transaction.
	snapshot := options.Collection().SetReadConcern(readconcern.Snapshot())
	s.history, s.resources = db.Collection("history", snapshot), db.Collection("resources", snapshot)
	s.meta = db.Collection("meta", options.Collection().SetReadConcern(readconcern.Linearizable()))

	if err := s.prepare(ctx, o.ReadOnly); err != nil {
		return nil, errors.Join(err, s.disconnect())
	}
	s.loads = s.groupLoads()
	return s, nil
}

// Grouping implements [repository.Store].
func (s *Store) Grouping() repository.Grouping { return s.grouping }

// Ping implements [repository.Store]. A primary that has lost its majority
// still answers MongoDB's own ping, so this asks for more.
func (s *Store) Ping(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	if _, err := s.format(ctx); err != nil {
		return unavailable(err)
	}
	return nil
}

// Close implements [repository.Store].
func (s *Store) Close() error {
	s.loads.Stop()
	return s.disconnect()
}

func (s *Store) disconnect() error {
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	return s.client.Disconnect(ctx)
}

var formatKey = bson.D{{Key: "_id", Value: "format"}}

// format returns the stored format's version, or 0 for an empty database. The
// read is linearizable, so it waits until a majority confirms the primary.
func (s *Store) format(ctx context.Context) (int, error) {
	var stored struct {
		Version int `bson:"version"`
	}
	err := s.meta.FindOne(ctx, formatKey).Decode(&stored)
	if errors.Is(err, mongo.ErrNoDocuments) {
		return 0, nil
	}
	return stored.Version, err
}
