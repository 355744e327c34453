// Package mongodb stores versions in a MongoDB replica set or sharded cluster.
//
// The collection "history" has a document for each version, and "resources"
// has a copy of each resource's latest. docs/reference/history.md gives their fields.
package mongodb

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"go.mongodb.org/mongo-driver/v2/event"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"
	"go.mongodb.org/mongo-driver/v2/mongo/readconcern"
	"go.mongodb.org/mongo-driver/v2/mongo/readpref"
	"go.mongodb.org/mongo-driver/v2/mongo/writeconcern"
	"go.mongodb.org/mongo-driver/v2/x/mongo/driver/connstring"

	"raflag/repository"
)

// timeout bounds each read and each transaction, so that an outage gives
// errors and not a queue.
const timeout = 4 * time.Second

// heartbeat bounds how long an election, or the database's return, goes unnoticed.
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
	// StrictReads makes every read linearizable, at the cost of a wait for a
	// majority. Without it, a primary that is cut off can answer for some seconds
	// after another has taken its place.
	StrictReads bool
}

// A Store is a [repository.Store] in MongoDB.
type Store struct {
	client             *mongo.Client
	history, resources *mongo.Collection
	meta               *mongo.Collection
	grouping           repository.Grouping
	sharded, direct    bool
	elections          elections
	lookups            lookups
	sweeps             sweeps
	majority           *majorityCheck // nil unless reads are strict
}

var (
	_ repository.Store      = (*Store)(nil)
	_ repository.ManyReader = (*Store)(nil)
)

// Open connects to the database that the URI names, or else to "raflag", and
// makes the collections and indexes that are missing.
func Open(ctx context.Context, uri string, o Options) (*Store, error) { return open(ctx, uri, "", o) }

// open uses the given database, unless that is empty.
func open(ctx context.Context, uri, database string, o Options) (*Store, error) {
	parsed, err := connstring.ParseAndValidate(uri)
	if err != nil {
		return nil, fmt.Errorf("the MongoDB URI: %w", err)
	}
	s := &Store{direct: parsed.DirectConnection || parsed.Connect == connstring.SingleConnect}
	s.elections.seen.Store(1) // nothing is known of the primary yet
	database = cmp.Or(database, parsed.Database, "raflag")
	s.client, err = mongo.Connect(options.Client().SetDriverInfo(signature(database)).
		SetAppName("raflag").SetServerSelectionTimeout(timeout).SetConnectTimeout(timeout).
		ApplyURI(uri).
		// What follows overrides the URI, since durable writes and fresh reads rest on it.
		SetReadPreference(readpref.Primary()).SetReadConcern(readconcern.Local()).SetWriteConcern(durable).SetHeartbeatInterval(heartbeat).
		SetMonitor(o.Monitor).SetServerMonitor(s.elections.monitor()))
	if err != nil {
		return nil, fmt.Errorf("connect to MongoDB: %w", err)
	}

	db := s.client.Database(database)
	// A plain find can see half of a transaction.
	snapshot := options.Collection().SetReadConcern(readconcern.Snapshot())
	s.history, s.resources, s.meta = db.Collection("history", snapshot), db.Collection("resources", snapshot), db.Collection("meta", snapshot)

	if err := s.prepare(ctx, o.ReadOnly); err != nil {
		return nil, errors.Join(err, s.disconnect())
	}
	if o.StrictReads {
		s.majority = s.startMajorityCheck()
	}
	s.lookups = s.startLookups()
	return s, nil
}

// These are the paces of [group.Config]. Each is several times the fixed cost of a
// command, so that under load groups are few and large.
const commitPace, lookupPace = 8 * time.Millisecond, time.Millisecond

// Grouping implements [repository.Store].
func (s *Store) Grouping() repository.Grouping { return s.grouping }

// Ping implements [repository.Store]. It reads as any search does, so it works
// just when searches do, and writes nothing.
func (s *Store) Ping(ctx context.Context) error {
	_, err := s.Format(ctx)
	return err
}

// Close implements [repository.Store].
func (s *Store) Close() error {
	s.lookups.stop()
	s.majority.stop()
	return s.disconnect()
}

func (s *Store) disconnect() error {
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	return s.client.Disconnect(ctx)
}
