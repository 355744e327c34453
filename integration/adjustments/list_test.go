package adjustments_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/fhir"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/integration/raflagtest"
	"raflag/schemas"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

// The steps are the rows of the table in docs/reference/adjustments.md.
func TestClientThatSendsTheListItself(t *testing.T) {
	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		c, patient := s.Client(t, "/STU3"), sample.NewPatient()
		other := c.WithToken(s.TokenFor(raflagtest.Caller{System: "999000000009"}))

		first := c.Create(sample.Condition(patient))
		posted := synthetic.List(patient, "https://clinicals.spineservices.nhs.uk/STU3"+fhir.Path(first))
		other.Post("/List", posted).Refuses(422, "DUPLICATE_REJECTED")
		c.Post("/List", synthetic.List(patient)).Refuses(422, "DUPLICATE_REJECTED")
		list := c.Create(posted)
		require.Equal(t, "1", fhir.Version(list))
		require.Equal(t, first.Text("meta.lastUpdated"), list.Text("meta.lastUpdated"), "one commit")

		second := c.Create(sample.Condition(patient))
		grown := sample.WithEntry(list, second.Ref().String())
		other.Update(grown).Refuses(409, "CONFLICT")
		c.Update(list).Refuses(409, "CONFLICT") // it would drop an entry
		require.Equal(t, "2", fhir.Version(c.Update(grown).Is(200).Resource))
		require.Equal(t, "2", fhir.Version(c.At("1").Put("/List?"+list.ID(), grown).Is(200).Resource))
		require.Equal(t, "2", fhir.Version(c.At("2").Put(fhir.Path(list), sample.WithEntry(grown, second.Ref().String())).Is(200).Resource))

		c.Update(synthetic.Removal(second, "Why.")).Is(200)
		grown.All("entry")[1].Set("deleted", "true")
		require.Equal(t, "3", fhir.Version(c.Update(grown).Is(200).Resource))

		// Once another caller has had a hand in it, an old version is simply stale.
		third := other.Create(sample.Condition(patient))
		fourth := c.Create(sample.Condition(patient))
		whole := sample.WithEntry(sample.WithEntry(grown, third.Ref().String()), fourth.Ref().String())
		c.At("3").Put(fhir.Path(list), whole).Refuses(409, "CONFLICT")
		c.At("6").Put(fhir.Path(list), whole).Refuses(409, "CONFLICT")
		c.At("4").Put(fhir.Path(list), whole).Is(200)
		require.Equal(t, 10, site.VersionCount(t, s, patient))
	})
}

func TestListRefusals(t *testing.T) {
	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		c, patient := s.Client(t, "/STU3"), sample.NewPatient()
		live, ended := c.Create(sample.Condition(patient)), c.Create(sample.Condition(patient))
		c.At("1").Delete(fhir.Path(ended)).Is(200)
		list := fhir.CurrentList(c, patient)

		for cause, edit := range map[string]func(element){
			"lacks the live entry":         func(e element) { e.Remove("entry") },
			"List.entry[0].deleted can be": func(e element) { e.Set("entry.deleted", "true") },
			"cannot go back to false":      func(e element) { e.All("entry")[1].Set("deleted", "false") },
			"has a live entry":             func(e element) { e.Set("status", "retired") },
			"from current to retired":      func(e element) { e.Set("status", "entered-in-error") },
			"List.subject.reference":       func(e element) { e.Set("subject.reference", sample.NewPatient().Reference()) },
			"List.entry[0].extension":      func(e element) { e.Get("entry").AddExtension("urn:x").Set("valueCode", "a") },
		} {
			c.Update(fhir.Edited(list, edit)).Refuses(422, "INVALID_RESOURCE", cause)
		}
		for _, nothing := range []string{"Condition/unknown", c.Create(sample.Condition(sample.NewPatient())).Ref().String(), "Flag/" + live.ID(), "#" + live.ID()} {
			c.Update(sample.WithEntry(list, nothing)).Refuses(422, "REFERENCE_NOT_FOUND", "List.entry[2].item")
		}
		c.Put(fhir.Path(list), list).Refuses(412, "PRECONDITION_FAILED")
		c.At("3").Put("/List", list).Refuses(400, "INVALID_PARAMETER")

		pruned := list.Clone().RemoveFunc(func(e element) bool { return e.Text("deleted") == "true" })
		require.Equal(t, fhir.AsJSON(list), fhir.AsJSON(c.Update(pruned).Is(200).Resource))
		require.Equal(t, []string{live.ID()}, fhir.Texts(c.Search("/Condition?clinical-status=active&_list="+list.ID()), "id"))
		require.Empty(t, c.Search("/Condition?_list=unknown"))
		require.Empty(t, c.Search(fhir.ByPatient("/Condition", sample.NewPatient())+"&_list="+list.ID()))

		c.At("1").Delete(fhir.Path(live)).Is(200)
		retired := c.Update(fhir.CurrentList(c, patient).Set("status", "retired")).Is(200).Resource
		c.Update(retired.Set("status", "current")).Refuses(422, "INVALID_RESOURCE", "never changes")
		c.Create(sample.Condition(patient))
		require.NotEqual(t, list.ID(), fhir.CurrentList(c, patient).ID())
	})
}

