package repository

import (
	"context"
	"errors"
	"math"

	lru "github.com/hashicorp/golang-lru/v2"
)

// largeBytes is some twenty times a usual record.
const largeBytes = 256 << 10

// largeRecords remembers which records were large when last read. Their readers
// go one at a time, and share no trip with others, so that they cannot hold up
// other patients' searches. It is only a hint: every read goes to the store.
type largeRecords struct {
	known   *lru.Cache[string, struct{}]
	reading chan struct{}
}

func newLargeRecords() largeRecords {
	known, _ := lru.New[string, struct{}](1024) // fails only for a size below 1
	return largeRecords{known, make(chan struct{}, 1)}
}

// Members implements [Reader].
func (r *Repository) Members(ctx context.Context, record, resourceType string) ([]Version, error) {
	if r.large.known.Contains(record) {
		waiting, cancel := context.WithTimeout(ctx, patience)
		defer cancel()
		select {
		case r.large.reading <- struct{}{}:
			defer func() { <-r.large.reading }()
		case <-waiting.Done():
			return nil, errors.Join(ErrUnavailable, waiting.Err())
		}
	}
	return r.members(ctx, record, resourceType)
}

// members does not wait for other readers. Writers use it, so that no crowd of
// readers can keep a removal out.
func (r *Repository) members(ctx context.Context, record, resourceType string) (found []Version, err error) {
	if r.large.known.Contains(record) {
		found, err = r.many().MembersOf(ctx, []string{record}, resourceType, math.MaxInt)
	} else {
		found, err = r.Reader.Members(ctx, record, resourceType)
	}
	if size(found) >= largeBytes {
		r.large.known.Add(record, struct{}{})
	}
	return found, err
}
