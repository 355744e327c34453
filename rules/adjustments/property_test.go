package adjustments_test

import (
	"flag"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas"
	"raflag/schemas/synthetic"
)

// TestMain sets defaults, which the command line can still override.
func TestMain(m *testing.M) {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "60", "rapid.steps": "20"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	m.Run()
}

// A model is what a world should come to.
type model struct {
	*world
	active    map[string]bool // the notes of the Conditions
	withdrawn bool

	oldAccepted, oldRefused int
}

// pick draws a live resource of a type, or skips the step.
func (w *model) pick(t *rapid.T, resourceType string) (*rules.Item, *schemas.Element, rules.IfMatch) {
	live := slices.DeleteFunc(w.all(), func(it *rules.Item) bool { return it.Type != resourceType || !adjustments.Live(it) })
	if len(live) == 0 {
		t.Skip()
	}
	it := live[rapid.IntRange(0, len(live)-1).Draw(t, "which")]
	resource, err := it.Resource()
	require.NoError(t, err)
	return it, resource, at(it.Version)
}

func (w *model) add(t *rapid.T, plan func(*schemas.Element) (rules.Plan, error)) {
	note := w.next()
	err := w.apply(plan(condition(note)))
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
	var accepted, refused int
	rapid.Check(t, func(t *rapid.T) {
		w := &model{world: newWorld(), active: map[string]bool{}}
		t.Repeat(map[string]func(*rapid.T){
			"create a Condition": func(t *rapid.T) {
				w.add(t, func(c *schemas.Element) (rules.Plan, error) {
					return adjustments.CreateCondition(kinds.Draw(t, "kind"), c)
				})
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
				it, stored, match := w.pick(t, "Condition")
				require.NoError(t, w.apply(adjustments.Update(it.Ref, match, synthetic.Removal(stored, "why"))))
				delete(w.active, stored.Text("note.text"))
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
			"change user":                     func(t *rapid.T) { w.actor.User = rapid.SampledFrom([]string{"u", "v"}).Draw(t, "user") },
			"send the List at an old version": w.sendAtOldVersion,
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
		accepted, refused = accepted+w.oldAccepted, refused+w.oldRefused
	})
	require.Positive(t, accepted, "no old version was accepted, so that rule went untested")
	require.Positive(t, refused)
}

// An old version is accepted only if every later one is the server's step for
// this same user, and the body would change nothing.
func (w *model) sendAtOldVersion(t *rapid.T) {
	it, list, _ := w.pick(t, "List")
	if it.Version == 1 {
		t.Skip()
	}
	behind := rapid.IntRange(1, min(3, it.Version-1)).Draw(t, "behind")
	excused := !slices.ContainsFunc(w.history[it.Ref][it.Version-behind:], func(v rules.Item) bool {
		return v.Action != "list-step" || v.Actor != w.actor
	})
	if rapid.Bool().Draw(t, "with a change") {
		list.Put("contained", condition("unwanted").Set("id", w.next()))
		excused = false
	}
	err := w.apply(adjustments.UpdateList(adjustments.KindOf(it), it.ID, at(it.Version-behind), list))
	if excused {
		require.NoError(t, err)
		w.oldAccepted++
	} else {
		require.Equal(t, rules.Stale, refusal(t, err).Reason)
		w.oldRefused++
	}
	require.Len(t, w.history[it.Ref], it.Version)
}

func (w *model) check(t *rapid.T) {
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
			require.NoError(t, w.apply(adjustments.UpdateList(adjustments.KindOf(it), it.ID, at(it.Version), resource)))
			require.Len(t, w.history[it.Ref], it.Version)
		}
	}
	require.Equal(t, w.active, active)
}