func TestContainedEdition(t *testing.T) {
	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		c, patient := s.Client(t, "/STU3"), sample.NewPatient()
		impairments := func(status string) []string {
			return fhir.Texts(c.Search(fhir.ByPatient("/Condition", patient)+"&clinical-status="+status), "code.coding.code")
		}
		list := c.Create(sample.Containing(synthetic.List(patient), "a", sample.Condition(patient)))
		require.Equal(t, []string{"#a", "#" + list.All("contained")[1].ID()}, fhir.Texts(list.All("entry"), "item.reference"))
		require.Equal(t, "#a", list.All("contained")[1].Text("target.reference"))

		// Contained ids are the client's own, and need be unique only in their List.
		neighbour := sample.NewPatient()
		c.Create(sample.Containing(synthetic.List(neighbour), "a", sample.Condition(neighbour)))

		c.Update(sample.Containing(list, "b", sample.Condition(neighbour))).Refuses(422, "INVALID_RESOURCE", "is not the List's patient")
		c.Update(sample.Containing(list, "a", sample.Condition(patient))).Refuses(422, "INVALID_RESOURCE", "repeats the id")
		c.Update(sample.Containing(list, "b", synthetic.Condition(patient, synthetic.Hearing, ""))).Is(200)
		c.Create(synthetic.Condition(patient, synthetic.Memory, ""))
		require.Equal(t, []string{"1", "2", "6"}, impairments("active"))
		list = fhir.CurrentList(c, patient)
		require.Len(t, c.Search("/Condition?_list="+list.ID()), 3)

		remove := func(e element) { e.Contained("#a").Replace(synthetic.Removal(e.Contained("#a"), "Why.")) }
		for cause, edit := range map[string]func(element){
			"List.contained[0].note[0]":   func(e element) { remove(e); e.Contained("#a").Set("note.text", "Added") },
			"List.contained[0].code":      func(e element) { e.Contained("#a").Set("code.coding.code", "3") },
			"with a reason and a comment": func(e element) { e.Contained("#a").Set("clinicalStatus", "inactive") },
			"has a removal reason":        func(e element) { e.Set("entry.deleted", "true") },
			"List.entry[0].date":          func(e element) { e.Set("entry.date", "2021-01-01T00:00:00Z") },
		} {
			c.Update(fhir.Edited(list, edit)).Refuses(422, "INVALID_RESOURCE", cause)
		}

		// A reason alone removes the first Condition, though its status is sent as
		// active. The other is removed through its own resource.
		list = c.Update(fhir.Edited(list, func(e element) { remove(e); e.Contained("#a").Set("clinicalStatus", "active") })).Is(200).Resource
		require.Equal(t, "true", list.Text("entry.deleted"))
		c.Update(synthetic.Removal(c.Search(fhir.ByPatient("/Condition", patient) + "&code=2")[0], "The other way.")).Is(200)
		require.Equal(t, []string{"1", "2"}, impairments("inactive"))
		list = fhir.CurrentList(c, patient)
		_, comment := nhs.ReasonOf(list.Contained("#b"))
		require.Equal(t, "The other way.", comment)

		c.Update(fhir.Edited(list, func(e element) {
			e.Set("entry.deleted", "false").Contained("#a").Set("clinicalStatus", "active").RemoveExtension(nhs.RemovalReason)
		})).Refuses(422, "INVALID_RESOURCE")
	})
}

