// Package subjects works out which patients a request was about, for the access
// log. A request that is refused, or that finds nothing, has read nobody's record,
// but must still be logged under the patients whom it asked for.
package subjects

import (
	"strings"

	"raflag/handlers/internal/rest"
	"raflag/handlers/internal/searches"
	"raflag/internal/records"
	"raflag/repository"
	"raflag/rules"
)

// mostForStrangers is the most patients that are logged for a request with no
// valid token.
const mostForStrangers = 20

// A Finder finds the patients of one API's requests.
type Finder struct {
	Store repository.Reader
	// Asked, if set, notes the patients whom a request names in ways that are the
	// API's own, such as in its body.
	Asked func(c *rest.Call, source rules.Source, refused bool)
	// Owners, if set, gives the patients of stored resources. Otherwise they are
	// those in the resources' indexes.
	Owners func(rules.Source, []*rules.Item) ([]string, error)
}

// Note is a [rest.API.Subjects].
func (f Finder) Note(c *rest.Call, refused bool) error {
	// The server looks nothing up for a caller whom it cannot identify.
	mayBeEmpty := refused || c.Route.Interaction == rest.Search
	if mayBeEmpty && !c.Touched.HasItems() && c.Actor.User != "" {
		notePath(c, f.Store)
	}
	if c.Route.TakesParameter(searches.PatientParameter.Name) {
		noteQuery(c)
	}
	if f.Asked != nil {
		f.Asked(c, records.NewSource(c.Context, f.Store), refused)
	}
	if f.Owners == nil {
		return nil
	}
	return c.Touched.NameOwners(func(items []*rules.Item) ([]string, error) {
		return f.Owners(records.NewSource(c.Context, f.Store), items)
	})
}

// notePath notes the resource that the path names, if there is one.
func notePath(c *rest.Call, store repository.Reader) {
	ref, err := c.Ref(pathType(c.Route))
	if err != nil {
		return
	}
	if it, err := records.Current(c.Context, store, ref); err == nil {
		c.Touched.Item(it)
	}
}

// pathType returns the type of the resource whose id is in the path. In a search
// that is the compartment's type, such as Patient in /Patient/{id}/Appointment.
func pathType(r *rest.Route) string {
	compartment, _, found := strings.Cut(r.Path, "/{id}/")
	if found && r.Interaction == rest.Search {
		return compartment[1:]
	}
	return r.Resource
}

func noteQuery(c *rest.Call) {
	patients, _ := rules.Patients(c.Query) // it returns the good numbers even beside a bad one
	if c.Token == nil {
		patients = patients[:min(len(patients), mostForStrangers)]
	}
	for _, patient := range patients {
		c.Touched.Patient(patient)
	}
}
