package handlers

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"maps"
	"slices"

	"github.com/google/uuid"

	"raflag/repository"
	"raflag/rules"
)

// commit runs a plan for the call's actor.
func (c *call) commit(plan rules.Plan) (written, error) {
	w := Writer{Repository: c.Repository, Actor: c.actor, JobRole: c.token.JobRole, Request: c.request()}
	result, err := w.commit(c.ctx, plan)
	c.touched.record(result.record)
	c.touched.add(result.item)
	return result, err
}

// request identifies the call, so that a retry of it can be known.
func (c *call) request() repository.Request {
	digest := sha256.New()
	_, _ = fmt.Fprintf(digest, "%q %q %q %q %q %q\n", c.actor.User, c.actor.System,
		c.r.Method, c.r.URL.Path, c.selection(), c.r.Header.Values("If-Match"))
	digest.Write(c.body)
	return repository.Request{ID: c.r.Header.Get(requestIDHeader), Digest: hex.EncodeToString(digest.Sum(nil)), Trace: c.trace()}
}

// selection returns the query without the parameters that only shape the answer.
func (c *call) selection() string {
	query := maps.Clone(c.query)
	maps.DeleteFunc(query, func(name string, _ []string) bool { return slices.Contains(generalParameters, name) })
	return query.Encode()
}

// newResourceID returns the id for a resource that will start a record. A retry
// gets the same one, and so finds the record that its first try made.
func (c *call) newResourceID() string {
	if request := c.request(); request.ID != "" {
		return uuid.NewSHA1(uuid.NameSpaceURL, []byte(request.Digest+request.ID)).String()
	}
	return newID()
}
