package mongodb

import (
	"context"
	"errors"
	"strings"
	"sync"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"
	"go.mongodb.org/mongo-driver/v2/mongo/readconcern"

	"raflag/repository"
)

// A mark is always the resume token of an event. MongoDB looks for that event
// when it resumes, and refuses if it is not there, so an oplog that has moved on,
// was restored or is another cluster's cannot pass unnoticed. The tokens that it
// gives between events have no such check, and are never used.
//
// So that there are events while nobody writes, the feed's readers now and then
// touch a document in "meta": the beacon.
const (
	beaconID    = "beacon"
	beaconEvery = time.Minute

	placePrefix = "m"
	// shortestWait is used when the caller wants no wait, because MongoDB takes
	// zero to mean its default of one second.
	shortestWait = 5 * time.Millisecond
	// The most changes that MongoDB sends at a time, with and without their resources.
	fullBatch, briefBatch = 128, 1000
)

// A mongos puts the shards' changes in order, so it passes one on only when every
// shard has reported a later time. An idle shard does that every 10 s (MongoDB's
// periodicNoopIntervalSecs). Until then, mongos answers with short or empty batches
// although there are changes.
const (
	// shardDelay is how long a mongos can hold a change back, with a margin.
	shardDelay = 12 * time.Second
	// shortestShardedWait gives a mongos the time to ask its shards.
	shortestShardedWait = 500 * time.Millisecond
)

// MongoDB's codes for a token that it cannot resume from.
const (
	codeInvalidResumeToken = 260
	codeChangeStreamFatal  = 280
	codeHistoryLost        = 286
)

// Feed implements [repository.FeedStore], with change streams.
func (s *Store) Feed() repository.Feed {
	majority := options.Database().SetReadConcern(readconcern.Majority())
	f := &feed{store: s, db: s.client.Database(s.meta.Database().Name(), majority), shortestWait: shortestWait}
	if s.sharded {
		f.delay, f.shortestWait = shardDelay, shortestShardedWait
	}
	return f
}

type feed struct {
	store *Store
	db    *mongo.Database
	// delay is how long a change can be held back. It is zero on a replica set.
	delay        time.Duration
	shortestWait time.Duration

	mu sync.Mutex
	// touched is when the beacon was last touched.
	touched   time.Time
	elections int64 // how many had been seen by then
}

func (f *feed) isBeacon() bson.M {
	return bson.M{"ns.coll": f.store.meta.Name(), "documentKey._id": beaconID}
}

func (f *feed) touchBeacon(ctx context.Context) error {
	_, err := f.store.meta.UpdateByID(ctx, beaconID, bson.M{"$inc": bson.M{"count": int64(1)}}, options.UpdateOne().SetUpsert(true))
	return classify(err)
}

// keepFresh touches the beacon if that is due. It is also due after an
// election, since there is one after every restore from a backup. MongoDB
// notices that a token's event has gone only when it meets a later event, and
// the beacon provides one.
func (f *feed) keepFresh(ctx context.Context) {
	f.mu.Lock()
	elections := f.store.elections.seen.Load()
	due := time.Since(f.touched) > beaconEvery || elections != f.elections
	if due {
		f.touched = time.Now()
		f.elections = elections
	}
	f.mu.Unlock()
	if due {
		ctx, cancel := context.WithTimeout(ctx, timeout)
		defer cancel()
		_ = f.touchBeacon(ctx) // without it marks age, but none is wrong
	}
}

func (f *feed) Now(ctx context.Context) (repository.Mark, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout+f.delay)
	defer cancel()
	changes, err := f.db.Watch(ctx, bson.A{bson.M{"$match": f.isBeacon()}})
	if err != nil {
		return repository.Mark{}, classify(err)
	}
	s := &stream{feed: f, changes: changes}
	defer s.Close()
	if err := f.touchBeacon(ctx); err != nil {
		return repository.Mark{}, err
	}
	if !changes.Next(ctx) {
		return repository.Mark{}, unavailable(errors.Join(errStreamEnded, changes.Err()))
	}
	return markAfter(changes.Current, time.Now()), nil
}

func (f *feed) Follow(ctx context.Context, after repository.Mark, q repository.FeedQuery) (repository.Stream, error) {
	token, ours := strings.CutPrefix(after.Place, placePrefix)
	if !ours {
		return nil, repository.ErrGone
	}
	if err := f.store.majority.pass(ctx); err != nil {
		return nil, err
	}
	f.keepFresh(ctx)

	s := &stream{feed: f, types: q.Types, batch: 1, mark: after, wait: max(q.Wait, f.shortestWait), elections: f.store.elections.seen.Load()}
	shown := q.Types
	if q.Brief {
		s.brief, s.batch, shown = true, briefBatch, []string{}
	}
	// The stream carries versions of every type, with the resources of unwanted
	// types removed. It does not filter by type, because MongoDB answers only
	// when it has filled a batch or reached the end of the oplog. A search for a
	// rare type could then outlast any time limit.
	history := f.store.history.Name()
	pipeline := bson.A{
		bson.M{"$match": bson.M{"$or": bson.A{
			bson.M{"ns.coll": history, "operationType": bson.M{"$in": bson.A{"insert", "drop", "rename"}}},
			bson.M{"to.coll": history, "operationType": "rename"},
			f.isBeacon(),
		}}},
		bson.M{"$set": bson.M{"fullDocument.resource": bson.M{
			"$cond": bson.A{bson.M{"$in": bson.A{"$fullDocument.type", shown}}, "$fullDocument.resource", "$$REMOVE"},
		}}},
	}
	resume := options.ChangeStream().SetResumeAfter(bson.M{"_data": token}).SetMaxAwaitTime(s.wait).SetBatchSize(s.batch)
	err := s.limited(ctx, func(ctx context.Context) (err error) {
		s.changes, err = f.db.Watch(ctx, pipeline, resume)
		return streamError(err)
	})
	if err != nil {
		return nil, err
	}
	return s, nil
}

func streamError(err error) error {
	if hasCode(err, codeHistoryLost) || hasCode(err, codeChangeStreamFatal) || hasCode(err, codeInvalidResumeToken) {
		return repository.ErrGone
	}
	return classify(err)
}
