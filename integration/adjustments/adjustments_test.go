package adjustments_test

import (
	"net/http"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/cmd/raflag/server"
	"raflag/integration/internal/fhir"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/integration/raflagtest"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

func TestLifeOfAResource(t *testing.T) {
	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		for _, format := range fhir.Formats {
			for _, sent := range []element{sample.Flag(sample.NewPatient()), sample.Condition(sample.NewPatient()), synthetic.Consent(sample.NewPatient())} {
				testLife(t, s.Client(t, "/STU3").In(format), sent)
			}
		}
	})
}

func testLife(t *testing.T, c fhir.Client, sent element) {
	t.Helper()
	reply := c.Post("/"+sent.Type(), sent.Set("id", "ignored").Set("meta.versionId", "7")).Is(201)
	created, path := reply.Resource, fhir.Path(reply.Resource)
	require.NotEqual(t, "ignored", created.ID())
	require.Equal(t, c.Format.MediaType()+"; charset=utf-8", reply.Header.Get("Content-Type"))
	require.Equal(t, c.Base+path+"/_history/1", reply.Header.Get("Location"))
	require.Equal(t, c.Base+path+"/_history/1", reply.Header.Get("Content-Location"))
	require.Equal(t, `W/"1"`, reply.Header.Get("ETag"))
	require.Equal(t, created.Time("meta.lastUpdated").Format(http.TimeFormat), reply.Header.Get("Last-Modified"))

	stamp := created.Contained(created.Extension(nhs.ProvenanceLinks).Extension("created").Text("valueReference.reference"))
	require.Equal(t, path[1:], stamp.Text("target.reference"))
	require.Equal(t, "https://sds.spineservices.nhs.uk/STU3/Practitioner/tester", stamp.Text("agent.whoReference.reference"))
	require.Equal(t, "https://directory.spineservices.nhs.uk/STU3/Organization/X99999", stamp.Text("agent.onBehalfOfReference.reference"))

	require.Equal(t, reply.Body, c.Get(path).Is(200).Body)
	require.Empty(t, c.With("If-None-Match", `W/"1"`).Get(path).Is(304).Body)
	since := c.With("If-Modified-Since", reply.Header.Get("Last-Modified"))
	since.Get(path).Is(304)

	removed := c.Update(synthetic.Removal(created, "No longer needed.")).Is(200).Resource
	_, comment := nhs.ReasonOf(removed)
	require.Equal(t, "No longer needed.", comment)
	require.Equal(t, []string{"CREATE", "UPDATE"}, fhir.Texts(removed.All("contained"), "activity.code"))
	require.Equal(t, "2", fhir.Version(removed))

	c.With("If-None-Match", `W/"1"`).Get(path).Is(200)
	since.Get(path).Is(200) // also when both versions fall in one second
	c.With("If-Modified-Since", time.Now().Add(time.Minute).UTC().Format(http.TimeFormat)).Get(path).Is(304)
	require.Equal(t, reply.Body, c.Get(path+"/_history/1").Is(200).Body)
	require.Equal(t, []string{"2", "1"}, fhir.Texts(c.Search(path+"/_history"), "meta.versionId"))
	for _, missing := range []string{path + "/_history/3", path + "/_history/01", path + "x", path + "x/_history", path + "%00"} {
		c.Get(missing).Refuses(404, "NO_RECORD_FOUND")
	}
}

