package writes

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"

	"github.com/google/uuid"

	"raflag/handlers/internal/accesslog"
	"raflag/handlers/internal/rest"
	"raflag/handlers/internal/spine"
	"raflag/internal/records"
	"raflag/repository"
	"raflag/rules"
)

// Writer returns what writes for a call's actor, under its request id.
func Writer(c *rest.Call, repo *repository.Repository) records.Writer {
	return records.Writer{Repository: repo, Actor: c.Actor, JobRole: c.Token.JobRole, Request: identity(c)}
}

// Commit runs a plan for a call's actor, and notes the result for the access log.
func Commit(c *rest.Call, repo *repository.Repository, plan rules.Plan) (records.Result, error) {
	outcome, err := Writer(c, repo).Run(c.Context, records.Alone(plan))
	Note(&c.Touched, outcome.Results[0])
	return outcome.Results[0], err
}

// Note notes for the access log what a plan reached.
func Note(touched *accesslog.Touched, result records.Result) {
	touched.Record(result.Asked)
	touched.Record(result.Record)
	touched.Item(result.Item)
}

// identity sums up a request, so that the repository can tell a retry of it from
// another request with the same id.
func identity(c *rest.Call) repository.Request {
	digest := sha256.New()
	query := rest.Without(c.Query, rest.PrintParameters...).Encode()
	_, _ = fmt.Fprintf(digest, "%q %q %q %q %q %q\n", c.Actor.User, c.Actor.System,
		c.Request.Method, c.Request.URL.Path, query, c.Request.Header.Values("If-Match"))
	digest.Write(c.Body.Bytes())
	return repository.Request{ID: c.RequestID, Digest: hex.EncodeToString(digest.Sum(nil)), Trace: spine.TraceID(c.Request.Header)}
}

// NewResourceID returns the id for a resource that will start a record. A retry
// gets the same one, and so finds the record that its first try made.
func NewResourceID(c *rest.Call) string {
	if c.RequestID == "" {
		return records.NewID()
	}
	return uuid.NewSHA1(uuid.NameSpaceURL, []byte(identity(c).Digest+c.RequestID)).String()
}
