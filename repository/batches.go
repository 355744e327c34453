package repository

import (
	"context"
	"iter"
)

// A ChainReader is a [ManyReader] that can also read the histories of several
// records at once. Both of our stores are.
type ChainReader interface {
	ManyReader

	// ChainsOf returns every version of several distinct records, from one
	// snapshot, in order of record, commit and place. It may stop once the
	// resources come to maxBytes.
	ChainsOf(ctx context.Context, records []string, maxBytes int) ([]Version, error)
}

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
