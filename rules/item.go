package rules

import (
	"cmp"
	"time"

	"raflag/schemas"
)

// An Item is a resource as it stands.
type Item struct {
	schemas.Ref
	Record  string
	Version int // as stored; 0 for a resource that a draft is creating
	Time    time.Time
	Status  string
	Index   Index
	JSON    []byte
	// Shared, if set, is JSON as other requests have read it. It saves each of many
	// writes to one record from parsing the whole record again.
	Shared *schemas.Shared

	// Action and Actor are those of the current version. Streak counts how many
	// of the latest versions in a row have that same action, user and system.
	Action string
	Actor  Actor
	Streak int

	resource *schemas.Element
	// working holds what has been derived from resource since it last could change.
	working *schemas.Shared
}

// Resource returns the item's resource, which is parsed on first use. Every
// call gives the same tree: it is the draft's working copy.
func (it *Item) Resource() (*schemas.Element, error) {
	var err error
	it.working = nil
	switch {
	case it.resource != nil:
	case it.Shared != nil:
		it.resource, err = it.Shared.Resource()
		it.resource = it.resource.Clone()
	default:
		it.resource, err = schemas.ParseStored(it.JSON)
	}
	return it.resource, it.damaged(err)
}

// Derive returns what a function gives for an item's resource, which the function
// must not change. It is for what a rule needs to know of every item in a record.
// The result is kept, as [schemas.Derive] describes, until the next call of
// [Item.Resource] or [Draft.Write] for the item.
func Derive[T any](it *Item, from func(*schemas.Element) *T) (*T, error) {
	result, err := schemas.Derive(it.readable(), from)
	return result, it.damaged(err)
}

// readable returns the working copy if there is one, and otherwise the stored version.
func (it *Item) readable() *schemas.Shared {
	switch {
	case it.resource != nil && it.working == nil:
		it.working = schemas.ShareParsed(it.resource)
	case it.resource == nil && it.Shared == nil:
		it.Shared = schemas.Share(it.JSON)
	}
	return cmp.Or(it.working, it.Shared)
}

func (it *Item) damaged(err error) error {
	if err != nil {
		return Refuse(Fault, "the stored %s is damaged", it.Ref)
	}
	return nil
}
