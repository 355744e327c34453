package fhir

import (
	"errors"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/schemas"
)

// A Reply is a response. Every FHIR body has been parsed and validated, and
// every error is known to be an OperationOutcome.
type Reply struct {
	Request  string
	Status   int
	Header   http.Header
	Body     []byte
	Resource *schemas.Element

	tb testing.TB
}

func (r *Reply) parse(release schemas.Release) (err error) {
	for _, format := range []schemas.Format{schemas.JSON, schemas.XML} {
		if strings.HasPrefix(r.Header.Get("Content-Type"), format.MediaType()) && len(r.Body) > 0 && r.Header.Get("Content-Encoding") == "" {
			if r.Resource, err = release.Parse(r.Body, format, ""); err != nil {
				return err
			}
			err = schemas.Validate(r.Resource)
		}
	}
	if r.Status >= http.StatusBadRequest && (r.Resource.Type() != "OperationOutcome" || r.Resource.ID() == "" || r.Resource.Text("issue.severity") != "error") {
		return errors.New("an error needs an OperationOutcome with an id and an error")
	}
	return err
}

// Is demands a status.
func (r *Reply) Is(status int) *Reply {
	r.tb.Helper()
	require.Equal(r.tb, status, r.Status, "%s\n%.3000s", r.Request, r.Body)
	return r
}

// Refuses demands a status and a Spine code, and words in the diagnostics.
func (r *Reply) Refuses(status int, spineCode string, mentions ...string) *Reply {
	r.tb.Helper()
	r.Is(status)
	require.Equal(r.tb, spineCode, r.Resource.Text("issue.details.coding.code"), "%s\n%s", r.Request, r.Body)
	for _, words := range mentions {
		require.Contains(r.tb, r.Resource.Text("issue.diagnostics"), words)
	}
	return r
}

// Texts returns the value at a path in each of the elements.
func Texts(elements []*schemas.Element, path string) []string {
	texts := []string{}
	for _, e := range elements {
		texts = append(texts, e.Text(path))
	}
	return texts
}

// Link returns the URL of a Bundle's link, or "".
func Link(bundle *schemas.Element, relation string) string {
	for _, link := range bundle.All("link") {
		if link.Text("relation") == relation {
			return link.Text("url")
		}
	}
	return ""
}

// Values returns the values of primitives.
func Values(primitives []*schemas.Element) []string {
	values := []string{}
	for _, e := range primitives {
		values = append(values, e.Value())
	}
	return values
}
