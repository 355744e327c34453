package patientflags

import (
	"raflag/handlers/internal/rest"
	"raflag/handlers/internal/searches"
	"raflag/rules/patientflags"
)

// conditional lets a create take If-None-Exist. Unlike STU3's, it does not take a
// query in the header's place.
func conditional(create rest.Route) rest.Route {
	create = searches.Conditional(create, "one of the patient's active resources of the same kind")
	create.OwnQuery = false
	return create
}

var conditionParameters = []rest.Parameter{
	searches.PatientParameter, {Name: "_id"}, {Name: "identifier"}, {Name: "code"}, {Name: "category"}, {Name: "status"}, {Name: "clinical-status"},
}

// readCondition gives one entry of a write the If-None-Exist of its call, if any.
func readCondition(c *rest.Call, w *patientflags.Write, entry int) error {
	if c.Route.Interaction != rest.Create || !searches.HasCondition(c) {
		return nil
	}
	// The reply's status reveals whether a matching resource is stored, so the
	// token must be allowed to read that type.
	if err := demand(c, rest.Search, w.Entries[entry].StoredType()); err != nil {
		return err
	}
	criteria, err := searches.Condition(c, conditionParameters)
	if err != nil {
		return err
	}
	if err := w.OnlyIfAbsent(entry, criteria); err != nil {
		return searches.InCondition(err)
	}
	return nil
}
