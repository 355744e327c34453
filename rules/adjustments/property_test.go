package adjustments_test

import (
	"flag"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

const patient nhs.Number = "9990000018"

// TestMain sets defaults, which the command line can still override.
func TestMain(m *testing.M) {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "40", "rapid.steps": "15"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	m.Run()
}

// A world is one patient's record, and a model of it: the notes of the
// Conditions that should be active.
type world struct {
	items     map[string]rules.Item
	ticks     int
	active    map[string]bool
	withdrawn bool
}

func (w *world) next() string {
	w.ticks++
	return fmt.Sprintf("n%04d", w.ticks)
}

func (w *world) all() (items []*rules.Item) {
	for _, key := range slices.Sorted(maps.Keys(w.items)) {
		items = append(items, new(w.items[key]))
	}
	return items
}

func (w *world) apply(plan rules.Plan, err error) error {
	if err != nil {
		return err
	}
	d := &rules.Draft{Actor: rules.Actor{User: "u", Organisation: "o"}, NewID: w.next, Now: time.Unix(int64(w.ticks), 0)}
	d.Load(w.all()...)
	answer, err := plan.Rule(d)
	if err != nil {
		return err
	}
	for _, c := range d.Changes(answer) {
		ref := c.Resource.Ref()
		w.items[ref.String()] = rules.Item{
			Ref: ref, Version: w.items[ref.String()].Version + 1, Time: d.Now, Index: c.Index,
			Status: c.Resource.Text(rules.StatusElement(c.Resource)), JSON: c.Resource.AppendJSON(nil),
		}
	}
	return nil
}

// pick draws a live resource of a type, or skips the step.
func (w *world) pick(t *rapid.T, resourceType string) (*rules.Item, *schemas.Element, rules.IfMatch) {
	live := slices.DeleteFunc(w.all(), func(it *rules.Item) bool { return it.Type != resourceType || !adjustments.Live(it) })
	if len(live) == 0 {
		t.Skip()
	}
	it := live[rapid.IntRange(0, len(live)-1).Draw(t, "which")]
	resource, err := it.Resource()
	require.NoError(t, err)
	return it, resource, rules.IfMatch{Sent: true, Versions: []string{strconv.Itoa(it.Version)}}
}

func (w *world) add(t *rapid.T, plan func(*schemas.Element) (rules.Plan, error)) {
	note := w.next()
	err := w.apply(plan(synthetic.Condition(patient, synthetic.Vision, note)))
	require.Equal(t, w.withdrawn, err != nil, "%v", err)
	if err == nil {
		w.active[note] = true
	}
}

// Whichever edition adds an impairment and whichever removes it, the Conditions
// are those of the model, the Lists agree with them, every resource meets its
// profile, and sending a List back as it stands changes nothing.
func TestEditionsAgree(t *testing.T) {
	kinds := rapid.SampledFrom([]adjustments.Kind{adjustments.Impairments, adjustments.Underlying})
	rapid.Check(t, func(t *rapid.T) {
		w := &world{items: map[string]rules.Item{}, active: map[string]bool{}}
		t.Repeat(map[string]func(*rapid.T){
			"create a Condition": func(t *rapid.T) {
				w.add(t, func(c *schemas.Element) (rules.Plan, error) { return adjustments.Create("Condition", c) })
			},
			"post a bare Condition": func(t *rapid.T) {
				w.add(t, func(c *schemas.Element) (rules.Plan, error) { return adjustments.CreateList(kinds.Draw(t, "kind"), c) })
			},
			"add through the List": func(t *rapid.T) {
				it, list, match := w.pick(t, "List")
				w.add(t, func(c *schemas.Element) (rules.Plan, error) {
					list.Put("contained", c.Set("id", w.next())).Add("entry").Set("item.reference", "urn:uuid:"+c.ID())
					return adjustments.UpdateList(adjustments.KindOf(it), it.ID, match, list)
				})
			},
			"remove a Condition": func(t *rapid.T) {
				it, condition, match := w.pick(t, "Condition")
				require.NoError(t, w.apply(adjustments.Update(it.Ref, match, synthetic.Removal(condition, "why"))))
				delete(w.active, condition.Text("note.text"))
			},
			"remove through the List": func(t *rapid.T) {
				it, list, match := w.pick(t, "List")
				for _, c := range list.All("contained") {
					if w.active[c.Text("note.text")] && rapid.Bool().Draw(t, "remove") {
						c.Replace(synthetic.Removal(c, "why"))
						delete(w.active, c.Text("note.text"))
					}
				}
				require.NoError(t, w.apply(adjustments.UpdateList(adjustments.KindOf(it), it.ID, match, list)))
			},
			"consent": func(*rapid.T) {
				if w.apply(adjustments.Create("Consent", synthetic.Consent(patient))) == nil {
					w.withdrawn = false
				}
			},
			"withdraw": func(t *rapid.T) {
				it, consent, match := w.pick(t, "Consent")
				require.NoError(t, w.apply(adjustments.Update(it.Ref, match, synthetic.Removal(consent, "why"))))
				w.active, w.withdrawn = map[string]bool{}, true
			},
			"": w.check,
		})
	})
}

func (w *world) check(t *rapid.T) {
	require.Empty(t, adjustments.Audit(w.all()))
	active := map[string]bool{}
	for _, it := range w.all() {
		resource, err := it.Resource()
		require.NoError(t, err)
		require.NoError(t, adjustments.ProfileOf(it.Type).Check(resource))
		require.NoError(t, schemas.Meets(resource, schemas.SelfContained))
		if it.Type == "Condition" && adjustments.Live(it) {
			active[resource.Text("note.text")] = true
		}
		if it.Type == "List" {
			match := rules.IfMatch{Sent: true, Versions: []string{strconv.Itoa(it.Version)}}
			require.NoError(t, w.apply(adjustments.UpdateList(adjustments.KindOf(it), it.ID, match, resource)))
			require.Equal(t, it.Version, w.items[it.String()].Version)
		}
	}
	require.Equal(t, w.active, active)
}
