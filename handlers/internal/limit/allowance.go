package limit

import (
	"context"
	"sync/atomic"

	"raflag/rules"
)

// A batch's entries are small to send, and each can ask for a very large record.
// So the reads of one batch share an allowance.
const (
	allowanceBytes = 64 << 20
	// freeBytes of each read do not count, so a batch of usual records never runs out.
	freeBytes = 64 << 10
)

var errAllowanceUsed = rules.Refuse(rules.TooLarge,
	"the batch is over the limit of %d MiB read from large records: send this entry in another", allowanceBytes>>20)

type allowanceKey struct{}

// WithAllowance returns a context whose reads share an allowance.
func WithAllowance(ctx context.Context) context.Context {
	return context.WithValue(ctx, allowanceKey{}, new(atomic.Int64))
}

// CountRead counts bytes that have been read, and refuses them if the context's
// allowance was used up already. Call it with 0 before reading, to spare the read.
// A context with no allowance may read any amount.
func CountRead(ctx context.Context, bytes int) error {
	used, limited := ctx.Value(allowanceKey{}).(*atomic.Int64)
	if !limited {
		return nil
	}
	counted := int64(max(0, bytes-freeBytes))
	before := used.Add(counted) - counted
	if before >= allowanceBytes {
		return errAllowanceUsed
	}
	return nil
}
