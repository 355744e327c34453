package rest

import (
	"cmp"
	"net/http"
	"strings"

	"raflag/rules"
	"raflag/schemas"
)

// FormType is the media type of a search that is sent as a form.
const FormType = "application/x-www-form-urlencoded"

// formSearches returns a twin for each search. FHIR demands that a search can also
// be a POST of its query as a form.
func formSearches(routes []Route) (twins []Route) {
	for _, r := range routes {
		if r.Interaction == Search && r.Method == http.MethodGet {
			r.Method, r.Path, r.Summary, r.Unlisted = http.MethodPost, r.Path+"/_search", r.Summary+", with a form", true
			twins = append(twins, r)
		}
	}
	return twins
}

// TakesForm reports whether the route is the POST twin of a search.
func (r *Route) TakesForm() bool { return r.Interaction == Search && r.Method == http.MethodPost }

// readForm adds a search's form to its query.
func readForm(c *Call) error {
	if !c.Route.TakesForm() {
		return nil
	}
	form, err := c.Body.Read()
	if err != nil || len(form) == 0 {
		return err
	}
	contentType := c.Request.Header.Get("Content-Type")
	if essence(contentType) != FormType {
		return rules.Refuse(rules.UnsupportedMedia, "the Content-Type header of a search must be %s, and is %s", FormType, schemas.Quote(contentType))
	}
	c.Query, err = ParseQuery(c.Request.URL.RawQuery + "&" + strings.Trim(string(form), "\uFEFF \t\r\n"))
	return cmp.Or(chooseFormat(c), err) // the form may have _format
}
