package adjustments_test

import (
	"context"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"

	"raflag/integration/internal/fhir"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/repository"
	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

// plant stores resources as the released build could have, past today's limits.
func plant(t *testing.T, s *site.Service, patient nhs.Number, resources ...element) {
	t.Helper()
	store, err := s.Storage.Open(context.Background(), false)
	require.NoError(t, err)
	r := repository.New(store, time.Now)
	defer func() { require.NoError(t, r.Close()) }()
	var changes []repository.Change
	for _, resource := range resources {
		changes = append(changes, repository.Change{Resource: resource, Action: rules.Create, Index: repository.Index{Patient: string(patient)}})
	}
	_, err = r.Update(t.Context(), repository.Update{Record: adjustments.RecordKey(patient)},
		func([]repository.Version, time.Time) ([]repository.Change, error) { return changes, nil })
	require.NoError(t, err)
}

// brimming gives a resource an id, and a narrative that takes it to the last
// byte that may be stored.
func brimming(resource element) element {
	const open, end = `<div xmlns="http://www.w3.org/1999/xhtml">`, "</div>"
	resource.Set("id", uuid.NewString()).Set("meta.versionId", "1").Set("meta.lastUpdated", schemas.FormatInstant(time.Now()))
	room := repository.MaxResourceSize - len(fhir.AsJSON(resource.Set("text.status", "generated").Set("text.div", open+end)))
	return resource.Set("text.div", open+strings.Repeat("a", room)+end)
}

func TestTheLargestResourcesCanBeRemoved(t *testing.T) {
	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		c := s.Client(t, "/STU3").With("Prefer", "return=minimal")
		put := func(resource element, comment string) {
			c.Update(synthetic.Removal(resource, comment).Remove("text")).Is(200)
		}
		for name, end := range map[string]func(nhs.Number, element){
			"withdrawal": func(_ nhs.Number, consent element) { put(consent, "Why.") },
			"operation": func(patient nhs.Number, _ element) {
				c.Post("/$removerarecord", synthetic.RecordRemoval(patient, "Why.")).Is(200)
			},
		} {
			patient := sample.NewPatient()
			consent, flag, condition := brimming(synthetic.Consent(patient)), brimming(sample.Flag(patient)), brimming(sample.Condition(patient))
			plant(t, s, patient, consent, flag, condition, brimming(synthetic.List(patient, condition.Ref().String())))
			if name == "operation" {
				c.At("1").Delete(fhir.Path(condition)).Is(200)
				put(flag, strings.Repeat("b", 1_000_000))
			}
			end(patient, consent)
			require.Empty(t, c.Search(fhir.ByPatient("/$rarecord", patient)), name)
		}
	})
}

func TestARecordPastItsLimitCanBeRemoved(t *testing.T) {
	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		c, patient := s.Client(t, "/STU3"), sample.NewPatient()
		flags := make([]element, 1100)
		for i := range flags {
			flags[i] = sample.Flag(patient).Set("id", uuid.NewString())
		}
		plant(t, s, patient, flags...)
		c.Post("/Flag", sample.Flag(patient)).Refuses(422, "INVALID_RESOURCE", "limit of 1,000 active")
		c.At("1").Delete(fhir.Path(flags[0])).Is(200)
		c.Post("/$removerarecord", synthetic.RecordRemoval(patient, "Why.")).Is(200)
		c.Create(sample.Flag(patient))
	})
}

func TestARecordTooLargeForOneCommitIsRemovedInSeveral(t *testing.T) {
	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		c, patient := s.Client(t, "/STU3", site.AllScopes), sample.NewPatient()
		consent, condition := c.Create(synthetic.Consent(patient)), c.Create(sample.Condition(patient))
		flags := make([]element, 1200)
		for i := range flags {
			flags[i] = sample.Flag(patient).Set("id", uuid.NewString())
		}
		plant(t, s, patient, flags...)

		withdrawal, withdraw := synthetic.Removal(consent, strings.Repeat("a", 15_000)), c.With("X-Request-ID", "once")
		withdraw.At("2").Put(fhir.Path(consent), withdrawal).Is(409)
		require.Equal(t, "active", c.Read(fhir.Path(flags[0])).Text("status"))

		first := withdraw.Update(withdrawal).Is(200)
		require.Equal(t, first.Body, withdraw.Update(withdrawal).Is(200).Body)
		require.Empty(t, c.Search(fhir.ByPatient("/$rarecord", patient)))
		at := first.Resource.Text("meta.lastUpdated")
		earlier := c.Read(fhir.ByPatient("/Flag", patient) + "&_summary=count&_lastUpdated=lt" + at).Text("total")
		require.NotContains(t, []string{"", "0"}, earlier, "some Flags went in an earlier commit")
		require.Equal(t, at, c.Read(fhir.Path(condition)).Text("meta.lastUpdated"))
	})
}

func TestANarrativeIsStoredAtAboutItsOwnSize(t *testing.T) {
	c := site.Start(t).Client(t, "/STU3").In(schemas.XML)
	narrative := `<text><status value="generated"/><div xmlns="" title='` + strings.Repeat(`"`, 700_000) + `'>a</div></text>`
	sent := strings.Replace(string(c.Print(sample.Flag(sample.NewPatient()))), "</meta>", "</meta>"+narrative, 1)
	flag := c.Send(http.MethodPost, "/Flag", []byte(sent)).Is(201).Resource
	require.InDelta(t, 700_000, len(flag.Text("text.div")), 100)
	c.Update(synthetic.Removal(flag, "Why.")).Is(200)
}
