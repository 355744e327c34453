package rest

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"raflag/rules"
	"raflag/schemas"
)

const (
	// entriesAtOnce fills a group of commits.
	entriesAtOnce = 64
	// batchReplyLimit bounds the resources in a batch's reply, in bytes.
	batchReplyLimit = 16 << 20
)

// batch runs a Bundle's entries side by side, each as a request of its own with
// its own line in the access log.
func (c *Call) batch(bundle *schemas.Element, faults []*schemas.Error) (Reply, error) {
	entries := bundle.All("entry")
	calls, replies := make([]*Call, len(entries)), make([]Reply, len(entries))
	var (
		group errgroup.Group
		bytes atomic.Int64
	)
	group.SetLimit(entriesAtOnce)
	for i, entry := range entries {
		group.Go(func() error {
			sub, err := c.entryCall(entry)
			defer sub.release()
			// Each entry is retried by itself, so it needs an id of its own. No
			// client's id can be the same, since those are ASCII.
			if sub.requestID != "" {
				sub.requestID += "·" + strconv.Itoa(i)
			}
			if err = cmp.Or(err, faultIn(faults, i), c.gone()); err == nil {
				replies[i], err = sub.serveEntry(&bytes)
			}
			var reason rules.Reason
			if err != nil {
				replies[i], reason = sub.refuse(entryError{i, err})
			}
			sub.logAccess(replies[i].Status, reason)
			// The rest of the batch may take a while, so let go of what was read.
			if it := replies[i].Item; it != nil {
				replies[i].Item = &rules.Item{Ref: it.Ref, Version: it.Version, Time: it.Time}
			}
			calls[i], sub.Touched = sub, Touched{}
			return nil
		})
	}
	_ = group.Wait() // each error is in its entry's reply

	responses := c.newResponses("batch-response")
	for i, sub := range calls {
		sub.addResponse(responses, replies[i])
	}
	return OK(responses), nil
}

// faultIn returns the first fault in an entry, or nil.
func faultIn(faults []*schemas.Error, entry int) error {
	for _, fault := range faults {
		if strings.HasPrefix(fault.Path, fmt.Sprintf("Bundle.entry[%d].", entry)) {
			return fault
		}
	}
	return nil
}

// gone refuses to go on for a client that has left.
func (c *Call) gone() error {
	if c.Context.Err() != nil {
		return errOverloaded
	}
	return nil
}

// serveEntry serves the call, and counts its reply towards the batch's limit.
// Past that, a write is still made and loses only its body.
func (c *Call) serveEntry(bytes *atomic.Int64) (reply Reply, err error) {
	defer recoverAs(&err)
	full := rules.Refuse(rules.TooLarge, "the batch's reply is over the limit of %d MiB: send this entry in another", batchReplyLimit>>20)
	if !c.Route.writes() && bytes.Load() > batchReplyLimit {
		return Reply{}, full
	}
	if reply, err = c.Route.Serve(c); err != nil {
		return Reply{}, err
	}
	c.shape(&reply)
	if reply.Resource == nil || reply.Resource.Type() == "OperationOutcome" {
		return reply, nil
	}
	// Printed, it takes a fraction of the memory of its tree.
	printed := reply.Resource.AppendJSON(nil)
	switch {
	case bytes.Add(int64(len(printed))) <= batchReplyLimit:
		reply.Resource = c.API.Release.Stored(printed)
	case c.Route.writes():
		reply.Resource = nil
	default:
		return Reply{}, full
	}
	return reply, nil
}
