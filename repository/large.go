package repository

import (
	"context"
	"errors"
	"math"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
)

const (
	// largeBytes is some twenty times a usual record.
	largeBytes = 256 << 10
	// restPerByte comes to 10 ms for each MB of a large read: time enough to send
	// it before the next begins.
	restPerByte = 10 * time.Nanosecond
)

// largeRecords is a [Reader] that remembers which records were large when last
// read. Their readers go one at a time, with a rest between, and share no trip
// with others, so that they cannot hold up other patients' searches. It is only
// a hint: every read goes to the store.
type largeRecords struct {
	Reader
	known   *lru.Cache[string, struct{}]
	reading chan struct{}
}

func newLargeRecords(store Reader) *largeRecords {
	known, _ := lru.New[string, struct{}](1024) // fails only for a size below 1
	return &largeRecords{store, known, make(chan struct{}, 1)}
}

// over returns a largeRecords that reads another view of the same store.
func (l *largeRecords) over(view Reader) *largeRecords {
	return &largeRecords{view, l.known, l.reading}
}

// Members implements [Reader].
func (l *largeRecords) Members(ctx context.Context, record, resourceType string) (found []Version, err error) {
	if l.known.Contains(record) {
		waiting, cancel := context.WithTimeout(ctx, patience)
		defer cancel()
		select {
		case l.reading <- struct{}{}:
			defer func() { time.AfterFunc(time.Duration(size(found))*restPerByte, func() { <-l.reading }) }()
		case <-waiting.Done():
			return nil, errors.Join(ErrUnavailable, waiting.Err())
		}
	}
	return l.members(ctx, record, resourceType)
}

// members does not wait for other readers. Writers use it, so that no crowd of
// readers can keep a removal out.
func (l *largeRecords) members(ctx context.Context, record, resourceType string) (found []Version, err error) {
	if l.known.Contains(record) {
		found, err = manyOf(l.Reader).MembersOf(ctx, []string{record}, resourceType, math.MaxInt)
	} else {
		found, err = l.Reader.Members(ctx, record, resourceType)
	}
	if size(found) >= largeBytes {
		l.known.Add(record, struct{}{})
	}
	return found, err
}
