package patientflags_test

import (
	"cmp"
	"maps"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/rules/internal/rulestest"
	"raflag/rules/patientflags"
	"raflag/schemas"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

// A need is something that either release can record.
type need struct {
	stu3 func(note string) element
	r4   func(notes ...string) element // nil if R4 has no code for it
	list adjustments.Kind
}

func adjustment(a synthetic.Adjustment) need {
	return need{
		stu3: func(note string) element { return synthetic.Flag(patient, a, note) },
		r4:   func(notes ...string) element { return synthetic.R4Flag(patient, a, notes...) },
	}
}

func impairment(code synthetic.Code) need {
	return need{
		stu3: func(note string) element { return synthetic.Condition(patient, code, note) },
		r4:   func(notes ...string) element { return synthetic.R4Condition(patient, code, notes...) },
	}
}

func inSNOMED(condition element, code string) element {
	condition.Get("code.coding").Set("system", nhs.SNOMED).Set("code", code).Set("display", "A condition")
	return condition
}

const early = "https://fhir.nhs.uk/STU3/CodeSystem/CodeSystem-RARecord-"

func flagOf2018(note string) element {
	flag := synthetic.Flag(patient, synthetic.EasyRead, note)
	flag.Get("code.coding").Set("system", early+"AccessibleInformationAdjustments-1").Set("code", "requiresinformationineasyread")
	flag.Extension(nhs.AdjustmentCategory).Get("valueCodeableConcept.coding").Set("system", early+"AdjustmentCategories-1").Set("code", "comms")
	return flag
}

var (
	bespoke = synthetic.Adjustment{Concept: synthetic.Code{Code: "1108111000000107", Display: "A bespoke adjustment"}, Category: synthetic.Code{Code: "011"}}
	other   = synthetic.Code{Code: "10", Display: "Other (please specify)"}

	needs = []need{
		adjustment(synthetic.EasyRead), adjustment(synthetic.Interpreter), adjustment(bespoke),
		impairment(synthetic.Hearing), impairment(other),
		{
			stu3: func(note string) element { return inSNOMED(synthetic.Condition(patient, other, note), "73618009") },
			r4: func(notes ...string) element {
				return inSNOMED(synthetic.R4Condition(patient, other, notes...), "73618009")
			},
			list: adjustments.Underlying,
		},
		{stu3: func(note string) element { return inSNOMED(synthetic.Condition(patient, other, note), "15188001") }},
		{stu3: func(note string) element { return synthetic.Condition(patient, other, note).Remove("code") }},
		{stu3: flagOf2018},
	}
	someNote = rapid.SampledFrom([]string{"One.", "Two.", "Three."})
)

// A fact is a need, or a note on one, by the need's STU3 code.
type fact struct{ code, note string }

func factsOf(resources ...element) map[fact]bool {
	facts := map[fact]bool{}
	for _, resource := range resources {
		code := resource.Text("code.coding.code")
		if pair, found := nhs.Impairments.Find(code); found {
			code = pair.STU3
		}
		if code == nhs.RecordNoteCode || code == "national-reasonable-adjustment-flag" {
			code = "the record"
		} else {
			facts[fact{code, ""}] = true
		}
		for _, note := range notes(resource) {
			facts[fact{code, note}] = true
		}
	}
	return facts
}

// A model knows what the record must hold, without asking either view.
type model struct {
	world
	facts              map[fact]bool
	withdrawn, dissent bool
	versions           map[schemas.Ref]int     // of all that R4 has shown
	last               map[schemas.Ref]element // what it showed at the last check
}

func (m *model) active(types ...string) []*rules.Item {
	return m.Where(func(it *rules.Item) bool { return adjustments.Live(it) && slices.Contains(types, it.Type) })
}

func (m *model) stu3Facts() map[fact]bool {
	var resources []element
	for _, it := range m.active("Flag", "Condition") {
		resource, err := it.Resource()
		require.NoError(m.t, err)
		require.NoError(m.t, adjustments.ProfileOf(it.Type).Check(resource))
		resources = append(resources, resource)
	}
	return factsOf(resources...)
}

func pick[T any](t *rapid.T, from []T) T {
	if len(from) == 0 {
		t.Skip()
	}
	return from[rapid.IntRange(0, len(from)-1).Draw(t, "which")]
}

func (m *model) createInSTU3(t *rapid.T) {
	n := pick(t, needs)
	resource := n.stu3(rapid.OneOf(someNote, rapid.Just("")).Draw(t, "note"))
	var err error
	switch {
	case resource.Type() == "Flag":
		_, err = m.commit(adjustments.Create("Flag", resource))
	case rapid.Bool().Draw(t, "contained edition"):
		_, err = m.commit(adjustments.CreateList(n.list, resource))
	default:
		_, err = m.commit(adjustments.CreateCondition(n.list, resource))
	}
	require.Equal(t, m.withdrawn, err != nil, "%v", err)
	if err == nil {
		maps.Copy(m.facts, factsOf(resource))
	}
}

func (m *model) consentInSTU3(*rapid.T) {
	if _, err := m.commit(adjustments.Create("Consent", synthetic.Consent(patient))); err == nil {
		m.withdrawn, m.dissent = false, false
	}
}

func (m *model) postInR4(t *rapid.T) {
	someNotes := rapid.SliceOfN(someNote, 0, 2)
	var sent []element
	for range rapid.IntRange(1, 3).Draw(t, "items") {
		if n := pick(t, needs); n.r4 != nil {
			item := n.r4(someNotes.Draw(t, "notes")...)
			if rapid.IntRange(0, 3).Draw(t, "identified") == 3 {
				item.Set("identifier.value", "local-1")
			}
			sent = append(sent, item)
		}
	}
	withFlag := len(sent) == 0 || rapid.Bool().Draw(t, "with the patient Flag")
	if withFlag {
		sent = append(sent, synthetic.R4PatientFlag(patient, someNotes.Draw(t, "notes")...))
	}
	empty := len(m.active("Consent", "Flag", "Condition")) == 0
	err := m.post(sent...)
	require.Equal(t, empty && (m.dissent || !withFlag), err != nil, "%v", err)
	if err != nil {
		return
	}
	m.withdrawn = false
	maps.Copy(m.facts, factsOf(sent...))

	shown := m.shown()
	for _, resource := range sent {
		var comeBack []string
		same := func(candidate element) bool { return differs(resource, candidate) == "" }
		for _, candidate := range shown {
			if same(candidate) {
				comeBack = append(comeBack, notes(candidate)...)
			}
		}
		require.True(t, slices.ContainsFunc(shown, same), text(resource))
		require.Subset(t, comeBack, notes(resource))
	}
	before := m.items()
	require.NoError(t, m.post(sent...))
	require.Equal(t, before, m.items(), "a repeat writes nothing")
}

// differs returns where a shown resource differs from what was sent, ignoring
// what merging and the server add. It ignores the identifier if none was sent,
// since such an item can merge into one that has an identifier.
func differs(sent, shown element) string {
	if sent.Get("identifier") == nil {
		shown = shown.Clone().Remove("identifier")
	}
	return schemas.Comparison{Skip: func(e element) bool {
		return slices.Contains([]string{"id", "contained", "extension", "note", "subject"}, e.Name())
	}}.Difference(sent, shown)
}

func (m *model) removeInSTU3(t *rapid.T) {
	it := pick(t, m.active("Flag", "Condition"))
	before := len(m.active("Flag", "Condition"))
	_, err := m.commit(adjustments.Delete(it.Ref, rulestest.At("1")), nil)
	require.NoError(t, err)
	require.Len(t, m.active("Flag", "Condition"), before-1)
	m.facts = m.stu3Facts()
}

func (m *model) removeInR4(t *rapid.T) {
	res := pick(t, m.view().Items)
	require.NoError(t, m.remove(pick(t, res.Members()).Ref, "Outdated"))
	// Every other resource stays as it was.
	m.facts = map[fact]bool{}
	for ref, resource := range m.last {
		if ref != res.Ref {
			maps.Copy(m.facts, factsOf(resource))
		}
	}
}

func (m *model) removeRecord(t *rapid.T) {
	flag := m.view().Flag
	if flag == nil {
		t.Skip()
	}
	m.withdrawn = len(m.active("Consent")) > 0
	m.dissent = rapid.Bool().Draw(t, "dissent")
	if m.dissent {
		require.NoError(t, m.remove(flag.Ref, "ProxyDissent"))
	} else {
		_, err := m.commit(adjustments.RemoveRecord(synthetic.RecordRemoval(patient, "Why."), rules.IfMatch{}))
		require.NoError(t, err)
	}
	clear(m.facts)
}

func (m *model) check(t *rapid.T) {
	require.Empty(t, adjustments.Audit(m.items()))
	shown := m.shown()
	record := m.view()
	require.Equal(t, m.facts, m.stu3Facts())
	require.Equal(t, m.facts, factsOf(shown...))
	require.Equal(t, len(m.active("Consent", "Flag", "Condition")) > 0, record.Flag != nil)

	clear(m.last)
	for i, res := range record.Resources() {
		require.GreaterOrEqual(t, res.Version, cmp.Or(m.versions[res.Ref], 1))
		m.versions[res.Ref], m.last[res.Ref] = res.Version, shown[i]
	}
	for ref := range m.versions {
		listed := slices.ContainsFunc(record.Removals(), func(r patientflags.Removal) bool { return r.Ref == ref })
		_, err := record.Find(ref)
		require.Equal(t, m.last[ref] == nil, listed, "%s is either shown or removed", ref)
		require.Equal(t, listed, err != nil)
	}
}

// Whichever release adds, merges or removes, both show the needs and notes of
// the model, and what R4 sent comes back through R4.
func TestReleasesAgree(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := &model{world: newWorld(t), facts: map[fact]bool{}, versions: map[schemas.Ref]int{}, last: map[schemas.Ref]element{}}
		t.Repeat(map[string]func(*rapid.T){
			"create in STU3": m.createInSTU3, "consent in STU3": m.consentInSTU3, "post in R4": m.postInR4,
			"remove in STU3": m.removeInSTU3, "remove in R4": m.removeInR4, "remove the record": m.removeRecord,
			"send back what R4 shows": func(*rapid.T) { m.resend() },
			"":                        m.check,
		})
	})
}
