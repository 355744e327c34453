package integration_test

import (
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/fhir"
	"raflag/schemas"
	"raflag/schemas/synthetic"
)

// allPages follows the next links, and calls between after each page.
func allPages(c fhir.Client, path string, between func()) (all []element) {
	c.TB.Helper()
	for path != "" {
		page := c.Read(path)
		all, path = append(all, page.All("entry.resource")...), fhir.Link(page, "next")
		if between != nil {
			between()
		}
	}
	return all
}

func versionNames(resources []element) []string {
	names := []string{}
	for _, resource := range resources {
		names = append(names, resource.Ref().String()+" v"+version(resource))
	}
	return names
}

// tick makes sure that the next write has a later time than the last.
func tick() { time.Sleep(2 * time.Millisecond) }

func TestHistoryPages(t *testing.T) {
	onBothStores(t, func(t *testing.T, s *service) {
		c, patient := s.client(t, "/STU3", allScopes), newPatient()
		for range 6 {
			c.Create(newCondition(patient))
			c.Create(newFlag(patient))
			c.Create(newFlag(newPatient()))
		}
		c.Post("/$removerarecord", synthetic.RecordRemoval(patient, "13 versions share this time.")).Is(200)
		list := c.Search(byPatient("/List", patient))[0]

		for _, h := range []struct {
			path string
			size int
		}{{"/_history?", 37}, {"/Condition/_history?", 12}, {byPatient("/_history", patient) + "&", 31}, {fhir.Path(list) + "/_history?", 7}} {
			whole := c.Read(h.path + "_count=1000")
			want := whole.All("entry.resource")
			require.Len(t, want, h.size)
			require.Equal(t, strconv.Itoa(h.size), whole.Text("total"))
			require.True(t, slices.IsSortedFunc(want, func(a, b element) int { return b.Time("meta.lastUpdated").Compare(a.Time("meta.lastUpdated")) }))

			got := allPages(c, h.path+"_count=4", func() { c.Create(newFlag(newPatient())) })
			require.Equal(t, versionNames(want), versionNames(got), h.path)
		}

		for _, query := range []string{"_count=0", "_count=many", "_cursor=abc", "_since=yesterday", "_at=2024-02-30", "_sort=id"} {
			c.Get("/_history?"+query).Refuses(400, "INVALID_PARAMETER")
		}
	})
}

func TestTheRecordAtATime(t *testing.T) {
	onBothStores(t, func(t *testing.T, s *service) {
		c, patient := s.client(t, "/STU3", allScopes), newPatient()
		flag := c.Create(newFlag(patient))
		tick()
		condition := c.Create(newCondition(patient))
		list := currentList(c, patient)
		tick()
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
			require.Equal(t, versionNames(want), versionNames(c.Search(byPatient("/$rarecord", patient)+"&_at="+at)), at)
		}
		require.Equal(t, versionNames([]element{condition, list}), versionNames(c.Search(byPatient("/$rarecord", patient))))
		c.Get("/$rarecord").Refuses(400, "INVALID_PARAMETER", "patient")

		for query, want := range map[string][]element{
			"_at=" + timeOf(condition, 0):                   {list, condition, flag},
			"_at=" + timeOf(removed, 0):                     {removed, list, condition},
			"_at=" + removed.Text("meta.lastUpdated")[:4]:   {removed, list, condition, flag},
			"_since=" + timeOf(condition, 0):                {removed, list, condition},
			"_since=" + timeOf(condition, time.Microsecond): {removed},
		} {
			require.Equal(t, versionNames(want), versionNames(allPages(c, "/_history?_count=1&"+query, nil)), query)
		}
	})
}

// Under _at, a long run of replaced versions gives short pages, and no gap.
func TestHistoryAtSkipsReplacedVersions(t *testing.T) {
	s := start(t)
	c, patient := s.client(t, "/STU3", allScopes), newPatient()
	oldest, list := c.Create(newFlag(newPatient())), synthetic.List(patient)
	tick()
	for i := range 600 {
		list.Put("contained", newCondition(patient).Set("id", strconv.Itoa(i)))
	}
	c.Create(list)
	tick()
	c.Post("/$removerarecord", synthetic.RecordRemoval(patient, "Why.")).Is(200)

	current := allPages(c, "/_history?_at="+schemas.FormatInstant(time.Now()), nil)
	require.Len(t, current, 602)
	require.Equal(t, oldest.ID(), current[601].ID())
}
