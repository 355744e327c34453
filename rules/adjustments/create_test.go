package adjustments_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

func TestPlansShareADraft(t *testing.T) {
	w := newWorld()
	require.NoError(t, w.commit(
		must(adjustments.Create("Consent", synthetic.Consent(patient))),
		must(adjustments.Create("Condition", condition("a"))),
		must(adjustments.CreateCondition(adjustments.Underlying, condition("b"))),
		must(adjustments.CreateList(adjustments.Underlying, condition("c"))),
		must(adjustments.CreateCondition(adjustments.Underlying, condition("d")))))
	d, _ := w.last(t, "Condition")
	require.Equal(t, adjustments.Underlying, adjustments.KindOf(d))

	require.NoError(t, w.commit(adjustments.Delete(d.Ref, at(1)), must(adjustments.CreateCondition(adjustments.Underlying, condition("e")))))
	it, list := w.last(t, "List")
	require.Equal(t, 2, it.Version, "one version for each commit")
	require.Len(t, list.All("entry"), 5, "four Conditions, and the Provenance of the contained one")

	// A record can end and start again in one commit.
	require.NoError(t, w.commit(
		must(adjustments.RemoveRecord(synthetic.RecordRemoval(patient, "why"), rules.IfMatch{})),
		must(adjustments.Create("Consent", synthetic.Consent(patient))),
		must(adjustments.CreateCondition(adjustments.Underlying, condition("f")))))
	_, list = w.last(t, "List")
	require.Len(t, list.All("entry"), 1)
	require.Empty(t, adjustments.Audit(w.all()))
}

// The time for each item should hardly grow with their number.
func BenchmarkPlansOnOneDraft(b *testing.B) {
	for name, plan := range map[string]rules.Plan{
		"standalone": must(adjustments.Create("Condition", condition("a"))),
		"contained":  must(adjustments.CreateList(adjustments.Impairments, condition("a"))),
	} {
		for _, items := range []int{100, 1000} {
			b.Run(fmt.Sprint(name, "/", items), func(b *testing.B) {
				for b.Loop() {
					require.NoError(b, newWorld().commit(slices.Repeat([]rules.Plan{plan}, items)...))
				}
				b.ReportMetric(float64(b.Elapsed().Microseconds())/float64(b.N*items), "µs/item")
			})
		}
	}
}

func withComment(resource *schemas.Element, comment string) *schemas.Element {
	resource.AddExtension(nhs.RemovalComment).Set("valueString", comment)
	return resource
}

func TestCreatorCannotGiveTheRemovalComment(t *testing.T) {
	forged := func(resource *schemas.Element) *schemas.Element { return withComment(resource, "forged") }
	w := newWorld()
	for _, err := range []error{
		w.apply(adjustments.Create("Consent", forged(synthetic.Consent(patient)))),
		w.apply(adjustments.Create("Flag", forged(adjustment("")))),
		w.apply(adjustments.Create("Condition", forged(condition("")))),
		w.apply(adjustments.CreateList(adjustments.Impairments, forged(condition("")))),
		w.apply(adjustments.CreateList(adjustments.Impairments, forged(synthetic.List(patient)))),
		w.apply(adjustments.CreateList(adjustments.Impairments, synthetic.List(patient).Put("contained", forged(condition(""))))),
	} {
		require.ErrorContains(t, err, "only the server may add")
	}
}

func TestStoredForgeryIsNotTheRemovalComment(t *testing.T) {
	commentOnly := synthetic.RecordRemoval(patient, "real")
	commentOnly.Get("parameter").RemoveFunc(func(part *schemas.Element) bool { return part.Text("name") == "removalReason" })
	flag := withComment(adjustment("").Set("id", "old"), "forged")
	flag.Put("contained", schemas.New("Provenance").Set("id", "p")).
		AddExtension(nhs.ProvenanceLinks).AddExtension("created").Set("valueReference.reference", "#p")

	for _, c := range []struct {
		plans []rules.Plan
		want  string
	}{
		{nil, ""},
		{[]rules.Plan{adjustments.Delete(flag.Ref(), at(1))}, ""},
		{[]rules.Plan{must(adjustments.RemoveRecord(commentOnly, rules.IfMatch{}))}, "real"},
		{[]rules.Plan{must(adjustments.Update(flag.Ref(), at(1), synthetic.Removal(flag, "real").Remove("contained").RemoveExtension(nhs.ProvenanceLinks)))}, "real"},
	} {
		w := newWorld()
		w.plant(flag)
		require.NoError(t, w.commit(c.plans...))
		_, stored := w.last(t, "Flag")
		_, comment := nhs.ReasonOf(stored)
		require.Equal(t, c.want, comment)
	}

	concept, comment := nhs.ReasonOf(synthetic.List(patient).Put("extension", synthetic.Removal(flag, "forged").Extension(nhs.RemovalReason)))
	require.Nil(t, concept)
	require.Empty(t, comment)
}

func TestCreatorCannotGiveTheTagOrTheServersProvenance(t *testing.T) {
	first, w := newWorld(), newWorld()
	first.actor.User, w.ticks = "other", 100
	require.NoError(t, first.apply(adjustments.CreateCondition(adjustments.Underlying, condition(""))))
	_, stamped := first.last(t, "Condition")

	require.NoError(t, w.apply(adjustments.Create("Condition", stamped)))
	require.NoError(t, w.apply(adjustments.CreateList(adjustments.Impairments, stamped)))
	for _, it := range w.all() {
		require.NotContains(t, string(it.JSON), "urn:raflag:list")
		require.NotContains(t, string(it.JSON), "Practitioner/other")
	}
}

func TestSummaryOfARemovalReplacesOneSentEarlier(t *testing.T) {
	w := newWorld()
	consent := synthetic.Consent(patient)
	consent.AddExtension(nhs.BestInterestSummary).AddExtension("removeSummary").Set("valueAnnotation.text", "early")
	require.NoError(t, w.apply(adjustments.Create("Consent", consent)))

	it, consent := w.last(t, "Consent")
	consent.Extension(nhs.BestInterestSummary).Set("extension.valueAnnotation.text", "real")
	require.NoError(t, w.apply(adjustments.Update(it.Ref, at(1), synthetic.Removal(consent, "why"))))
	_, consent = w.last(t, "Consent")
	require.Equal(t, "real", consent.Extension(nhs.BestInterestSummary).Text("extension.valueAnnotation.text"))
}
