package repository

import (
	"context"
	"fmt"
	"slices"
)

// ManyBytes bounds the resources that one call of [Repository.MembersOf] returns.
const ManyBytes = 16 << 20

// ErrTooMuch means that the records asked for hold more than [ManyBytes] between
// them. Asking for fewer at a time will work.
var ErrTooMuch = fmt.Errorf("the records hold more than the %d MiB that can be read at once", ManyBytes>>20)

// A ManyReader is a [Reader] that can read several records from one snapshot.
type ManyReader interface {
	// MembersOf is Members for several distinct records. It may stop once the
	// resources come to maxBytes.
	MembersOf(ctx context.Context, records []string, resourceType string, maxBytes int) ([]Version, error)
}

// MembersOf returns the current versions in several records, each once and in
// no order: those of one type, or all if the type is empty. It returns all of
// them or [ErrTooMuch], never a part.
//
// They come from one snapshot if the store is a [ManyReader], as both of ours
// are. Any other store is asked for one record at a time.
func (r *Repository) MembersOf(ctx context.Context, records []string, resourceType string) ([]Version, error) {
	return membersOf(ctx, r.store, records, resourceType)
}

func membersOf(ctx context.Context, store Reader, records []string, resourceType string) ([]Version, error) {
	found, err := manyOf(store).MembersOf(ctx, slices.Compact(slices.Sorted(slices.Values(records))), resourceType, ManyBytes+1)
	switch {
	case err != nil:
		return nil, err
	case size(found) > ManyBytes:
		return nil, ErrTooMuch
	}
	return found, nil
}

func manyOf(store Reader) ManyReader {
	if many, ok := store.(ManyReader); ok {
		return many
	}
	return oneAtATime{store}
}

type oneAtATime struct{ Reader }

func (r oneAtATime) MembersOf(ctx context.Context, records []string, resourceType string, maxBytes int) (all []Version, err error) {
	for i, bytes := 0, 0; i < len(records) && bytes < maxBytes; i++ {
		found, err := r.Members(ctx, records[i], resourceType)
		if err != nil {
			return nil, err
		}
		all = append(all, found...)
		bytes += size(found)
	}
	return all, nil
}
