package mongodb

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/event"
)

var errNotPrimary = unavailable(errors.New("the member that the URI names is not the primary: name the whole replica set, without directConnection"))

// fresh runs a snapshot read so that it holds every acknowledged write. Left to
// itself, it can miss some in three cases:
//
//   - A new primary reads at the last majority point that it knows, which lacks
//     the old primary's final writes until a majority has one of its own.
//   - With directConnection, the driver goes on reading from a member that has
//     stepped down.
//   - A mongos reads at the latest time that it has heard of, which can be
//     before a write that went through another.
//
// None of the cures writes, so reads go on under fsyncLock. A fourth case is a
// primary that is cut off, and its cure does write: see [majorityCheck].
func (s *Store) fresh(ctx context.Context, read func() error) error {
	if err := s.majority.pass(ctx); err != nil {
		return err
	}
	if s.sharded {
		if err := s.hearFromShards(ctx); err != nil {
			return err
		}
		return read()
	}
	return s.elections.settled(func() error { return s.confirmPrimary(ctx) }, read)
}

// elections counts changes of primary. seen is how many times a member has
// become the primary or stopped being it. confirmed is what seen was at the
// last confirmPrimary.
type elections struct {
	seen, confirmed atomic.Int64
}

func (e *elections) monitor() *event.ServerMonitor {
	return &event.ServerMonitor{ServerDescriptionChanged: func(change *event.ServerDescriptionChangedEvent) {
		now, before := change.NewDescription, change.PreviousDescription
		is, was := now.Kind == "RSPrimary", before.Kind == "RSPrimary"
		if is != was || is && now.ElectionID != before.ElectionID {
			e.seen.Add(1)
		}
	}}
}

// settled runs read, first calling confirm if there has been an election since
// the last confirmation. It starts again if another election happens meanwhile.
func (e *elections) settled(confirm, read func() error) error {
	for {
		seen := e.seen.Load()
		if e.confirmed.Load() != seen {
			if err := confirm(); err != nil {
				return err
			}
			e.confirmed.Store(seen)
		}
		if err := read(); err != nil || e.seen.Load() == seen {
			return err
		}
	}
}

// confirmPrimary waits until a majority has a write from the primary's own term.
// A primary makes one as it takes office.
func (s *Store) confirmPrimary(ctx context.Context) error {
	for {
		hello, err := s.hello(ctx)
		switch {
		case err != nil:
			return err
		case hello.IsWritablePrimary && hello.LastWrite.Majority.Term == hello.LastWrite.Own.Term:
			return nil
		case !hello.IsWritablePrimary && s.direct:
			return errNotPrimary
		}
		select {
		case <-time.After(retryPause):
		case <-ctx.Done():
			return unavailable(errors.New("the primary has no majority behind it"))
		}
	}
}

// hearFromShards sends every shard a read that is not a snapshot. Their replies
// carry their clocks, which the driver passes to whichever mongos it asks next.
func (s *Store) hearFromShards(ctx context.Context) error {
	return findNothing(ctx, s.resources.Database().Collection(s.resources.Name()))
}

// helloReply is what a mongod or a mongos says of itself.
type helloReply struct {
	Msg               string `bson:"msg"`
	SetName           string `bson:"setName"`
	IsReplicaSet      bool   `bson:"isreplicaset"` // started with --replSet, and not yet initiated
	IsWritablePrimary bool   `bson:"isWritablePrimary"`
	LastWrite         struct {
		Own      opTime `bson:"opTime"`
		Majority opTime `bson:"majorityOpTime"`
	} `bson:"lastWrite"`
}

type opTime struct {
	Term int64 `bson:"t"`
}

func (s *Store) hello(ctx context.Context) (reply helloReply, err error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	err = s.client.Database("admin").RunCommand(ctx, bson.M{"hello": 1}).Decode(&reply)
	return reply, classify(err)
}
