package adjustments_test

import (
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/fhir"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/schemas"
	"raflag/schemas/synthetic"
)

func TestHistoryPages(t *testing.T) {
	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		c, patient := s.Client(t, "/STU3", site.AllScopes), sample.NewPatient()
		for range 6 {
			c.Create(sample.Condition(patient))
			c.Create(sample.Flag(patient))
			c.Create(sample.Flag(sample.NewPatient()))
		}
		c.Post("/$removerarecord", synthetic.RecordRemoval(patient, "13 versions share this time.")).Is(200)
		list := c.Search(fhir.ByPatient("/List", patient))[0]

		for _, h := range []struct {
			path string
			size int
		}{{"/_history?", 37}, {"/Condition/_history?", 12}, {fhir.ByPatient("/_history", patient) + "&", 31}, {fhir.Path(list) + "/_history?", 7}} {
			whole := c.Read(h.path + "_count=1000")
			want := whole.All("entry.resource")
			require.Len(t, want, h.size)
			require.Equal(t, strconv.Itoa(h.size), whole.Text("total"))
			require.True(t, slices.IsSortedFunc(want, func(a, b element) int { return b.Time("meta.lastUpdated").Compare(a.Time("meta.lastUpdated")) }))

			got := fhir.AllPages(c, h.path+"_count=4", func() { c.Create(sample.Flag(sample.NewPatient())) })
			require.Equal(t, fhir.VersionNames(want), fhir.VersionNames(got), h.path)
		}

		for _, query := range []string{"_count=0", "_count=many", "_cursor=abc", "_since=yesterday", "_at=2024-02-30", "_sort=id"} {
			c.Get("/_history?"+query).Refuses(400, "INVALID_PARAMETER")
		}
	})
}

func TestTheRecordAtATime(t *testing.T) {
	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		c, patient := s.Client(t, "/STU3", site.AllScopes), sample.NewPatient()
		flag := c.Create(sample.Flag(patient))
		fhir.Tick()
		condition := c.Create(sample.Condition(patient))
		list := fhir.CurrentList(c, patient)
		fhir.Tick()
		removed := c.Update(synthetic.Removal(flag, "Why.")).Is(200).Resource

		// The layout keeps its final zeros, since .79 would name ten milliseconds.
		timeOf := func(resource element, offset time.Duration) string {
			const layout = "2006-01-02T15:04:05.000000Z07:00"
			return resource.Time("meta.lastUpdated").Add(offset).In(time.FixedZone("", 3600)).Format(layout) // the + is not escaped
		}
		for at, want := range map[string][]element{
			"0001-01-01T00:00:00Z":                nil,
			timeOf(flag, -time.Microsecond):       nil,
			timeOf(flag, 0):                       {flag},
			timeOf(removed, -time.Microsecond):    {flag, condition, list},
			timeOf(removed, 0):                    {condition, list},
			removed.Text("meta.lastUpdated")[:10]: {condition, list},
		} {
			require.Equal(t, fhir.VersionNames(want), fhir.VersionNames(c.Search(fhir.ByPatient("/$rarecord", patient)+"&_at="+at)), at)
		}
		require.Equal(t, fhir.VersionNames([]element{condition, list}), fhir.VersionNames(c.Search(fhir.ByPatient("/$rarecord", patient))))
		c.Get("/$rarecord").Refuses(400, "INVALID_PARAMETER", "patient")

		for query, want := range map[string][]element{
			"_at=" + timeOf(condition, 0):                   {list, condition, flag},
			"_at=" + timeOf(removed, 0):                     {removed, list, condition},
			"_at=" + removed.Text("meta.lastUpdated")[:4]:   {removed, list, condition, flag},
			"_since=" + timeOf(condition, 0):                {removed, list, condition},
			"_since=" + timeOf(condition, time.Microsecond): {removed},
		} {
			require.Equal(t, fhir.VersionNames(want), fhir.VersionNames(fhir.AllPages(c, "/_history?_count=1&"+query, nil)), query)
		}
	})
}

// Under _at, a long run of replaced versions gives short pages, and no gap.
func TestHistoryAtSkipsReplacedVersions(t *testing.T) {
	s := site.Start(t)
	c, patient := s.Client(t, "/STU3", site.AllScopes), sample.NewPatient()
	oldest, list := c.Create(sample.Flag(sample.NewPatient())), synthetic.List(patient)
	fhir.Tick()
	for i := range 600 {
		list.Put("contained", sample.Condition(patient).Set("id", strconv.Itoa(i)))
	}
	c.Create(list)
	fhir.Tick()
	c.Post("/$removerarecord", synthetic.RecordRemoval(patient, "Why.")).Is(200)

	current := fhir.AllPages(c, "/_history?_at="+schemas.FormatInstant(time.Now()), nil)
	require.Len(t, current, 602)
	require.Equal(t, oldest.ID(), current[601].ID())
}
