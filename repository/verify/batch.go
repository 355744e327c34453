package verify

import (
	"cmp"
	"context"
	"errors"
	"iter"
	"maps"
	"math"
	"slices"

	"raflag/repository"
	"raflag/repository/internal/ahead"
)

const (
	// batchVersions is roughly how many versions are read in one trip.
	batchVersions = 750
	// batchBytes bounds a batch's history, and again its current versions.
	batchBytes = repository.PageBytes
)

// A record holds a record's key, and whatever its batch has already read of it.
// If commits is empty, the record must be read separately, a page at a time.
type record struct {
	key     string
	commits []repository.Commit
	current []repository.Version // read after the commits
}

// A batch is a range of records. loaded is false, and records is empty, if they
// were too large to hold at once or one of them is damaged.
type batch struct {
	repository.Range
	loaded  bool
	records []*record
}

// records yields every record, in order.
func records(ctx context.Context, store repository.Reader) iter.Seq2[*record, error] {
	return func(yield func(*record, error) bool) {
		for b, err := range batches(ctx, store) {
			if err != nil {
				yield(nil, err)
				return
			}
			for r, err := range b.each(ctx, store) {
				if !yield(r, err) || err != nil {
					return
				}
			}
		}
	}
}

func batches(ctx context.Context, reader repository.Reader) iter.Seq2[batch, error] {
	store, ok := reader.(repository.RangeReader)
	if !ok {
		return func(yield func(batch, error) bool) { yield(batch{}, nil) }
	}
	ranges := func(yield func(repository.Range, error) bool) {
		for after := ""; ; {
			r, err := store.RangeAfter(ctx, after, batchVersions)
			after = r.Last
			if !yield(r, err) || after == "" {
				return
			}
		}
	}
	return ahead.Map(ctx, ranges, func(ctx context.Context, r repository.Range) (batch, error) { return load(ctx, store, r) })
}

func load(ctx context.Context, store repository.RangeReader, r repository.Range) (batch, error) {
	history, err := store.ChainsIn(ctx, r, batchBytes)
	if err != nil || cutShort(history) {
		return batch{Range: r}, outage(err)
	}
	current, err := store.MembersIn(ctx, r, batchBytes)
	if err != nil || cutShort(current) {
		return batch{Range: r}, outage(err)
	}
	return batch{r, true, byRecord(history, current)}, nil
}

func cutShort(versions []repository.Version) bool { return repository.Full(versions, math.MaxInt) }

// outage returns err if the database is unavailable, and otherwise nil. Any
// other error belongs to one record. It will happen again when that record is
// read separately, and is reported as a problem then.
func outage(err error) error {
	if errors.Is(err, repository.ErrUnavailable) {
		return err
	}
	return nil
}

// byRecord includes a record that has lost its history or its current versions.
func byRecord(history, current []repository.Version) []*record {
	all := map[string]*record{}
	of := func(v *repository.Version) *record {
		if all[v.Record] == nil {
			all[v.Record] = &record{key: v.Record}
		}
		return all[v.Record]
	}
	for len(history) > 0 {
		first, n := &history[0], 1
		for n < len(history) && history[n].Commit == first.Commit && history[n].Record == first.Record {
			n++
		}
		r := of(first)
		r.commits = append(r.commits, history[:n:n])
		history = history[n:]
	}
	for i := range current {
		r := of(&current[i])
		r.current = append(r.current, current[i])
	}
	return slices.SortedFunc(maps.Values(all), func(a, b *record) int { return cmp.Compare(a.key, b.key) })
}

// each yields the batch's records, or just their keys if it is not loaded.
func (b batch) each(ctx context.Context, store repository.Reader) iter.Seq2[*record, error] {
	return func(yield func(*record, error) bool) {
		if b.loaded {
			for _, r := range b.records {
				if !yield(r, nil) {
					return
				}
			}
			return
		}
		for keys, err := range repository.RecordBatches(ctx, store, b.After, batchVersions) {
			if err != nil {
				yield(nil, err)
			}
			for _, key := range keys {
				if b.Last != "" && key > b.Last || !yield(&record{key: key}, nil) {
					return
				}
			}
		}
	}
}