func TestUnderlyingConditionsAndThreshold(t *testing.T) {
	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		c, patient := s.Client(t, "/STU3"), sample.NewPatient()
		reply := c.Post("/UnderlyingConditions", sample.Condition(patient)).Is(201)
		require.Equal(t, c.Base+"/UnderlyingConditions/"+reply.Resource.ID()+"/_history/1", reply.Header.Get("Location"))
		c.Read(reply.Header.Get("Location"))
		list := c.Post("/UnderlyingConditionList", sample.Condition(patient)).Is(201).Resource
		require.Equal(t, reply.Resource.ID()+" 2", list.ID()+" "+fhir.Version(list))

		require.Len(t, c.Search(fhir.ByPatient("/UnderlyingConditions", patient)), 1)
		require.Len(t, c.Search("/Condition?_list="+list.ID()), 2)
		require.Empty(t, c.Search(fhir.ByPatient("/List", patient)))
		require.Empty(t, c.Search(fhir.ByPatient("/Condition", patient)))
		c.Update(list).Refuses(404, "NO_RECORD_FOUND", "its own route")
		// A client cannot pass one List off as the other.
		c.Create(synthetic.List(patient).Put("meta", list.Get("meta")))
		c.Get("/UnderlyingConditions/"+fhir.CurrentList(c, patient).ID()).Refuses(404, "NO_RECORD_FOUND")

		require.Empty(t, c.Search(fhir.ByPatient("/ThresholdCode", patient)))
		consent := c.Create(synthetic.Consent(patient))
		threshold := c.Read(fhir.ByPatient("/ThresholdCode", patient) + "&status=current&code=http://snomed.info/sct|1094391000000102")
		require.Equal(t, "1326341000000105", threshold.Text("entry.resource.contained.code.coding.code"))
		require.NoError(t, nhs.List.Check(c.Read(c.Get(threshold.Text("entry.fullUrl")).Header.Get("Content-Location"))))
		c.Update(synthetic.Removal(consent, "Why.")).Is(200)
		require.Empty(t, c.Search(fhir.ByPatient("/ThresholdCode", patient)))
		c.Get(threshold.Text("entry.fullUrl")+"/_history/1").Refuses(404, "NO_RECORD_FOUND")
	})
}

func TestListLimit(t *testing.T) {
	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		c, patient := s.Client(t, "/STU3"), sample.NewPatient()
		list := synthetic.List(patient)
		for i := range 1000 {
			list.Put("contained", sample.Condition(patient).Set("id", fmt.Sprint(i))).Add("entry").Set("item.reference", fmt.Sprint("#", i))
		}
		c.Post("/List", sample.WithEntry(list, "#0")).Refuses(422, "INVALID_RESOURCE", "limit of 1,000")
		c.Create(list)
		c.Post("/Condition", sample.Condition(patient)).Refuses(422, "INVALID_RESOURCE", "limit of 1,000")
		// A full List must never stand in the way of a removal.
		c.Post("/$removerarecord", synthetic.RecordRemoval(patient, "Why.")).Is(200)
	})
}

func TestServersProvenanceDoesNotFillAList(t *testing.T) {
	c, patient := site.Start(t).Client(t, "/STU3"), sample.NewPatient()
	list := synthetic.List(patient)
	for i := range 500 {
		list.Put("contained", schemas.New("Condition").Set("id", fmt.Sprint(i)).Set("clinicalStatus", "active").Put("subject", list.Get("subject")))
	}
	require.Len(t, c.Update(sample.Containing(c.Create(list), "more", sample.Condition(patient))).Is(200).Resource.All("entry"), 1002)
}

func TestClientsProvenanceStaysWithItsCondition(t *testing.T) {
	c, patient := site.Start(t).Client(t, "/STU3"), sample.NewPatient()
	list := synthetic.List(patient)
	for _, id := range []string{"a", "b"} {
		condition := sample.Condition(patient).Set("id", id)
		condition.AddExtension(nhs.ProvenanceLinks).AddExtension("Created").Set("valueReference.reference", "by-"+id)
		list.Put("contained", condition)
	}
	for _, id := range []string{"by-b", "by-a"} {
		list.Put("contained", schemas.New("Provenance").Set("id", id).Set("target.reference", "#").Set("recorded", "2024-01-01T00:00:00Z").
			Set("agent.whoReference.display", id).Set("agent.onBehalfOfReference.display", id))
	}
	list = c.Create(list)
	require.Equal(t, "#a", list.Contained("#by-a").Text("target.reference"))
	require.Equal(t, "#by-b", list.Contained("#b").Extension(nhs.ProvenanceLinks).Extension("created").Text("valueReference.reference"))
}

func TestALargeListCanStillBeRemovedAndPaged(t *testing.T) {
	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		c, patient := s.Client(t, "/STU3"), sample.NewPatient()
		var list element
		for range 6 {
			list = c.Post("/List", sample.Condition(patient)).Is(201).Resource
		}
		long := strings.Repeat("a", 1_000_000)
		for _, condition := range c.Search(fhir.ByPatient("/Condition", patient))[:5] {
			_, comment := nhs.ReasonOf(c.Update(synthetic.Removal(condition, long)).Is(200).Resource)
			require.Len(t, comment, len(long))
		}
		require.Equal(t, 4, strings.Count(fhir.AsJSON(fhir.CurrentList(c, patient)), long), "the last reason has no room in the List's copy")
		c.Post("/$removerarecord", synthetic.RecordRemoval(patient, "Why.")).Is(200)

		history := fhir.Path(list) + "/_history"
		require.Len(t, c.Search(history), 2, "a page ends once it holds 4 MiB")
		require.Len(t, fhir.AllPages(c, history, nil), 12)
		require.Empty(t, c.Search(fhir.ByPatient("/$rarecord", patient)+"&_at=2999"))
	})
}
