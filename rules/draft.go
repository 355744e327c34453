package rules

import (
	"slices"
	"time"

	"raflag/schemas"
)

// A Plan is a write that is ready to be tried.
type Plan struct {
	// Record is the key of the record that the rule needs.
	Record string
	// Subject, if set, is a resource that must be in the record. Record is then
	// only a guess, which saves a look-up when it is right.
	Subject schemas.Ref
	// Only, if not empty, lists the resources that the rule needs, so that the
	// rest of the record need not be loaded.
	Only []schemas.Ref
	Rule Rule
}

// A Rule makes its changes in a draft, and returns the resource that answers
// the request. If it returns an error, the draft is thrown away.
type Rule func(*Draft) (answer *Item, err error)

// An Actor is who is making a request.
type Actor struct {
	User, Organisation, System string
}

// An Index is what searches know of a resource.
type Index struct {
	Patient string    // NHS number, if there is one
	Terms   []string  // see Term
	Start   time.Time // the order of results
}

// The actions that versions are stored under.
const (
	Create = "create"
	Update = "update"
	Remove = "remove"
	Cancel = "cancel"
)

// A Change is a resource's next version.
type Change struct {
	Resource *schemas.Element
	Action   string
	Index    Index
}

// A Draft is a record, the circumstances of a request, and the changes that a
// rule has made so far.
type Draft struct {
	Actor   Actor
	JobRole string // the actor's SDS job role code, if known
	Now     time.Time
	NewID   func() string

	items   []*Item
	byRef   map[schemas.Ref]*Item
	changed []*Item
	actions map[*Item]string
	memos   []any
}

// Memo returns a value of type T that is kept with the draft. The first call
// for each type makes a zero value, and later calls return the same one. Rules
// that run one after another on a draft use it to share what each would
// otherwise work out again from the whole record.
func Memo[T any](d *Draft) *T {
	for _, memo := range d.memos {
		if found, ok := memo.(*T); ok {
			return found
		}
	}
	memo := new(T)
	d.memos = append(d.memos, memo)
	return memo
}

// Load gives the draft the record's current resources.
func (d *Draft) Load(items ...*Item) {
	if d.byRef == nil {
		d.byRef = make(map[schemas.Ref]*Item, len(items))
		d.actions = map[*Item]string{}
	}
	for _, it := range items {
		if d.byRef[it.Ref] == nil {
			d.byRef[it.Ref] = it
			d.items = append(d.items, it)
		}
	}
}

// Get returns a resource of the record, or nil.
func (d *Draft) Get(ref schemas.Ref) *Item { return d.byRef[ref] }

// Items returns all the record's resources, removed ones too.
func (d *Draft) Items() []*Item { return slices.Clone(d.items) }

// All returns the record's resources of one type: those with the status, or
// all if it is empty.
func (d *Draft) All(resourceType, status string) []*Item {
	var found []*Item
	for _, it := range d.items {
		if it.Type == resourceType && (status == "" || it.Status == status) {
			found = append(found, it)
		}
	}
	return found
}

// Write makes a resource the next version of its item. However often a
// resource is written, it gets one version, under the first action.
func (d *Draft) Write(action string, resource *schemas.Element, index Index) *Item {
	d.Load(&Item{Ref: resource.Ref()})
	it := d.Get(resource.Ref())
	it.resource, it.working = resource, nil
	it.Index = index
	it.Status = resource.Text(StatusElement(resource))
	if d.actions[it] == "" {
		d.actions[it] = action
		d.changed = append(d.changed, it)
	}
	return it
}

// Changes returns what has been written. The answer comes first, which is
// where a retried request looks for it.
func (d *Draft) Changes(answer *Item) []Change {
	changes := make([]Change, 0, len(d.changed))
	for _, it := range d.changed {
		at := len(changes)
		if it == answer {
			at = 0
		}
		changes = slices.Insert(changes, at, Change{it.resource, d.actions[it], it.Index})
	}
	return changes
}

// Timestamp returns the time of the commit, as a FHIR instant.
func (d *Draft) Timestamp() string { return schemas.FormatInstant(d.Now) }

// StatusElement returns the name of the element that holds a resource's status.
func StatusElement(resource *schemas.Element) string {
	if resource.Type() == "Condition" {
		return "clinicalStatus"
	}
	return "status"
}
