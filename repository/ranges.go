package repository

import (
	"context"
	"iter"
)

// A RangeReader is a [Reader] that can go through a whole store in few trips.
// Both of ours are. Each call reads from one snapshot.
type RangeReader interface {
	// RangeAfter returns a range of records that starts after a key and holds
	// about the given number of versions. It ends with the record in which that
	// number is reached. If too few versions are left, the range has no end.
	RangeAfter(ctx context.Context, after string, versions int) (Range, error)

	// ChainsIn returns every version in a range, in order of record, commit and
	// place. It may stop once the resources come to maxBytes.
	ChainsIn(ctx context.Context, r Range, maxBytes int) ([]Version, error)

	// MembersIn returns the current versions in a range, in no order. It may stop
	// as ChainsIn does.
	MembersIn(ctx context.Context, r Range, maxBytes int) ([]Version, error)
}

// A Range is the records whose keys follow After, up to and with Last. If Last
// is empty, it has no end.
type Range struct{ After, Last string }

// RecordBatches yields the record keys that follow after, in order, and limit at
// most at a time.
func RecordBatches(ctx context.Context, r Reader, after string, limit int) iter.Seq2[[]string, error] {
	return func(yield func([]string, error) bool) {
		for after := after; ; {
			keys, err := r.Records(ctx, after, limit)
			if err != nil {
				yield(nil, err)
			}
			if err != nil || len(keys) == 0 || !yield(keys, nil) {
				return
			}
			after = keys[len(keys)-1]
		}
	}
}
