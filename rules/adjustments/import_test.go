package adjustments_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

// bringIn imports resources, with any Condition as one of a kind.
func (w *world) bringIn(t *testing.T, kind adjustments.Kind, resources ...*schemas.Element) ([]adjustments.Fate, error) {
	t.Helper()
	var arrivals []adjustments.Arrival
	for _, resource := range resources {
		arrival, err := adjustments.NewArrival(resource, kind, time.Time{})
		require.NoError(t, err)
		arrivals = append(arrivals, arrival)
	}
	plan, fates := adjustments.Import(arrivals)
	err := w.commit(plan)
	require.Empty(t, adjustments.Audit(w.all()))
	return fates, err
}

func TestImport(t *testing.T) {
	const added, present, removed = adjustments.Added, adjustments.Present, adjustments.RemovedBefore
	type fates = []adjustments.Fate
	expect := func(t *testing.T, w *world, want fates, resources ...*schemas.Element) {
		t.Helper()
		got, err := w.bringIn(t, adjustments.Impairments, resources...)
		require.NoError(t, err)
		require.Equal(t, want, got)
	}
	removeLast := func(t *testing.T, w *world, resourceType string) {
		t.Helper()
		it, _ := w.last(t, resourceType)
		require.NoError(t, w.commit(adjustments.Delete(it.Ref, at(1))))
	}

	t.Run("nothing is added twice", func(t *testing.T) {
		w := newWorld()
		expect(t, w, fates{added, added, added, present, added, added, present},
			synthetic.Consent(patient), adjustment(""), adjustment("Zoë\ncalls"), adjustment("Zoe\u0308\r\n calls"),
			condition("a"), condition("b"), synthetic.Consent(patient))
		before := w.all()
		require.Len(t, before, 6)
		expect(t, w, fates{present, present, present}, synthetic.Consent(patient), adjustment(""), condition("b"))
		require.Equal(t, before, w.all())
	})
	t.Run("needs that only their text tells apart all go in, once", func(t *testing.T) {
		w := newWorld()
		worded := func(text string) *schemas.Element { return condition("").Set("code.text", text) }
		expect(t, w, fates{added, added, present, present}, worded("Stammer"), worded("Epilepsy"), worded("Stammer"), worded(""))
		expect(t, w, fates{present, present}, worded("Stammer"), worded("Epilepsy"))
	})
	t.Run("type, kind and system tell codes apart, and their spelling does not", func(t *testing.T) {
		w := newWorld()
		inSystem := func(system string) *schemas.Element { return condition("").Set("code.coding.system", system) }
		expect(t, w, fates{added, present, added, added, present},
			condition(""), inSystem("https://fhir.nhs.uk/STU3/CodeSystem/CodeSystem-RARecord-ConditionCode-1"), inSystem("urn:local"),
			adjustment(""), adjustment("").Set("code.coding.system", "https://snomed.info/sct"))
		got, err := w.bringIn(t, adjustments.Underlying, condition(""), adjustment(""))
		require.NoError(t, err)
		require.Equal(t, fates{added, present}, got)
	})
	t.Run("the codes of 2018 are today's needs", func(t *testing.T) {
		const early = "https://fhir.nhs.uk/STU3/CodeSystem/CodeSystem-RARecord-"
		coded := func(resource *schemas.Element, system, code string) *schemas.Element {
			return resource.Set("code.coding.system", system).Set("code.coding.code", code)
		}
		w := newWorld()
		expect(t, w, fates{added, added}, coded(condition(""), early+"ConditionCode-1", "1855002"),
			coded(adjustment(""), early+"AccessibleInformationAdjustments-1", "requiresinformationineasyread"))
		expect(t, w, fates{present, present}, coded(condition(""), nhs.SNOMED, "1855002"), adjustment(""))
		removeLast(t, w, "Flag")
		removeLast(t, w, "Condition")
		expect(t, w, fates{removed, removed, added}, coded(condition(""), nhs.SNOMED, "1855002"), adjustment(""),
			synthetic.Flag(patient, synthetic.Interpreter, ""))
	})
	t.Run("what was removed stays so, whatever its note", func(t *testing.T) {
		w := newWorld()
		expect(t, w, fates{added, added}, adjustment("a"), condition("a"))
		removeLast(t, w, "Flag")
		removeLast(t, w, "Condition")
		expect(t, w, fates{removed, removed, removed, added},
			adjustment("a"), adjustment("b"), condition(""), synthetic.Flag(patient, synthetic.Interpreter, ""))

		require.NoError(t, w.apply(adjustments.Create("Flag", adjustment("again"))))
		expect(t, w, fates{present, removed}, adjustment("again"), adjustment("a"))
	})
	t.Run("a new note is kept on a need that was removed and stands again", func(t *testing.T) {
		w := newWorld()
		expect(t, w, fates{added}, condition("a"))
		removeLast(t, w, "Condition")
		require.NoError(t, w.apply(adjustments.Create("Condition", condition("a"))))
		expect(t, w, fates{present, added}, condition("a"), condition("b"))
		expect(t, w, fates{present, present}, condition("a"), condition("b"))
	})
	t.Run("a file's Consent does not undo a withdrawal", func(t *testing.T) {
		w := newWorld()
		expect(t, w, fates{added}, synthetic.Consent(patient))
		removeLast(t, w, "Consent")
		_, err := w.bringIn(t, adjustments.Impairments, synthetic.Consent(patient), adjustment(""))
		require.Equal(t, rules.NoConsent, refusal(t, err).Reason)
		require.Len(t, w.all(), 1)
	})
	t.Run("a Consent replaces one that only stood for an R4 patient Flag", func(t *testing.T) {
		w := newWorld()
		standIn := func() *schemas.Element { return synthetic.Consent(patient).Set("policy.uri", nhs.PatientFlagPolicy) }
		w.plant(standIn().Set("id", "r4"))
		expect(t, w, fates{present}, standIn())
		expect(t, w, fates{added, present}, synthetic.Consent(patient), synthetic.Consent(patient))
	})
	t.Run("the first recording is kept beside the server's Provenance", func(t *testing.T) {
		elsewhere, w := newWorld(), newWorld()
		elsewhere.actor.User = "first"
		arrival, err := adjustments.NewArrival(adjustment(""), adjustments.Impairments, time.Date(1969, 4, 3, 0, 0, 0, 0, time.UTC))
		require.NoError(t, err)
		plan, _ := adjustments.Import([]adjustments.Arrival{arrival})
		require.NoError(t, elsewhere.commit(plan))
		_, exported := elsewhere.last(t, "Flag")
		require.Equal(t, "1969-04-03T00:00:00Z", exported.Text("contained.recorded"))

		expect(t, w, fates{added}, exported)
		_, stored := w.last(t, "Flag")
		provenances := stored.All("contained")
		require.Len(t, provenances, 3)
		require.Equal(t, "1969-04-03T00:00:00Z", provenances[0].Text("recorded"))
		links := stored.Extensions(nhs.SentProvenance)
		require.Len(t, links, 2)
		for i, link := range links {
			require.Same(t, provenances[i], stored.Contained(link.Text("valueReference.reference")))
			require.Equal(t, stored.Ref().String(), provenances[i].Text("target.reference"))
		}
		require.Contains(t, provenances[0].Text("agent.whoReference.reference"), "/first")
		require.Equal(t, stored.Ref().String(), provenances[2].Text("target.reference"))
		require.NoError(t, nhs.Flag.Check(stored))
	})
}
