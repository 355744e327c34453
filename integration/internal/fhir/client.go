// Package fhir is the HTTP client of the integration tests.
package fhir

import (
	"bytes"
	"cmp"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/schemas"
)

// A Client sends requests to one API. It is a value: the With methods return a
// changed copy.
type Client struct {
	TB     testing.TB
	Base   string
	Format schemas.Format
	// Release is that of the replies.
	Release schemas.Release
	HTTP    *http.Client
	// Seen, if set, gets every reply.
	Seen func(*Reply)

	header http.Header
}

var defaultClient = &http.Client{Timeout: time.Minute, Transport: &http.Transport{MaxIdleConnsPerHost: 64}}

// With sets a header, or drops it if the value is empty.
func (c Client) With(name, value string) Client {
	c.header = c.header.Clone()
	if c.header == nil {
		c.header = http.Header{}
	}
	c.header[http.CanonicalHeaderKey(name)] = []string{value}
	return c
}

// WithToken sets the bearer token.
func (c Client) WithToken(token string) Client { return c.With("Authorization", "Bearer "+token) }

// At sets If-Match to a version.
func (c Client) At(version string) Client { return c.With("If-Match", `W/"`+version+`"`) }

// In sets the format of requests and replies.
func (c Client) In(f schemas.Format) Client {
	c.Format = f
	return c
}

// Try sends a request to a path under the base, or to a URL.
func (c Client) Try(method, path string, body []byte) (*Reply, error) {
	if !strings.HasPrefix(path, "http") {
		path = c.Base + path
	}
	request, err := http.NewRequest(method, path, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Accept", c.Format.MediaType())
	if body != nil {
		request.Header.Set("Content-Type", c.Format.MediaType())
	}
	for name, values := range c.header {
		request.Header[name] = values
		if values[0] == "" {
			delete(request.Header, name)
		}
	}
	response, err := cmp.Or(c.HTTP, defaultClient).Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close() //nolint:errcheck // it has been read
	reply := &Reply{tb: c.TB, Request: method + " " + path, Status: response.StatusCode, Header: response.Header}
	if reply.Body, err = io.ReadAll(response.Body); err != nil {
		return nil, err
	}
	if err := reply.parse(c.Release); err != nil {
		c.TB.Errorf("%s: the reply is not valid FHIR: %v\n%s", reply.Request, err, reply.Body)
	}
	if c.Seen != nil {
		c.Seen(reply)
	}
	return reply, nil
}

// Send is [Client.Try] for a request that must be answered.
func (c Client) Send(method, path string, body []byte) *Reply {
	c.TB.Helper()
	reply, err := c.Try(method, path, body)
	require.NoError(c.TB, err)
	return reply
}

// Print returns a resource in the client's format, or nil for none.
func (c Client) Print(resource *schemas.Element) []byte {
	if resource == nil {
		return nil
	}
	body, _ := c.Format.Append(nil, resource) // fails only for a stored resource
	return body
}

// Get sends a GET.
func (c Client) Get(path string) *Reply {
	c.TB.Helper()
	return c.Send(http.MethodGet, path, nil)
}

// Post sends a POST.
func (c Client) Post(path string, resource *schemas.Element) *Reply {
	c.TB.Helper()
	return c.Send(http.MethodPost, path, c.Print(resource))
}

// Put sends a PUT.
func (c Client) Put(path string, resource *schemas.Element) *Reply {
	c.TB.Helper()
	return c.Send(http.MethodPut, path, c.Print(resource))
}

// Delete sends a DELETE.
func (c Client) Delete(path string) *Reply {
	c.TB.Helper()
	return c.Send(http.MethodDelete, path, nil)
}

// Path returns a resource's path under the base.
func Path(resource *schemas.Element) string { return "/" + resource.Ref().String() }

// Create posts a resource to its type, and returns it as created.
func (c Client) Create(resource *schemas.Element) *schemas.Element {
	c.TB.Helper()
	return c.Post("/"+resource.Type(), resource).Is(http.StatusCreated).Resource
}

// Update puts a resource, with its own version as If-Match.
func (c Client) Update(resource *schemas.Element) *Reply {
	c.TB.Helper()
	return c.At(resource.Text("meta.versionId")).Put(Path(resource), resource)
}

// Read returns what a GET finds.
func (c Client) Read(path string) *schemas.Element {
	c.TB.Helper()
	return c.Get(path).Is(http.StatusOK).Resource
}

// Search returns the resources of a Bundle.
func (c Client) Search(path string) []*schemas.Element {
	c.TB.Helper()
	return c.Read(path).All("entry.resource")
}
