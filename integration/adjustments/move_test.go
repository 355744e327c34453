package adjustments_test

import (
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/fhir"
	"raflag/integration/internal/hooks"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/integration/raflagtest"
	"raflag/schemas"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

func mergeOf(from, to nhs.Number) *schemas.Element {
	parameters := schemas.New("Parameters")
	parameters.Add("parameter").Set("name", "source-patient-identifier").Set("valueIdentifier.system", nhs.NumberSystem).Set("valueIdentifier.value", string(from))
	parameters.Add("parameter").Set("name", "target-patient-identifier").Set("valueIdentifier.system", nhs.NumberSystem).Set("valueIdentifier.value", string(to))
	return parameters
}

func merge(t *testing.T, s *site.Service, from, to nhs.Number) *fhir.Reply {
	return s.Client(t, "/STU3", "system/Patient.write").Post("/Patient/$merge", mergeOf(from, to))
}

// inMode returns the resources of a searchset's entries that have a search mode.
func inMode(bundle *schemas.Element, mode string) (resources []*schemas.Element) {
	for _, entry := range bundle.All("entry") {
		if entry.Text("search.mode") == mode {
			resources = append(resources, entry.Get("resource"))
		}
	}
	return resources
}

func TestAnOldNumberLeadsToTheRecord(t *testing.T) {
	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		c, r4 := s.Client(t, "/STU3", site.AllScopes), fhir.InR4(s.Client(t, ""))
		old, middle, now, unmoved := sample.NewPatient(), sample.NewPatient(), sample.NewPatient(), sample.NewPatient()
		consent := c.Create(synthetic.Consent(old))
		c.Create(sample.Flag(old))
		c.Create(sample.Condition(old))
		c.Create(sample.Flag(unmoved))
		list := fhir.CurrentList(c, old)
		reviewed := c.Post("/$review", arguments("patient", string(old))).Is(200).Resource.Text("recorded")
		fhir.Tick()
		merge(t, s, old, middle).Is(200)
		merge(t, s, middle, now).Is(200)
		require.Equal(t, map[string]string{"state": "moved", "movedTo": string(now), "lastReviewed": reviewed}, stateOf(c, old))

		check := func(c fhir.Client, path string, matches int) {
			t.Helper()
			var bundle *schemas.Element
			lines := s.Logged(t, func() { bundle = c.Read(path) })
			require.Subset(t, lines[0].Patients, site.Numbers(old, now), path)
			require.Equal(t, strconv.Itoa(matches), bundle.Text("total"), path)
			require.Len(t, inMode(bundle, "match"), matches, path)
			for _, match := range inMode(bundle, "match") {
				require.NotContains(t, fhir.AsJSON(match), old, path)
			}
			outcomes := inMode(bundle, "outcome")
			require.Len(t, outcomes, 1, path)
			require.Contains(t, outcomes[0].Text("issue.diagnostics"), now, path)
		}
		for _, path := range []string{"/Flag", "/Condition", "/Consent", "/List", "/ThresholdCode", "/$review"} {
			check(c, fhir.ByPatient(path, old), 1)
		}
		check(c, fhir.ByPatient("/UnderlyingConditions", old), 0)
		check(c, fhir.ByPatient("/$rarecord", old), 4)
		check(c, fhir.ByPatient("/$rarecord", old)+"&_at=2999", 4)
		check(c, "/Condition?status=active&_list="+list.ID(), 1)
		check(c, fhir.ByPatient("/Flag", old+","+now+","+unmoved), 2)
		check(r4, fhir.R4Record(old), 3)
		paged := slices.DeleteFunc(fhir.AllPages(c, fhir.ByPatient("/Flag", old+","+unmoved)+"&_count=1", func() {}),
			func(e *schemas.Element) bool { return e.Type() != "Flag" })
		require.Len(t, paged, 2)

		earlier := c.Read(fhir.ByPatient("/$rarecord", old) + "&_at=" + url.QueryEscape(reviewed))
		require.Contains(t, fhir.IDsIn(earlier), consent.ID())
		require.Empty(t, inMode(earlier, "outcome"))
		require.Equal(t, 8, site.VersionCount(t, s, old))

		c.Post("/Flag", sample.Flag(old)).Refuses(422, "INVALID_RESOURCE", string(middle))
		c.Post("", fhir.BundleOf("transaction", fhir.Posting(synthetic.Consent(old)))).Refuses(422, "INVALID_RESOURCE", string(middle))
		require.Contains(t, string(r4.Post("", sample.R4Bundle(old)).Is(400).Body), middle)
		lines := s.Logged(t, func() { r4.Delete(fhir.R4Removal(old, "PatientDissent")).Is(200) })
		require.Subset(t, lines[0].Patients, site.Numbers(old, now))
		require.Equal(t, "declined", stateOf(c, now)["state"])
		check(r4, fhir.R4Record(old), 0)
	})
}

