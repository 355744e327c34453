// Package rulestest runs rules in tests, with a map in place of the repository.
package rulestest

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/rules"
	"raflag/schemas"
)

// A Store holds current versions. It is a [rules.Source]. Its items keep their
// [rules.Item.Shared] from one commit to the next, as in a busy server.
type Store struct {
	// Now and Actor are those of the next commit.
	Now   time.Time
	Actor rules.Actor

	items map[schemas.Ref]rules.Item
	ids   int
}

// NewStore returns an empty Store, whose clock stands at the start of 2027.
func NewStore() *Store {
	return &Store{Now: time.Date(2027, 1, 1, 0, 0, 0, 0, time.UTC), items: map[schemas.Ref]rules.Item{}}
}

// NewID returns an id that the store has not given before.
func (s *Store) NewID() string {
	s.ids++
	return "id" + strconv.Itoa(s.ids)
}

// Where returns copies of the items that keep picks, in order of start and id.
func (s *Store) Where(keep func(*rules.Item) bool) (items []*rules.Item) {
	for _, it := range s.items {
		if keep(&it) {
			items = append(items, &it)
		}
	}
	slices.SortFunc(items, func(a, b *rules.Item) int {
		return cmp.Or(a.Index.Start.Compare(b.Index.Start), cmp.Compare(a.ID, b.ID), cmp.Compare(a.Type, b.Type))
	})
	return items
}

// Get implements [rules.Source].
func (s *Store) Get(refs ...schemas.Ref) ([]*rules.Item, error) {
	return s.Where(func(it *rules.Item) bool { return slices.Contains(refs, it.Ref) }), nil
}

// Find implements [rules.Source].
func (s *Store) Find(f rules.Find) ([]*rules.Item, error) {
	return s.Where(func(it *rules.Item) bool {
		return it.Type == f.Type && !it.Index.Start.Before(f.From) && (f.To.IsZero() || !it.Index.Start.After(f.To)) &&
			slices.ContainsFunc(f.Terms, func(term string) bool { return slices.Contains(it.Index.Terms, term) })
	}), nil
}

// Item returns a copy of a resource's current version.
func (s *Store) Item(ref schemas.Ref) *rules.Item { return new(s.items[ref]) }

// Commit runs a plan unless planning failed, and returns the version that
// answers it.
func (s *Store) Commit(plan rules.Plan, err error) (*rules.Item, error) {
	if err != nil {
		return nil, err
	}
	d := &rules.Draft{Actor: s.Actor, Now: s.Now, NewID: s.NewID}
	d.Load(s.Where(func(it *rules.Item) bool {
		return it.Record == plan.Record && (len(plan.Only) == 0 || slices.Contains(plan.Only, it.Ref))
	})...)
	answer, err := plan.Rule(d)
	if err := cmp.Or(CheckShared(d.Items()), err); err != nil {
		return nil, err
	}
	for _, change := range d.Changes(answer) {
		s.Put(plan.Record, change)
	}
	if answer == nil {
		return nil, nil
	}
	return s.Item(answer.Ref), nil
}

// Put stores a resource's next version directly, without running any rule.
func (s *Store) Put(record string, change rules.Change) {
	resource := change.Resource
	version := s.items[resource.Ref()].Version + 1
	json := resource.Set("meta.versionId", strconv.Itoa(version)).AppendJSON(nil)
	s.items[resource.Ref()] = rules.Item{
		Ref: resource.Ref(), Record: record, Version: version, Time: s.Now, Status: resource.Text(rules.StatusElement(resource)),
		Index: change.Index, Action: change.Action, Actor: s.Actor,
		JSON: json, Shared: schemas.Share(json),
	}
}

// CheckShared fails if a rule, or any reader before it, has changed a tree that it
// should only have read. In a server the change would leak into other requests.
func CheckShared(items []*rules.Item) error {
	var printed []byte
	for _, it := range items {
		if it.Version == 0 {
			continue
		}
		shared, err := it.Shared.Resource()
		if err != nil {
			return err
		}
		if printed = shared.AppendJSON(printed[:0]); !bytes.Equal(printed, it.JSON) {
			return fmt.Errorf("the shared tree of %s has been changed to %s", it.Ref, printed)
		}
	}
	return nil
}

// Query parses a query string.
func Query(t *testing.T, text string) url.Values {
	t.Helper()
	query, err := url.ParseQuery(text)
	require.NoError(t, err)
	return query
}

// At is an If-Match that names a version.
func At(version string) rules.IfMatch { return rules.IfMatch{Sent: true, Versions: []string{version}} }

// Refused demands a refusal for a reason, with words in its message.
func Refused(t *testing.T, err error, reason rules.Reason, words string) {
	t.Helper()
	refusal, ok := errors.AsType[*rules.Refusal](err)
	require.True(t, ok, "want a refusal with %q, got %v", words, err)
	require.Equal(t, reason, refusal.Reason, refusal.Message)
	require.Contains(t, refusal.Message, words)
}

// IDs returns the ids of items.
func IDs(items []*rules.Item) (ids []string) {
	for _, it := range items {
		ids = append(ids, it.ID)
	}
	return ids
}
