package verify

import (
	"context"
	"errors"
	"iter"
	"slices"

	"raflag/repository"
	"raflag/repository/internal/ahead"
)

const (
	// batchRecords is how many records are read in one trip, at most.
	batchRecords = 128
	// batchBytes bounds a batch's history, and again its current versions.
	batchBytes = repository.PageBytes
	// keysAtOnce is the limit on a listing of records. MongoDB counts each version
	// against it.
	keysAtOnce = 16 * batchRecords
)

// A record is a key, and what has been read of it in advance.
type record struct {
	key string
	// With no commits, the record must be read by itself, a page at a time.
	commits []repository.Commit
	current []repository.Version // read after the commits
}

// records yields every record, in order.
func records(ctx context.Context, store repository.Reader) iter.Seq2[*record, error] {
	many, ok := store.(repository.ChainReader)
	if !ok {
		return oneByOne(ctx, store)
	}
	read := func(ctx context.Context, keys []string) (batch, error) { return load(ctx, many, keys) }
	return func(yield func(*record, error) bool) {
		for b, err := range ahead.Map(ctx, batchesOfKeys(ctx, store), read) {
			if err != nil {
				yield(nil, err)
				return
			}
			if !b.each(ctx, many, yield) {
				return
			}
		}
	}
}

func oneByOne(ctx context.Context, store repository.Reader) iter.Seq2[*record, error] {
	return func(yield func(*record, error) bool) {
		for key, err := range repository.AllRecords(ctx, store) {
			if !yield(&record{key: key}, err) {
				return
			}
		}
	}
}

func batchesOfKeys(ctx context.Context, store repository.Reader) iter.Seq2[[]string, error] {
	return func(yield func([]string, error) bool) {
		for listed, err := range repository.RecordBatches(ctx, store, "", keysAtOnce) {
			if err != nil {
				yield(nil, err)
			}
			for keys := range slices.Chunk(listed, batchRecords) {
				if !yield(keys, nil) {
					return
				}
			}
		}
	}
}

// A batch is some records' keys. It has the records too, unless they are too
// large to hold or one is damaged.
type batch struct {
	keys    []string
	records map[string]*record
}

func load(ctx context.Context, store repository.ChainReader, keys []string) (batch, error) {
	b := batch{keys: keys}
	history, err := store.ChainsOf(ctx, keys, batchBytes)
	if err != nil || cutShort(history) {
		return b, outage(err)
	}
	current, err := store.MembersOf(ctx, keys, "", batchBytes)
	if err != nil || cutShort(current) {
		return b, outage(err)
	}

	b.records = make(map[string]*record, len(keys))
	for len(history) > 0 {
		first, n := &history[0], 1
		for n < len(history) && history[n].Commit == first.Commit && history[n].Record == first.Record {
			n++
		}
		r := b.record(first.Record)
		r.commits, history = append(r.commits, history[:n:n]), history[n:]
	}
	for i := range current {
		r := b.record(current[i].Record)
		r.current = append(r.current, current[i])
	}
	return b, nil
}

func (b batch) record(key string) *record {
	if b.records[key] == nil {
		b.records[key] = &record{key: key}
	}
	return b.records[key]
}

func cutShort(versions []repository.Version) bool {
	size := 0
	for i := range versions {
		size += len(versions[i].Resource)
	}
	return size >= batchBytes
}

// outage drops an error that is a record's own. It comes again when that record
// is read by itself, and is then a finding.
func outage(err error) error {
	if errors.Is(err, repository.ErrUnavailable) {
		return err
	}
	return nil
}

// each yields the batch's records, and reports whether to go on. One that could
// not be loaded is halved, until the record at fault is alone.
func (b batch) each(ctx context.Context, store repository.ChainReader, yield func(*record, error) bool) bool {
	switch {
	case b.records != nil:
		return !slices.ContainsFunc(b.keys, func(key string) bool { return !yield(b.record(key), nil) })
	case len(b.keys) == 1:
		return yield(&record{key: b.keys[0]}, nil)
	}
	for keys := range slices.Chunk(b.keys, (len(b.keys)+1)/2) {
		half, err := load(ctx, store, keys)
		if err != nil {
			yield(nil, err)
		}
		if err != nil || !half.each(ctx, store, yield) {
			return false
		}
	}
	return true
}