func TestWhoMayMerge(t *testing.T) {
	s := site.Start(t)
	c, from, to := s.Client(t, "/STU3"), sample.NewPatient(), sample.NewPatient()
	c.Create(sample.Flag(from))
	for _, scope := range []string{site.AllScopes, "system/*.*", "system/Patient.*", "user/Patient.write"} {
		lines := s.Logged(t, func() { s.Client(t, "/STU3", scope).Post("/Patient/$merge", mergeOf(from, to)).Is(403) })
		require.Equal(t, site.Numbers(from, to), lines[0].Patients)
	}

	engine := s.Client(t, "/STU3", "system/Patient.write")
	preview := mergeOf(from, to)
	preview.Add("parameter").Set("name", "preview").Set("valueBoolean", "true")
	require.Contains(t, string(engine.Post("/Patient/$merge", preview).Is(200).Body), "would be moved")
	engine.Post("/Patient/$merge", mergeOf(from, "9990000000")).Refuses(400, "INVALID_NHS_NUMBER", "target-patient-identifier")
	engine.Post("/Patient/$merge", arguments("source-patient", "Patient/"+string(from))).Refuses(400, "INVALID_PARAMETER", "target-patient-identifier")
	require.Equal(t, "active", stateOf(c, from)["state"])

	for range 2 {
		lines := s.Logged(t, func() { engine.With("X-Request-ID", "once").Post("/Patient/$merge", mergeOf(from, to)).Is(200) })
		require.Equal(t, site.Numbers(from, to), lines[0].Patients)
	}
	require.Equal(t, 1, site.VersionCount(t, s, to))
	merge(t, s, to, from).Refuses(422, "INVALID_RESOURCE", "cycle")
}

// Whichever way the race goes, a need that was accepted ends up under the new number.
func TestAMoveRacesWithWritesToBothNumbers(t *testing.T) {
	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		c, engine, from, to := s.Client(t, "/STU3"), s.Client(t, "/STU3", "system/Patient.write"), sample.NewPatient(), sample.NewPatient()
		statuses := fhir.Race(t, 21, func(i int) (*fhir.Reply, error) {
			if i == 10 {
				return engine.Try("POST", "/Patient/$merge", engine.Print(mergeOf(from, to)))
			}
			return c.Try("POST", "/Condition", c.Print(synthetic.Condition([]nhs.Number{from, to}[i%2], synthetic.Vision, strconv.Itoa(i))))
		})
		require.Equal(t, 1, statuses[http.StatusOK])
		require.Equal(t, 20, statuses[http.StatusCreated]+statuses[http.StatusUnprocessableEntity])
		require.Len(t, c.Search(fhir.ByPatient("/Condition", to)+"&status=active"), statuses[http.StatusCreated])
	})
}

func TestASubscriptionFollowsAMove(t *testing.T) {
	receiver := hooks.Start(t)
	s := raflagtest.StartSandbox(t, site.Allowing(receiver))
	c := fhir.Client{TB: t, Base: s.URL + "/STU3"}.WithToken(s.Token(site.AllScopes))
	old, middle, now := sample.NewPatient(), sample.NewPatient(), sample.NewPatient()
	write := func(patient nhs.Number) time.Time {
		fhir.Tick()
		defer fhir.Tick()
		return c.Create(sample.Flag(patient)).Time("meta.lastUpdated").UTC()
	}
	c.Create(receiver.Subscription("/before", fhir.ByPatient("Flag", old)))
	write(now)
	s.Move(old, middle)
	s.Move(middle, now)
	c.Create(receiver.Subscription("/after", fhir.ByPatient("Flag", old+","+middle)))
	whileMoved := write(now)
	s.UndoMove(middle, now)
	s.UndoMove(old, middle)
	write(now)
	last := write(old)

	for _, path := range []string{"/before", "/after"} {
		var heard []time.Time
		for _, call := range receiver.Await(t, path, 2) {
			heard = append(heard, call.Time)
		}
		require.ElementsMatch(t, []time.Time{whileMoved, last}, heard, path)
	}
	require.True(t, slices.ContainsFunc(s.Requests(), func(r raflagtest.Request) bool {
		return r.Method == "NOTIFY" && slices.Equal(r.Patients, []string{string(now), string(old)})
	}))
}
