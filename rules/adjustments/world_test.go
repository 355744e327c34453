package adjustments_test

import (
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/rules"
	"raflag/rules/internal/rulestest"
	"raflag/schemas"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

const patient nhs.Number = "9990000018"

func condition(note string) *schemas.Element {
	return synthetic.Condition(patient, synthetic.Vision, note)
}

func adjustment(note string) *schemas.Element {
	return synthetic.Flag(patient, synthetic.EasyRead, note)
}

func at(version int) rules.IfMatch {
	return rules.IfMatch{Sent: true, Versions: []string{strconv.Itoa(version)}}
}

func refusal(t require.TestingT, err error) (r *rules.Refusal) {
	require.ErrorAs(t, err, &r)
	return r
}

// A world stands in for the store of one patient's record.
type world struct {
	refs    []schemas.Ref // in the order of creation
	history map[schemas.Ref][]rules.Item
	actor   rules.Actor
	ticks   int
}

func newWorld() *world {
	return &world{history: map[schemas.Ref][]rules.Item{}, actor: rules.Actor{User: "u", Organisation: "o"}}
}

func (w *world) next() string {
	w.ticks++
	return fmt.Sprintf("n%04d", w.ticks)
}

func (w *world) all() (items []*rules.Item) {
	for _, ref := range w.refs {
		items = append(items, new(w.history[ref][len(w.history[ref])-1]))
	}
	return items
}

// last returns the newest resource of a type.
func (w *world) last(t require.TestingT, resourceType string) (*rules.Item, *schemas.Element) {
	found := w.draft().All(resourceType, "")
	require.NotEmpty(t, found)
	it := found[len(found)-1]
	resource, err := it.Resource()
	require.NoError(t, err)
	return it, resource
}

func (w *world) draft() *rules.Draft {
	d := &rules.Draft{Actor: w.actor, NewID: w.next, Now: time.Unix(int64(w.ticks), 0)}
	d.Load(w.all()...)
	return d
}

func (w *world) apply(plan rules.Plan, err error) error {
	if err != nil {
		return err
	}
	for d := w.draft(); ; d = w.draft() {
		_, err := plan.Rule(d)
		if err != nil && !errors.Is(err, rules.ErrUnfinished) {
			return err
		}
		w.keep(d)
		if err == nil {
			return nil
		}
	}
}

// commit runs plans on one draft, and stores all of it or none.
func (w *world) commit(plans ...rules.Plan) error {
	d := w.draft()
	for _, plan := range plans {
		if _, err := plan.Rule(d); err != nil {
			return err
		}
	}
	w.keep(d)
	return rulestest.CheckShared(d.Items())
}

func (w *world) keep(d *rules.Draft) {
	for _, c := range d.Changes(nil) {
		w.store(c, d.Now)
	}
}

func (w *world) store(c rules.Change, now time.Time) {
	ref := c.Resource.Ref()
	earlier := w.history[ref]
	it := rules.Item{
		Ref: ref, Version: len(earlier) + 1, Time: now, Index: c.Index, Action: c.Action, Actor: w.actor, Streak: 1,
		Status: c.Resource.Text(rules.StatusElement(c.Resource)), JSON: c.Resource.AppendJSON(nil),
	}
	it.Shared = schemas.Share(it.JSON)
	if len(earlier) == 0 {
		w.refs = append(w.refs, ref)
	} else if previous := earlier[len(earlier)-1]; previous.Action == it.Action && previous.Actor == it.Actor {
		it.Streak += previous.Streak
	}
	w.history[ref] = append(earlier, it)
}

// plant stores a resource as an earlier build could have, past today's rules.
func (w *world) plant(resource *schemas.Element) {
	w.store(rules.Change{Resource: resource, Action: rules.Create, Index: rules.Index{Patient: string(patient)}}, time.Time{})
}

func must(plan rules.Plan, err error) rules.Plan {
	if err != nil {
		panic(err)
	}
	return plan
}
