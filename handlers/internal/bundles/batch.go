package bundles

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sync/errgroup"

	"raflag/handlers/internal/accesslog"
	"raflag/handlers/internal/limit"
	"raflag/handlers/internal/rest"
	"raflag/rules"
	"raflag/schemas"
)

// entriesAtOnce is enough to fill one of the repository's groups of commits.
const entriesAtOnce = 64

// batch runs a Bundle's entries side by side, each as a request of its own with
// its own line in the access log.
func batch(server Server, c *rest.Call, bundle *schemas.Element, problems []*schemas.Error) (rest.Reply, error) {
	entries := bundle.All("entry")
	calls, replies := make([]*rest.Call, len(entries)), make([]rest.Reply, len(entries))
	var (
		group errgroup.Group
		bytes replyBytes
	)
	group.SetLimit(entriesAtOnce)
	for i, entry := range entries {
		group.Go(func() (panicked error) {
			defer rest.Recover(&panicked) // net/http recovers only on its own goroutine
			sub, err := entryCall(server, c, entry.Get("request"), entry.Get("resource"))
			defer sub.Shares.Release()
			// Each entry is retried by itself, so it needs an id of its own. No
			// client's id can be the same, since those are ASCII.
			if sub.RequestID != "" {
				sub.RequestID += "·" + strconv.Itoa(i)
			}
			err = cmp.Or(err, takeProblems(sub, problems, i), checkPresent(c.Context))
			if err == nil {
				replies[i], err = serveEntry(sub, &bytes)
			}
			var reason rules.Reason
			if err != nil {
				replies[i], reason = server.Refuse(sub, entryError{i, err})
			}
			server.LogAccess(sub, replies[i].Status, reason)
			// The rest of the batch may take a while, so let go of what was read.
			if it := replies[i].Item; it != nil {
				replies[i].Item = &rules.Item{Ref: it.Ref, Version: it.Version, Time: it.Time}
			}
			sub.Touched = accesslog.Touched{}
			calls[i] = sub
			return nil
		})
	}
	if err := group.Wait(); err != nil {
		return rest.Reply{}, err
	}

	responses := newResponses(c.API.Release, "batch-response")
	for i, sub := range calls {
		responses.add(sub, replies[i])
	}
	reply := rest.OK(responses.Element)
	reply.OnlyRead = !slices.ContainsFunc(calls, func(sub *rest.Call) bool { return sub.Route.Writes() })
	return reply, nil
}

// takeProblems picks out the Bundle's parsing problems that lie in one entry,
// and returns the first as that entry's error. If the entry is a $validate, it
// is given the problems instead, since its job is to list them.
func takeProblems(sub *rest.Call, problems []*schemas.Error, entry int) error {
	var own []*schemas.Error
	for _, problem := range problems {
		if strings.HasPrefix(problem.Path, fmt.Sprintf("Bundle.entry[%d].", entry)) {
			own = append(own, problem)
		}
	}
	if len(own) > 0 && sub.Route.Interaction != rest.Validate {
		return own[0]
	}
	sub.Body.Keep(sub.Body.Sent(), own)
	return nil
}

// checkPresent stops the entries that have yet to run once the client has left.
func checkPresent(ctx context.Context) error {
	if ctx.Err() != nil {
		return limit.ErrOverloaded
	}
	return nil
}

var errReplyFull = rules.Refuse(rules.TooLarge, "the batch's reply is over the limit of %d MiB: send this entry in another", maxReplyBytes>>20)

// serveEntry serves the call, and counts its reply towards the batch's limit. Past
// that limit a read is refused, but a write is still made and loses only its body.
func serveEntry(sub *rest.Call, bytes *replyBytes) (reply rest.Reply, err error) {
	defer rest.Recover(&err)
	if !sub.Route.Writes() && bytes.full() {
		return rest.Reply{}, errReplyFull
	}
	reply, err = sub.Route.Serve(sub)
	if err != nil {
		return rest.Reply{}, err
	}
	rest.Shape(sub, &reply)
	fits := bytes.fit(sub.API.Release, &reply)
	if !fits && !sub.Route.Writes() {
		return rest.Reply{}, errReplyFull
	}
	return reply, nil
}
