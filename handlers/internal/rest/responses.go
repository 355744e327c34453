package rest

import (
	"cmp"
	"net/http"
	"strconv"
	"sync/atomic"

	"github.com/google/uuid"

	"raflag/schemas"
)

// responses is the Bundle that answers a batch or a transaction.
type responses struct {
	*schemas.Element
	named map[string]bool // its entries' fullUrls
}

func (c *Call) newResponses(kind string) responses {
	return responses{c.API.Release.New("Bundle").Set("id", uuid.NewString()).Set("type", kind), map[string]bool{}}
}

// add adds the reply to an entry.
func (r responses) add(c *Call, reply Reply) {
	entry := r.Add("entry")
	response := entry.Add("response").Set("status", strconv.Itoa(reply.Status)+" "+http.StatusText(reply.Status))
	response.Set("location", reply.Location)
	if it := reply.Item; it != nil {
		response.Set("etag", ETag(it.Version)).Set("lastModified", schemas.FormatInstant(it.Time))
		if c.Route.Interaction == Update {
			response.Set("location", c.VersionURL(&reply))
		}
	}
	if reply.Resource.Type() == "OperationOutcome" && (c.Route.writes() || reply.Status >= http.StatusBadRequest) {
		response.Put("outcome", reply.Resource)
		return
	}
	// A Bundle may not have one version of a resource twice under its URL (bdl-7).
	if it := reply.Item; it != nil && reply.Resource != nil {
		if address := c.URL(cmp.Or(reply.Path, it.Type) + "/" + it.ID); !r.named[address] {
			r.named[address] = true
			entry.Set("fullUrl", address)
		}
	}
	entry.Put("resource", reply.Resource)
}

// replyBytes counts the resources in a Bundle's reply. Each of a thousand small
// entries can be answered with the same large one.
type replyBytes struct{ atomic.Int64 }

func (b *replyBytes) full() bool { return b.Load() > bundleReplyLimit }

// fit counts an entry's resource, or drops it and reports that there is no room.
func (b *replyBytes) fit(release schemas.Release, reply *Reply) bool {
	if reply.Resource == nil || reply.Resource.Type() == "OperationOutcome" {
		return true
	}
	resource := reply.Resource
	if reply.Resource = nil; !b.full() {
		// Printed, it takes a fraction of the memory of its tree.
		if printed := resource.AppendJSON(nil); b.Add(int64(len(printed))) <= bundleReplyLimit {
			reply.Resource = release.Stored(printed)
		}
	}
	return reply.Resource != nil
}
