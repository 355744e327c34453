package rest

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"maps"
	"slices"

	"github.com/google/uuid"

	"raflag/internal/records"
	"raflag/repository"
)

// Identity identifies the call, so that a retry of it can be known.
func (c *Call) Identity() repository.Request {
	digest := sha256.New()
	_, _ = fmt.Fprintf(digest, "%q %q %q %q %q %q\n", c.Actor.User, c.Actor.System,
		c.Request.Method, c.Request.URL.Path, c.Selection(), c.Request.Header.Values("If-Match"))
	digest.Write(c.body)
	return repository.Request{ID: c.requestID, Digest: hex.EncodeToString(digest.Sum(nil)), Trace: c.trace()}
}

// Selection returns the query without the parameters that only shape the reply.
func (c *Call) Selection() string {
	query := maps.Clone(c.Query)
	maps.DeleteFunc(query, func(name string, _ []string) bool { return slices.Contains(printParameters, name) })
	return query.Encode()
}

// NewResourceID returns the id for a resource that will start a record. A retry
// gets the same one, and so finds the record that its first try made.
func (c *Call) NewResourceID() string {
	if request := c.Identity(); request.ID != "" {
		return uuid.NewSHA1(uuid.NameSpaceURL, []byte(request.Digest+request.ID)).String()
	}
	return records.NewID()
}
