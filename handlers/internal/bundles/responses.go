package bundles

import (
	"cmp"
	"net/http"
	"strconv"
	"sync/atomic"

	"github.com/google/uuid"

	"raflag/handlers/internal/rest"
	"raflag/schemas"
)

// responses is the Bundle that answers a batch or a transaction.
type responses struct {
	*schemas.Element
	named map[string]bool // its entries' fullUrls
}

func newResponses(release schemas.Release, kind string) responses {
	return responses{release.New("Bundle").Set("id", uuid.NewString()).Set("type", kind), map[string]bool{}}
}

// add adds the reply to an entry.
func (r responses) add(c *rest.Call, reply rest.Reply) {
	entry := r.Add("entry")
	response := entry.Add("response").Set("status", strconv.Itoa(reply.Status)+" "+http.StatusText(reply.Status))
	response.Set("location", reply.Location).Set("etag", reply.ETag)
	if it := reply.Item; it != nil {
		response.Set("etag", rest.ETag(it.Version)).Set("lastModified", schemas.FormatInstant(it.Time))
		if c.Route.Interaction == rest.Update {
			response.Set("location", c.VersionURL(&reply))
		}
	}
	if reply.Resource.Type() == "OperationOutcome" && (c.Route.Writes() || reply.Status >= http.StatusBadRequest) {
		response.Put("outcome", reply.Resource)
		return
	}
	// A Bundle may not have one version of a resource twice under its URL (bdl-7).
	if it := reply.Item; it != nil && reply.Resource != nil {
		address := c.URL(cmp.Or(reply.Path, it.Type) + "/" + it.ID)
		if !r.named[address] {
			r.named[address] = true
			entry.Set("fullUrl", address)
		}
	}
	entry.Put("resource", reply.Resource)
}

// replyBytes counts the bytes of the resources in a Bundle's reply. The limit on the
// request does not bound them, since each small entry can ask for a large resource.
type replyBytes struct{ atomic.Int64 }

func (b *replyBytes) full() bool { return b.Load() > maxReplyBytes }

// fit counts an entry's resource, or drops it and reports that there is no room.
func (b *replyBytes) fit(release schemas.Release, reply *rest.Reply) bool {
	if reply.Resource == nil || reply.Resource.Type() == "OperationOutcome" {
		return true
	}
	resource := reply.Resource
	reply.Resource = nil
	if !b.full() {
		// Printed, it takes a fraction of the memory of its tree.
		printed := resource.AppendJSON(nil)
		if b.Add(int64(len(printed))) <= maxReplyBytes {
			reply.Resource = release.Stored(printed)
		}
	}
	return reply.Resource != nil
}
