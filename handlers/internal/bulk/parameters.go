package bulk

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"

	"raflag/handlers/internal/rest"
	"raflag/rules"
)

var parameters = []rest.Parameter{
	{Name: "_type", Kind: "string", About: "Resource types, separated by commas. All that the token may read, if not given"},
	{Name: "_since", Kind: "date", About: "Only what has changed at or after this time. Give the last export's transactionTime"},
	{Name: "_outputFormat", Kind: "string", About: "Only " + ndjson},
}

func isParameter(name string) bool {
	return slices.ContainsFunc(parameters, func(p rest.Parameter) bool { return p.Name == name })
}

// addBodyToQuery reads the Parameters resource of a POST as more of the query. The
// guide wants that body, but some clients send a POST with only a query.
func addBodyToQuery(c *rest.Call) error {
	if c.Request.Method != http.MethodPost || !hasBody(c.Request) {
		return nil
	}
	sent, err := c.Body.Resource()
	if err != nil {
		return err
	}
	if err := rules.ExpectType(sent, "Parameters"); err != nil {
		return err
	}
	if c.Query == nil {
		c.Query = url.Values{}
	}
	for i, p := range sent.All("parameter") {
		name := p.Text("name")
		value := cmp.Or(p.Text("valueString"), p.Text("valueCode"), p.Text("valueInstant"), p.Text("valueDateTime"), p.Text("valueDate"))
		if value == "" && isParameter(name) {
			return rules.RefuseAt(rules.BadParameter, fmt.Sprintf("Parameters.parameter[%d]", i), "must give %s as a valueString or a valueInstant", name)
		}
		c.Query.Add(name, value)
	}
	return nil
}

// hasBody looks at the body itself, since an empty one can be sent in chunks.
func hasBody(r *http.Request) bool {
	body := bufio.NewReader(r.Body)
	r.Body = io.NopCloser(body)
	_, err := body.Peek(1)
	return !errors.Is(err, io.EOF)
}
