package mongodb

import (
	"context"
	"errors"
	"slices"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"

	"raflag/repository"
)

const (
	// searchTime is how long Next goes on passing over other types.
	searchTime = time.Second
	// An old mark can lie behind a long stretch of other databases' writes, which
	// MongoDB must read through before it answers.
	oldMark, oldMarkTime = 10 * time.Minute, 20 * time.Second
)

var (
	errStreamEnded = errors.New("the change stream ended")
	errNewPrimary  = errors.New("the primary changed under the change stream")
)

// A stream is a [repository.Stream] over a change stream.
type stream struct {
	feed      *feed
	changes   *mongo.ChangeStream
	types     []string
	brief     bool
	batch     int32 // how many changes were last asked for
	wait      time.Duration
	elections int64 // how many had been seen when it was opened

	mark  repository.Mark
	taken int32 // from the batch in hand
	begun bool  // whether the batch that came with the opening has been read
	// flowing means that the stream is no longer waiting for an idle shard:
	// either a change has come, or enough time has passed for one to have come.
	flowing bool
}

// limited runs a step with a time limit, which is longer for an old mark. If
// the step runs out of time on an old mark although the database is healthy, a
// retry would too. It then returns [repository.ErrGone], so that the caller
// reads the history instead.
func (s *stream) limited(ctx context.Context, step func(context.Context) error) error {
	limit := timeout
	old := time.Since(s.mark.Since) > oldMark
	if old {
		limit = oldMarkTime
	}
	limited, cancel := context.WithTimeout(ctx, limit+s.wait+s.feed.delay)
	defer cancel()
	began := time.Now()
	err := step(limited)
	if err != nil && old && time.Since(began) > limit-time.Second && s.feed.store.Ping(ctx) == nil {
		return repository.ErrGone
	}
	return err
}

func (s *stream) Next(ctx context.Context, limit int) (events []repository.Event, _ repository.Mark, err error) {
	s.feed.keepFresh(ctx)
	err = s.limited(ctx, func(ctx context.Context) (err error) {
		events, err = s.collect(ctx, limit)
		return err
	})
	if err == nil && !s.brief {
		err = s.feed.store.dropErased(ctx, events)
	}
	// After an election the driver resumes the stream by itself, from a token
	// that MongoDB does not check. Fail instead, so that the caller resumes from
	// a mark, which is checked.
	if err == nil && s.feed.store.elections.seen.Load() != s.elections {
		err = unavailable(errNewPrimary)
	}
	if err != nil {
		return nil, repository.Mark{}, err
	}
	return events, s.mark, nil
}

func (s *stream) collect(ctx context.Context, limit int) (events []repository.Event, err error) {
	began := time.Now()
	for bytes, passed := 0, 0; len(events) < limit && bytes < repository.PageBytes; {
		if s.begun && !s.brief && s.changes.RemainingBatchLength() == 0 {
			s.batch = nextBatch(limit, len(events), bytes, passed)
			s.changes.SetBatchSize(s.batch)
		}
		switch {
		case s.changes.TryNext(ctx):
			event, err := s.read(s.changes.Current)
			if err != nil {
				return nil, err
			}
			s.mark = event.After
			s.taken++
			s.flowing = true
			if slices.Contains(s.types, event.Type) {
				events = append(events, event)
				bytes += len(event.Resource)
			} else {
				passed++
			}
		case s.changes.Err() != nil:
			return nil, streamError(s.changes.Err())
		case s.changes.ID() == 0: // the database was dropped
			return nil, repository.ErrGone
		}
		if s.changes.RemainingBatchLength() > 0 {
			continue
		}
		drained := s.endBatch()
		if s.heldBack(began) {
			continue
		}
		if drained || time.Since(began) > searchTime {
			break
		}
	}
	return events, nil
}

// nextBatch returns how many changes to ask MongoDB for. Changes that do not
// fit in the page are read again for the next one, so it asks for about enough
// to fill the page, judging by the sizes found so far. It adds as many as have
// been passed over for being of other types, since those come without their
// resources and are cheap.
func nextBatch(limit, found, bytes, passed int) int32 {
	wanted := 1
	if found > 0 {
		fitting := 1 + (repository.PageBytes-bytes)*found/max(bytes, 1)
		wanted = min(limit-found, fitting)
	}
	return int32(min(wanted+passed, fullBatch)) //nolint:gosec // it is at most fullBatch
}

// endBatch reports whether the batch reached the end of the oplog. From a
// replica set, any batch that is not full has reached it. From a mongos, only
// an empty batch may have. The first batch of a stream is an exception: it can
// be empty even though there are changes.
func (s *stream) endBatch() (drained bool) {
	drained = s.taken < s.batch && (s.begun || s.taken > 0)
	if s.feed.delay > 0 && s.taken > 0 {
		drained = false
	}
	s.taken, s.begun = 0, true
	return drained
}

// heldBack reports whether a new stream that has given nothing since began may
// still be waiting for an idle shard. A client of $changes opens a stream for each
// page, so one that gave up sooner might never get a change.
func (s *stream) heldBack(began time.Time) bool {
	if time.Since(began) >= s.feed.delay {
		s.flowing = true
	}
	return !s.flowing
}

// read takes a change apart. The beacon's has no version.
func (s *stream) read(change bson.Raw) (event repository.Event, err error) {
	collection, _ := change.Lookup("ns", "coll").StringValueOK()
	operation, _ := change.Lookup("operationType").StringValueOK()
	inserted, _ := change.Lookup("fullDocument").DocumentOK()
	switch {
	case collection == s.feed.store.meta.Name():
		return repository.Event{After: markAfter(change, time.Now())}, nil
	case operation != "insert": // the history was dropped or replaced
		return event, repository.ErrGone
	}
	event.Version, err = decode(inserted)
	event.After = markAfter(change, event.Time)
	return event, err
}

// markAfter returns the mark after a change. Its time is the earlier of t and
// the change's time by MongoDB's clock.
func markAfter(change bson.Raw, t time.Time) repository.Mark {
	token, _ := change.Lookup("_id", "_data").StringValueOK()
	seconds, _, _ := change.Lookup("clusterTime").TimestampOK()
	return repository.NewMark(placePrefix+token, time.Unix(min(int64(seconds), t.Unix()), 0))
}

func (s *stream) Close() {
	ctx, cancel := context.WithTimeout(context.Background(), abortTime)
	defer cancel()
	_ = s.changes.Close(ctx) // the server drops an idle cursor by itself
}
