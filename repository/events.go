package repository

import (
	"context"
	"slices"
)

// An EventReader is a [Reader] that can read a record's events along with its
// resources of one type. A search then learns in the same trip whether the record
// has moved. Both of our stores are.
type EventReader interface {
	// WithEvents returns a [Reader] that is also a [ManyReader]. Its Members and
	// MembersOf give the events as well as the type that they are asked for, which
	// must not be empty.
	WithEvents() Reader
}

// MembersAndEvents is [Repository.MembersOf], and gives the records' events too. As
// with Members, there is no limit on the size of a single record.
func (r *Repository) MembersAndEvents(ctx context.Context, records []string, resourceType string) (found []Version, err error) {
	reader := Reader(r.store)
	asked := ""
	if store, ok := r.store.(EventReader); ok && resourceType != "" {
		reader = store.WithEvents()
		asked = resourceType
	}
	if len(records) == 1 {
		found, err = r.large.over(reader).Members(ctx, records[0], asked)
	} else {
		found, err = membersOf(ctx, reader, records, asked)
	}
	// Any other store has been asked for the whole of each record.
	return slices.DeleteFunc(found, func(v Version) bool { return resourceType != "" && v.Type != resourceType && v.Type != EventType }), err
}