func TestOnlyTheStatusMayChange(t *testing.T) {
	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		c, patient := s.Client(t, "/STU3"), sample.NewPatient()
		flag := c.Create(sample.Flag(patient))
		path, removal := fhir.Path(flag), synthetic.Removal(flag, "Why.")

		for place, edit := range map[string]func(element){
			"Flag.code.coding[0].code": func(e element) { e.Set("code.coding.code", "1") },
			"Flag.code.text":           func(e element) { e.Set("code.text", "Added") },
			"Flag.subject.reference":   func(e element) { e.Set("subject.reference", sample.NewPatient().Reference()) },
			"Flag.status":              func(e element) { e.Set("status", "entered-in-error") },
			"Flag.contained":           func(e element) { e.Put("contained", synthetic.Organization("o")) },
			"AdjustmentNotes-1')":      func(e element) { e.RemoveExtension(nhs.AdjustmentNotes) },
			"valueAnnotation.text":     func(e element) { e.Extension(nhs.AdjustmentNotes).Set("valueAnnotation.text", "Other") },
		} {
			c.Update(fhir.Edited(removal, edit)).Refuses(422, "INVALID_RESOURCE", place)
		}
		c.Update(flag).Refuses(422, "INVALID_RESOURCE", "Flag.status must be inactive")

		for _, unusable := range []string{"", "*", "1", `W/1`} {
			c.With("If-Match", unusable).Put(path, removal).Refuses(412, "PRECONDITION_FAILED")
		}
		c.At("2").Put(path, removal).Refuses(409, "CONFLICT", "version 1")
		c.At("2").Put(path, removal.Clone().Remove("code")).Refuses(409, "CONFLICT") // the version comes first
		c.At("1").Put(path, removal.Clone().Set("id", "other")).Refuses(400, "BAD_REQUEST", "Flag.id")
		c.At("1").Put(path, sample.Condition(patient)).Refuses(400, "BAD_REQUEST")
		c.At("1").Put("/Flag/unknown", removal.Clone().Remove("id")).Refuses(404, "NO_RECORD_FOUND")
		require.Equal(t, 1, site.VersionCount(t, s, patient))

		// Differences in displays, or in what the server sets, are allowed and are
		// not stored.
		removed := c.With("If-Match", `"9", "1"`).Put(path, fhir.Edited(removal, func(e element) {
			e.Remove("id", "meta", "contained").RemoveExtension(nhs.ProvenanceLinks)
			e.Set("code.coding.display", "Other words").Set("code.coding.system", "https://snomed.info/sct")
			e.Set("subject.reference", "demographics.spineservices.nhs.uk/STU3/Patient/"+string(patient))
		})).Is(200).Resource
		require.Equal(t, fhir.AsJSON(flag.Get("code")), fhir.AsJSON(removed.Get("code")))

		c.Update(removed).Refuses(422, "INVALID_RESOURCE", "already inactive")
		c.At("2").Put(path, flag).Refuses(422, "INVALID_RESOURCE", "already inactive")
		c.At("2").Delete(path).Refuses(422, "INVALID_RESOURCE")
		require.Equal(t, 2, site.VersionCount(t, s, patient))
	})
}

func TestCreateRefusals(t *testing.T) {
	s, patient := site.Start(t), sample.NewPatient()
	c, flag := s.Client(t, "/STU3"), sample.Flag(patient)
	c.Post("/Flag", synthetic.Removal(flag, "Why.")).Refuses(422, "INVALID_RESOURCE", "Flag.status must be active")
	c.Post("/Flag", synthetic.Removal(flag, "Why.").Set("status", "active")).Refuses(422, "INVALID_RESOURCE", "removal reason")
	c.Post("/Flag", flag.Clone().Set("subject.reference", "Patient/999999998")).Refuses(400, "INVALID_NHS_NUMBER", "Flag.subject.reference")
	c.Post("/Flag", flag.Clone().Set("author.reference", "Practitioner/1")).Refuses(422, "INVALID_RESOURCE", "Flag.author")
	c.Post("/Flag", fhir.Edited(flag, func(e element) {
		e.Extension(nhs.AdjustmentNotes).Set("valueAnnotation.authorReference.reference", "#nobody")
	})).Refuses(422, "INVALID_RESOURCE", "#nobody")
	c.Post("/Condition", flag).Refuses(400, "BAD_REQUEST", "Flag")
	require.Zero(t, site.VersionCount(t, s, patient))

	// A Flag that was read can be the pattern for a new one.
	again := c.Create(c.Create(flag))
	require.Len(t, again.All("contained"), 1)
	require.Equal(t, again.Ref().String(), again.Text("contained.target.reference"))
}

func TestSoftDelete(t *testing.T) {
	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		c, patient := s.Client(t, "/STU3"), sample.NewPatient()
		for status, resource := range map[string]element{"status": sample.Flag(patient), "clinicalStatus": sample.Condition(patient)} {
			path := fhir.Path(c.Create(resource))
			c.Delete(path).Refuses(412, "PRECONDITION_FAILED")
			c.At("2").Delete(path).Refuses(409, "CONFLICT")
			require.Equal(t, "RESOURCE_DELETED", c.At("1").Delete(path).Is(200).Resource.Text("issue.details.coding.code"))
			require.Equal(t, "inactive", c.Read(path).Text(status))
		}
		require.Equal(t, "true", fhir.CurrentList(c, patient).Text("entry.deleted"))
		refused := c.At("1").Delete(fhir.Path(c.Create(synthetic.Consent(patient)))).Refuses(405, "BAD_REQUEST")
		require.Equal(t, "GET, PUT", refused.Header.Get("Allow"))
	})
}

