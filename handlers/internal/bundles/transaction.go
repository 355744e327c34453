package bundles

import (
	"cmp"
	"errors"

	"raflag/handlers/internal/accesslog"
	"raflag/handlers/internal/rest"
	"raflag/handlers/internal/writes"
	"raflag/internal/records"
	"raflag/repository"
	"raflag/rules"
	"raflag/schemas"
)

// A Planner is an API's own part in a transaction. Everything else is the same for
// every API: the checks on each entry, the references between entries, the one
// commit and the one line in the access log.
type Planner interface {
	// Request returns the request that an entry is to be routed as. It returns nil
	// for an entry that only goes with the others, and does nothing itself.
	Request(entry *schemas.Element) *schemas.Element
	// Takes reports whether a route can be part of a transaction.
	Takes(*rest.Route) bool
	// Steps returns what is to be committed, in order.
	Steps([]*Entry) ([]Step, error)
}

// An Entry is one entry on its way through a transaction.
type Entry struct {
	Index  int // in the Bundle
	Call   *rest.Call
	Result writes.Result

	fullURL string
}

// Failed returns an error that names the entry.
func (e *Entry) Failed(err error) error { return entryError{e.Index, err} }

// A Step is the write that an entry asks for. Plan gets the body again once its
// references to other entries have been resolved.
type Step struct {
	Entry *Entry
	Body  *schemas.Element
	Plan  func(body *schemas.Element) (rules.Plan, error)
}

// Commit stores all of a transaction or none of it, and gives each entry its result.
func (r *Runner) Commit(c *rest.Call, repo *repository.Repository, bundle *schemas.Element, p Planner) (_ []*Entry, _ records.Outcome, err error) {
	entries, err := r.admit(c, bundle, p)
	defer func() { noteEntries(&c.Touched, entries, err != nil) }()
	if err != nil {
		return nil, records.Outcome{}, err
	}
	steps, err := p.Steps(entries)
	if err != nil {
		return nil, records.Outcome{}, err
	}

	planned := make([]records.Step, len(steps))
	for i, s := range steps {
		planned[i] = records.Step{Names: s.Entry.names(), Sent: s.Body, Plan: s.Plan}
	}
	outcome, err := writes.Writer(c, repo).Run(c.Context, planned...)
	for i, result := range outcome.Results {
		if err != nil {
			result.Item = nil // it was only in a draft, which was thrown away
		}
		steps[i].Entry.settle(result)
	}
	if failed, ok := errors.AsType[*records.StepError](err); ok {
		err = steps[failed.Step].Entry.Failed(failed.Err)
	}
	return entries, outcome, err
}

// admit checks each entry, and returns the first refusal. It returns every entry
// even then, so that the access log has every entry's patient.
func (r *Runner) admit(c *rest.Call, bundle *schemas.Element, p Planner) (entries []*Entry, first error) {
	named := map[string]bool{}
	for i, sent := range bundle.All("entry") {
		request := p.Request(sent)
		sub, err := entryCall(r.server, c, request, sent.Get("resource"))
		e := &Entry{Index: i, Call: sub, fullURL: sent.Text("fullUrl")}
		entries = append(entries, e)

		switch {
		case request == nil:
			err = nil
		case err == nil && !p.Takes(sub.Route):
			err = rules.Refuse(rules.NotAllowed, "a transaction takes only writes: send this entry in a batch")
		}
		if e.fullURL != "" && named[e.fullURL] {
			err = cmp.Or(err, rules.Refuse(rules.Invalid, "fullUrl repeats that of an earlier entry (bdl-7)"))
		}
		named[e.fullURL] = true
		if err != nil && first == nil {
			first = e.Failed(err)
		}
	}
	return entries, first
}

// names returns the references that name an entry's resource: its fullUrl, and
// the relative form of that.
func (e *Entry) names() (names []string) {
	if e.fullURL != "" {
		names = append(names, e.fullURL)
		if ref, ok := schemas.ParseRef(e.fullURL); ok {
			names = append(names, ref.String())
		}
	}
	return names
}

func (e *Entry) settle(result records.Result) {
	// A conditional create may match what another entry has just made. The
	// resource has then changed, but not through this entry.
	result.Changed = result.Changed && !e.Result.Matched
	e.Result.Result = result
	e.Call.Touched.Record(result.Record)
}

// noteEntries gathers what the entries touched, since a transaction has one line in
// the access log.
func noteEntries(touched *accesslog.Touched, entries []*Entry, failed bool) {
	for _, e := range entries {
		// A result with no version is not itself a stored resource. It only stands
		// for some, as R4's patient Flag can.
		if it := e.Result.Item; it != nil && it.Version > 0 {
			e.Call.Touched.Item(it)
		}
		if subjects := e.Call.API.Subjects; subjects != nil {
			// If the transaction failed before this entry reached its record, the
			// entry counts as refused. An error can be ignored here: the entry's
			// resources stay noted, and their patients are looked up again for the
			// transaction's line.
			_ = subjects(e.Call, failed && len(e.Call.Touched.Records()) == 0)
		}
		touched.Add(&e.Call.Touched)
	}
}

// Respond answers a transaction that has been committed, with a reply to each entry.
func Respond(c *rest.Call, entries []*Entry, replyTo func(*Entry) (rest.Reply, error)) (rest.Reply, error) {
	responses := newResponses(c.API.Release, "transaction-response")
	var bytes replyBytes
	for _, e := range entries {
		reply, err := replyTo(e)
		if err != nil {
			return rest.Reply{}, e.Failed(err)
		}
		rest.Shape(e.Call, &reply)
		bytes.fit(c.API.Release, &reply)
		responses.add(e.Call, reply)
	}
	return rest.OK(responses.Element), nil
}
