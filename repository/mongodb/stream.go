package mongodb

import (
	"context"
	"errors"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"

	"raflag/repository"
)

var (
	errStreamEnded = errors.New("the change stream ended")
	errNewPrimary  = errors.New("the primary changed under the change stream")
)

// A stream is a [repository.Stream] over a change stream.
type stream struct {
	feed      *feed
	changes   *mongo.ChangeStream
	wait      time.Duration
	elections int64 // how many had been seen when it was opened

	mark  repository.Mark
	begun bool // whether the batch that came with the opening has been read
}

func (s *stream) Next(ctx context.Context, limit int) (events []repository.Event, _ repository.Mark, err error) {
	s.feed.keepFresh(ctx)
	ctx, cancel := context.WithTimeout(ctx, s.wait+timeout)
	defer cancel()
	s.changes.SetBatchSize(int32(min(limit, wholeBatch))) //nolint:gosec // bounded just there
	for bytes := 0; len(events) < limit && bytes < repository.PageBytes; {
		switch {
		case s.changes.TryNext(ctx):
			event, isVersion, err := s.read(s.changes.Current)
			if err != nil {
				return nil, repository.Mark{}, err
			}
			if s.mark = event.After; isVersion {
				events, bytes = append(events, event), bytes+len(event.Resource)
			}
		case s.changes.Err() != nil:
			return nil, repository.Mark{}, streamError(s.changes.Err())
		case s.changes.ID() == 0: // the database was dropped
			return nil, repository.Mark{}, repository.ErrGone
		}
		if s.changes.RemainingBatchLength() == 0 && s.endOfBatch(len(events)) {
			break
		}
	}
	// The driver resumes by itself, from a token that MongoDB does not check.
	if s.feed.store.elections.seen.Load() != s.elections {
		return nil, repository.Mark{}, unavailable(errNewPrimary)
	}
	return events, s.mark, nil
}

// endOfBatch reports whether Next should return. The batch that comes with the
// opening is small, and may be empty though there are changes. So one more is
// asked for, unless that could keep changes waiting.
func (s *stream) endOfBatch(inHand int) bool {
	opening := !s.begun
	s.begun = true
	return !opening || inHand > 0 && s.wait > shortestWait
}

// read takes a change apart. One that is no version is the beacon's.
func (s *stream) read(change bson.Raw) (event repository.Event, isVersion bool, err error) {
	if collection, _ := change.Lookup("ns", "coll").StringValueOK(); collection == s.feed.store.meta.Name() {
		return repository.Event{After: markAfter(change, time.Now())}, false, nil
	}
	inserted, ok := change.Lookup("fullDocument").DocumentOK()
	if !ok {
		return event, false, repository.ErrGone // the history was dropped or replaced
	}
	event.Version, err = decode(inserted)
	event.After = markAfter(change, event.Time)
	return event, true, err
}

// markAfter dates the mark by MongoDB's clock or by t, whichever is behind.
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