func TestSearch(t *testing.T) {
	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		c, patient := s.Client(t, "/STU3"), sample.NewPatient()
		live := c.Create(synthetic.Flag(patient, synthetic.Interpreter, "")).ID()
		ended := c.Update(synthetic.Removal(c.Create(sample.Flag(patient)), "Why.")).Is(200).Resource.ID()
		c.Create(sample.Flag(sample.NewPatient()))

		const systems = "https://fhir.nhs.uk/STU3/CodeSystem/"
		for query, want := range map[string][]string{
			"":                               {live, ended},
			"&status=active":                 {live},
			"&status=inactive":               {ended},
			"&status=current,inactive":       {live, ended},
			"&status=active&status=inactive": {},
			"&status=entered-in-error":       {},
			"&status=active&category=RAFlag": {live},
			"&category=other":                {},
			"&code=https://snomed.info/sct|796161000000101":                                               {ended},
			"&code=urn:other|796161000000101":                                                             {},
			"&code=http://snomed.info/sct|1094391000000102":                                               {live, ended},
			"&category=" + systems + "RARecord-FlagCategory-1%7CNRAF":                                     {live, ended},
			"&category=" + systems + "CodeSystem-RARecord-FlagCategory-1|reasonable%20adjustments%20flag": {live, ended},
		} {
			bundle := c.Read(fhir.ByPatient("/Flag", patient) + query)
			require.Equal(t, want, fhir.Texts(bundle.All("entry.resource"), "id"), query)
			require.Equal(t, strconv.Itoa(len(want)), bundle.Text("total"))
			require.Len(t, c.Search(fhir.Link(bundle, "self")), len(want))
		}
		n := string(patient)
		for _, spelling := range []string{n[:3] + "+" + n[3:6] + "%20" + n[6:], "Patient/" + n, patient.Reference(), nhs.NumberSystem + "|" + n} {
			require.Len(t, c.Search("/Flag?patient="+spelling), 2, spelling)
		}

		c.Get(fhir.ByPatient("/Condition", patient)+"&_list=urn:uuid:").Refuses(400, "INVALID_PARAMETER", "_list")
		c.Get("/Flag").Refuses(400, "INVALID_PARAMETER", "patient")
		c.Get("/Flag?patient=9990000019").Refuses(400, "INVALID_NHS_NUMBER", "check digit")
		c.Get(`/Flag?patient={"$ne":null}`).Refuses(400, "INVALID_NHS_NUMBER")
		for _, query := range []string{"&colour=red", "&status:not=active", "&status=any", "&status=", "&code=", "&patient=9990000018", "&_list=a", "&a=%zz"} {
			name := strings.FieldsFunc(query, func(r rune) bool { return r == '&' || r == '=' })[0]
			c.Get(fhir.ByPatient("/Flag", patient)+query).Refuses(400, "INVALID_PARAMETER", name)
		}
	})
}

func TestRemovingTheRecord(t *testing.T) {
	ways := map[string]func(fhir.Client, nhs.Number, element) *fhir.Reply{
		"by operation": func(c fhir.Client, patient nhs.Number, _ element) *fhir.Reply {
			c.At("2").Post("/$removerarecord", synthetic.RecordRemoval(patient, "Moved abroad.")).Refuses(409, "CONFLICT")
			return c.At("1").Post("/$removerarecord", synthetic.RecordRemoval(patient, "Moved abroad."))
		},
		"by withdrawing Consent": func(c fhir.Client, _ nhs.Number, consent element) *fhir.Reply {
			removal := synthetic.Removal(consent, "Moved abroad.")
			removal.AddExtension(nhs.BestInterestSummary).AddExtension("removeSummary").Set("valueAnnotation.text", "Agreed with the family.")
			reply := c.Update(removal)
			require.Contains(c.TB, string(reply.Body), "Agreed with the family.")
			return reply
		},
	}
	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		for name, remove := range ways {
			c, patient := s.Client(t, "/STU3"), sample.NewPatient()
			c.Post("/$removerarecord", synthetic.RecordRemoval(patient, "Why.")).Refuses(404, "NO_RECORD_FOUND")
			consent := c.Create(synthetic.Consent(patient))
			c.Post("/Consent", synthetic.Consent(patient)).Refuses(422, "DUPLICATE_REJECTED")
			c.Create(sample.Flag(patient))
			c.Create(sample.Condition(patient))
			c.Post("/List", sample.Condition(patient)).Is(201)
			c.Post("/UnderlyingConditions", sample.Condition(patient)).Is(201)
			before := c.Search(fhir.ByPatient("/$rarecord", patient))
			require.Len(t, before, 7, name)

			remove(c, patient, consent).Is(200)
			require.Empty(t, c.Search(fhir.ByPatient("/$rarecord", patient)), name)
			at := c.Read(fhir.Path(consent)).Text("meta.lastUpdated")
			for _, resource := range before {
				after := c.Read(fhir.Path(resource))
				require.Equal(t, at, after.Text("meta.lastUpdated"), "one commit")
				_, comment := nhs.ReasonOf(after)
				if after.Type() != "List" {
					require.Equal(t, "Moved abroad.", comment)
				} else {
					require.Equal(t, "retired", after.Text("status"))
				}
			}

			for path, resource := range map[string]element{"/Flag": sample.Flag(patient), "/Condition": sample.Condition(patient), "/List": synthetic.List(patient)} {
				c.Post(path, resource).Refuses(422, "NO_PATIENT_CONSENT")
			}
			c.Create(synthetic.Consent(patient))
			c.Create(sample.Condition(patient))
			require.Len(t, fhir.CurrentList(c, patient).All("entry"), 1)
		}
	})
}

