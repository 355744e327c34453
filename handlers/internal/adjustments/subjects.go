package adjustments

import (
	"strings"

	"raflag/handlers/internal/rest"
	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// noteAsked notes the patient of the body, and of each record that was reached or
// asked for.
func noteAsked(c *rest.Call, source rules.Source, refused bool) {
	bodies := []*schemas.Element{c.Body.Sent()}
	if refused {
		// A Bundle that is refused whole has not run all of its entries.
		bodies = append(bodies, c.Body.Sent().All("entry.resource")...)
	}
	for _, body := range bodies {
		if patient, err := adjustments.PatientOf(body); err == nil {
			c.Touched.Patient(patient)
		}
		for _, patient := range patientsIn(body) {
			c.Touched.Patient(patient)
		}
	}
	// The server looks nothing up for a caller whom it cannot identify.
	if refused && c.Actor.User != "" {
		found, _ := source.Get(askedFor(c)) // the refusal stands, whatever the error
		for _, it := range found {
			c.Touched.Owner(it)
		}
	}
	for _, key := range c.Touched.Records() {
		if patient, ok := strings.CutPrefix(key, adjustments.RecordPrefix); ok {
			c.Touched.Patient(nhs.Number(patient))
		}
	}
}

// askedFor returns the stored resource that a request names indirectly: a List
// named in the query, or the Consent behind a threshold List.
func askedFor(c *rest.Call) (ref schemas.Ref) {
	switch {
	case idInQuery(c.Route):
		id, _ := listID(c)
		return schemas.Ref{Type: "List", ID: id}
	case strings.HasPrefix(c.Route.Path, "/"+thresholdPath+"/"):
		return schemas.Ref{Type: "Consent", ID: c.Variable("id")}
	case c.Route.Resource == "Condition" && c.Route.Interaction == rest.Search:
		return schemas.Ref{Type: "List", ID: strings.TrimPrefix(c.Query.Get("_list"), "List/")}
	}
	return ref
}
