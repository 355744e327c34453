package adjustments

import (
	"strings"

	"raflag/handlers/internal/rest"
	"raflag/rules/adjustments"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// subjects notes the patient of the body, and of each record that was reached or
// asked for.
func subjects(c *rest.Call, refused bool) {
	bodies := []*schemas.Element{c.Sent()}
	if refused {
		// A Bundle that is refused whole has not run all of its entries.
		bodies = append(bodies, c.Sent().All("entry.resource")...)
	}
	for _, body := range bodies {
		if patient, err := adjustments.PatientOf(body); err == nil {
			c.Touched.Patient(patient)
		}
	}
	// Strangers do not get to make the server look things up.
	if refused && c.Actor.User != "" {
		found, _ := c.Source().Get(askedFor(c)) // the refusal stands, whatever the error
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

// askedFor returns the stored resource that a request names, if its path does not
// do so plainly.
func askedFor(c *rest.Call) (ref schemas.Ref) {
	switch {
	case c.Route.IDInQuery:
		id, _ := listID(c)
		return schemas.Ref{Type: "List", ID: id}
	case strings.HasPrefix(c.Route.Path, "/"+thresholdPath+"/"):
		return schemas.Ref{Type: "Consent", ID: c.Variable("id")}
	case c.Route.Resource == "Condition" && c.Route.Interaction == rest.Search:
		return schemas.Ref{Type: "List", ID: strings.TrimPrefix(c.Query.Get("_list"), "List/")}
	}
	return ref
}