func TestRemovingTheRecordWithLess(t *testing.T) {
	c := site.Start(t).Client(t, "/STU3")
	for without, want := range map[string][2]string{"removalReason": {"", "Why."}, "supportingComment": {"DoesntApply", ""}} {
		patient := sample.NewPatient()
		flag, parameters := c.Create(sample.Flag(patient)), synthetic.RecordRemoval(patient, "Why.")
		parameters.Get("parameter").RemoveFunc(func(part element) bool { return part.Text("name") == without })
		c.With("If-Match", "*").Post("/$removerarecord", parameters).Is(412)
		c.Post("/$removerarecord", parameters).Is(200)

		flag = c.Read(fhir.Path(flag))
		require.NoError(t, nhs.Flag.Check(flag))
		concept, comment := nhs.ReasonOf(flag)
		require.Equal(t, want, [2]string{concept.Text("coding.code"), comment})
	}
}

func TestRetriedWrite(t *testing.T) {
	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		patient := sample.NewPatient()
		c := s.Client(t, "/STU3")
		first := c.With("X-Request-ID", "create").Post("/Condition", sample.Condition(patient)).Is(201)
		require.Equal(t, "create", first.Header.Get("X-Request-ID"))
		removal := synthetic.Removal(first.Resource, "Why.")
		second := c.With("X-Request-ID", "remove").Update(removal).Is(200)

		// Another server, on the same store.
		other := site.Start(t, func(config *server.Config) { config.Storage = s.Storage }).Client(t, "/STU3")
		require.Equal(t, first.Body, other.With("X-Request-ID", "create").Post("/Condition", sample.Condition(patient)).Is(201).Body)
		require.Equal(t, second.Body, other.With("X-Request-ID", "remove").Update(removal).Is(200).Body)

		c = c.With("X-Request-ID", "create")
		c.Post("/Flag", sample.Flag(patient)).Refuses(422, "DUPLICATE_REJECTED", "X-Request-ID")
		c.WithToken(s.TokenFor(raflagtest.Caller{User: "other"})).Post("/Condition", sample.Condition(patient)).Refuses(422, "DUPLICATE_REJECTED")
		require.Equal(t, 4, site.VersionCount(t, s, patient))

		// A refused request has not used its id up.
		c = c.With("X-Request-ID", "refused")
		c.Post("/List", synthetic.List(patient)).Is(422)
		c.Create(sample.Flag(patient))
	})
}

func TestRefusalsTellAWriterNothingStored(t *testing.T) {
	s, patient := site.Start(t), sample.NewPatient()
	c, writer := s.Client(t, "/STU3"), s.Client(t, "/STU3", "user/*.write")
	consent, flag, condition := c.Create(synthetic.Consent(patient)), c.Create(sample.Flag(patient)), c.Create(sample.Condition(patient))
	list := fhir.CurrentList(c, patient)
	for secret, send := range map[string]func(fhir.Client) *fhir.Reply{
		consent.ID():   func(c fhir.Client) *fhir.Reply { return c.Post("/Consent", synthetic.Consent(patient)).Is(422) },
		list.ID():      func(c fhir.Client) *fhir.Reply { return c.Post("/List", synthetic.List(patient)).Is(422) },
		condition.ID(): func(c fhir.Client) *fhir.Reply { return c.Update(list.Clone().Remove("entry")).Is(422) },
		"version 1":    func(c fhir.Client) *fhir.Reply { return c.At("2").Delete(fhir.Path(flag)).Is(409) },
		"Flag.code":    func(c fhir.Client) *fhir.Reply { return c.Update(flag.Clone().Set("code.text", "A guess")).Is(422) },
	} {
		require.Contains(t, string(send(c).Body), secret)
		require.NotContains(t, string(send(writer).Body), secret)
	}
}
