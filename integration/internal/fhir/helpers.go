package fhir

import (
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"raflag/schemas"
	"raflag/schemas/nhs"
)

// Formats are those that every API serves.
var Formats = []schemas.Format{schemas.JSON, schemas.XML}

// Under returns the client of an API, given one with the server's address.
func Under(root Client, base string) Client {
	root.Base += base
	return root
}

// Race sends n requests at once, and counts their statuses.
func Race(t *testing.T, n int, send func(i int) (*Reply, error)) map[int]int {
	t.Helper()
	var (
		group    errgroup.Group
		mu       sync.Mutex
		statuses = map[int]int{}
		gun      = make(chan struct{})
	)
	for i := range n {
		group.Go(func() error {
			<-gun
			reply, err := send(i)
			if err == nil {
				mu.Lock()
				defer mu.Unlock()
				statuses[reply.Status]++
			}
			return err
		})
	}
	close(gun)
	require.NoError(t, group.Wait())
	return statuses
}

// Edited returns a changed copy of a resource.
func Edited(resource *schemas.Element, edit func(*schemas.Element)) *schemas.Element {
	resource = resource.Clone()
	edit(resource)
	return resource
}

// AsJSON returns a resource as text, for comparing.
func AsJSON(resource *schemas.Element) string { return string(resource.AppendJSON(nil)) }

// Version returns a resource's version id.
func Version(resource *schemas.Element) string { return resource.Text("meta.versionId") }

// ByPatient returns a search for one patient.
func ByPatient(path string, patient nhs.Number) string { return path + "?patient=" + string(patient) }

// SearchByForm sends a GET's path and query as a POST to _search.
func SearchByForm(c Client, search string) *Reply {
	c.TB.Helper()
	path, form, _ := strings.Cut(search, "?")
	return c.With("Content-Type", "application/x-www-form-urlencoded").Send(http.MethodPost, path+"/_search", []byte(form))
}

// AllPages follows the next links, and calls between after each page.
func AllPages(c Client, path string, between func()) (all []*schemas.Element) {
	c.TB.Helper()
	for path != "" {
		page := c.Read(path)
		all, path = append(all, page.All("entry.resource")...), Link(page, "next")
		if between != nil {
			between()
		}
	}
	return all
}

// VersionNames names each resource as in "Flag/1 v2".
func VersionNames(resources []*schemas.Element) []string {
	names := []string{}
	for _, resource := range resources {
		names = append(names, resource.Ref().String()+" v"+Version(resource))
	}
	return names
}

// Tick makes sure that the next write has a later time than the last.
func Tick() { time.Sleep(2 * time.Millisecond) }

// CurrentList demands that a patient has one current List of impairments, and returns it.
func CurrentList(c Client, patient nhs.Number) *schemas.Element {
	c.TB.Helper()
	lists := c.Search(ByPatient("/List", patient) + "&status=current")
	require.Len(c.TB, lists, 1)
	return lists[0]
}

// PostForm posts an encoded form.
func PostForm(c Client, path, form string) *Reply {
	c.TB.Helper()
	return c.With("Content-Type", "application/x-www-form-urlencoded").Send(http.MethodPost, path, []byte(form))
}
