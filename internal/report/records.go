package report

import (
	"context"
	"errors"
	"fmt"
	"math"
	"runtime"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"raflag/internal/records"
	"raflag/repository"
	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

const (
	// rangeVersions is roughly how many versions are read in one trip.
	rangeVersions = 1000
	// mostReaders bounds the memory, since each holds a few MiB at a time.
	mostReaders = 4
	// lastKey comes after every patient's record, and before any other API's.
	lastKey = adjustments.RecordPrefix + "~"
)

// A scan reads every patient's record as it stood at one moment. It reads the
// history even for the present, so that a move made during the scan cannot show a
// patient under both numbers or neither.
type scan struct {
	store   repository.Reader
	ranges  repository.RangeReader
	options *Options
	visit   func(nhs.Number, []*rules.Item) error
}

// eachRecord calls visit from several goroutines, in no order.
func eachRecord(ctx context.Context, store repository.Reader, o *Options, visit func(nhs.Number, []*rules.Item) error) error {
	ranges, ok := store.(repository.RangeReader)
	if !ok {
		return errors.New("the store cannot be read in ranges")
	}
	s := scan{store, ranges, o, visit}
	readers, ctx := errgroup.WithContext(ctx)
	readers.SetLimit(min(runtime.GOMAXPROCS(0)+1, mostReaders))
	for after := adjustments.RecordPrefix; after != lastKey; {
		r, err := ranges.RangeAfter(ctx, after, rangeVersions)
		if err != nil {
			// Pass the error through the group, which keeps only its first. If a
			// reader has failed, that is what cancelled this query, and its error is
			// the real cause.
			readers.Go(func() error { return err })
			break
		}
		if r.Last == "" || r.Last > lastKey {
			r.Last = lastKey
		}
		readers.Go(func() error { return s.readRange(ctx, r) })
		after = r.Last
	}
	return readers.Wait()
}

func (s scan) readRange(ctx context.Context, r repository.Range) error {
	for r.After != r.Last {
		versions, err := s.ranges.ChainsIn(ctx, r, repository.PageBytes)
		if err != nil {
			return err
		}
		cutShort := repository.Full(versions, math.MaxInt)
		for len(versions) > 0 {
			key := versions[0].Record
			n := slices.IndexFunc(versions, func(v repository.Version) bool { return v.Record != key })
			switch {
			case n >= 0:
				err = s.readLoaded(versions[:n])
			case cutShort:
				n, err = len(versions), s.readLarge(ctx, key)
			default:
				n, err = len(versions), s.readLoaded(versions)
			}
			if err != nil {
				return fmt.Errorf("the record %s: %w", key, err)
			}
			r.After, versions = key, versions[n:]
		}
		if !cutShort {
			break
		}
	}
	return nil
}

func (s scan) readLoaded(history []repository.Version) error {
	var r record
	r.apply(history, s.options.At)
	return s.finish(history[0].Record, &r)
}

// readLarge reads a record by itself, a page at a time.
func (s scan) readLarge(ctx context.Context, key string) error {
	var r record
	for commit, err := range repository.Commits(ctx, s.store, key, 1) {
		if err != nil {
			return err
		}
		r.apply(commit, s.options.At)
	}
	return s.finish(key, &r)
}

func (s scan) finish(key string, r *record) error {
	if s.options.Progress != nil {
		s.options.Progress(r.read)
	}
	return s.visit(nhs.Number(strings.TrimPrefix(key, adjustments.RecordPrefix)), records.Items(r.current))
}

// A record is the versions that were current at a moment. Lists are left out, since
// each of their Conditions is a resource too.
type record struct {
	current []repository.Version
	places  map[schemas.Ref]int
	read    int
}

// apply takes versions in the order in which they were written.
func (r *record) apply(versions []repository.Version, at time.Time) {
	if r.places == nil {
		r.places = map[schemas.Ref]int{}
	}
	r.read += len(versions)
	for i := range versions {
		v := &versions[i]
		place, known := r.places[v.Ref]
		switch {
		case v.Type == "List" || v.Time.After(at):
		case known:
			r.current[place] = *v
		default:
			r.places[v.Ref] = len(r.current)
			r.current = append(r.current, *v)
		}
	}
}
