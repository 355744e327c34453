package rest

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sync/errgroup"

	"raflag/rules"
	"raflag/schemas"
)

// entriesAtOnce fills a group of commits.
const entriesAtOnce = 64

// batch runs a Bundle's entries side by side, each as a request of its own with
// its own line in the access log.
func (c *Call) batch(bundle *schemas.Element, faults []*schemas.Error) (Reply, error) {
	entries := bundle.All("entry")
	calls, replies := make([]*Call, len(entries)), make([]Reply, len(entries))
	var (
		group errgroup.Group
		bytes replyBytes
	)
	group.SetLimit(entriesAtOnce)
	for i, entry := range entries {
		group.Go(func() (panicked error) {
			defer recoverAs(&panicked) // net/http recovers only on its own goroutine
			sub, err := c.entryCall(entry)
			defer sub.release()
			// Each entry is retried by itself, so it needs an id of its own. No
			// client's id can be the same, since those are ASCII.
			if sub.requestID != "" {
				sub.requestID += "·" + strconv.Itoa(i)
			}
			if err = cmp.Or(err, sub.takeFaults(faults, i), c.gone()); err == nil {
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
	if err := group.Wait(); err != nil {
		return Reply{}, err
	}
	c.onlyRead = !slices.ContainsFunc(calls, func(sub *Call) bool { return sub.Route.writes() })

	responses := c.newResponses("batch-response")
	for i, sub := range calls {
		responses.add(sub, replies[i])
	}
	return OK(responses.Element), nil
}

// takeFaults refuses an entry for the first fault in it, unless it is a $validate,
// which is to list them all.
func (c *Call) takeFaults(faults []*schemas.Error, entry int) error {
	for _, fault := range faults {
		if strings.HasPrefix(fault.Path, fmt.Sprintf("Bundle.entry[%d].", entry)) {
			c.faults = append(c.faults, fault)
		}
	}
	if len(c.faults) == 0 || c.Route.Interaction == Validate {
		return nil
	}
	return c.faults[0]
}

// gone refuses to go on for a client that has left.
func (c *Call) gone() error {
	if c.Context.Err() != nil {
		return errOverloaded
	}
	return nil
}

var errReplyFull = rules.Refuse(rules.TooLarge, "the batch's reply is over the limit of %d MiB: send this entry in another", bundleReplyLimit>>20)

// serveEntry serves the call, and counts its reply towards the batch's limit.
// Past that, a write is still made and loses only its body.
func (c *Call) serveEntry(bytes *replyBytes) (reply Reply, err error) {
	defer recoverAs(&err)
	if !c.Route.writes() && bytes.full() {
		return Reply{}, errReplyFull
	}
	if reply, err = c.Route.Serve(c); err != nil {
		return Reply{}, err
	}
	if c.shape(&reply); !bytes.fit(c.API.Release, &reply) && !c.Route.writes() {
		return Reply{}, errReplyFull
	}
	return reply, nil
}
