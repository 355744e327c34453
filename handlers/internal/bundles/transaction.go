package bundles

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"raflag/handlers/internal/accesslog"
	"raflag/handlers/internal/rest"
	"raflag/handlers/internal/writes"
	"raflag/internal/records"
	"raflag/repository"
	"raflag/rules"
	"raflag/schemas"
)

// Transactions serves the transactions of one API. Each entry is planned by its own
// route, and all the plans are committed together.
type Transactions struct {
	server Server
	repo   *repository.Repository
	routes map[routeKey]stagedRoute
}

type routeKey struct{ method, path string }

type stagedRoute struct {
	writes.Route
	stage int
}

// Transactions returns those of an API that writes to a repository. They take no
// entries until routes have been added.
func (r *Runner) Transactions(repo *repository.Repository) *Transactions {
	return &Transactions{r.server, repo, map[routeKey]stagedRoute{}}
}

// Add lets a write be an entry, and returns its route for the API's table. Entries
// run in the order of their stages, lowest first, because FHIR says that the outcome
// must not depend on the Bundle's order.
func (t *Transactions) Add(stage int, r writes.Route) rest.Route {
	t.routes[routeKey{r.Method, r.Path}] = stagedRoute{r, stage}
	return r.On(t.repo)
}

// A step is one entry on its way through a transaction.
type step struct {
	index  int // in the Bundle
	entry  *schemas.Element
	call   *rest.Call
	route  stagedRoute
	result writes.Result
}

// Serve is a [Transact].
func (t *Transactions) Serve(c *rest.Call, bundle *schemas.Element) (_ rest.Reply, err error) {
	steps, err := t.admit(c, bundle.All("entry"))
	defer func() { noteSteps(&c.Touched, steps, err != nil) }()
	if err != nil {
		return rest.Reply{}, err
	}
	if err := commit(c.Context, writes.Writer(c, t.repo), steps); err != nil {
		return rest.Reply{}, err
	}

	responses := newResponses(c.API.Release, "transaction-response")
	var bytes replyBytes
	for _, s := range steps {
		reply, err := s.route.Respond(s.call, s.result)
		if err != nil {
			return rest.Reply{}, entryError{s.index, err}
		}
		rest.Shape(s.call, &reply)
		bytes.fit(c.API.Release, &reply)
		responses.add(s.call, reply)
	}
	return rest.OK(responses.Element), nil
}

// admit checks each entry, and returns the first refusal. It returns every step even
// then, so that the access log has every entry's patient.
func (t *Transactions) admit(c *rest.Call, entries []*schemas.Element) (steps []*step, first error) {
	named := map[string]bool{}
	for i, entry := range entries {
		sub, err := entryCall(t.server, c, entry)
		route, isWrite := t.routes[routeKey{sub.Route.Method, sub.Route.Path}]
		steps = append(steps, &step{index: i, entry: entry, call: sub, route: route})

		fullURL := entry.Text("fullUrl")
		switch {
		case err != nil:
		case !isWrite:
			err = rules.Refuse(rules.NotAllowed, "a transaction takes only writes: send this entry in a batch")
		case fullURL != "" && named[fullURL]:
			err = rules.Refuse(rules.Invalid, "fullUrl repeats that of an earlier entry (bdl-7)")
		}
		named[fullURL] = true
		if err != nil && first == nil {
			first = entryError{i, err}
		}
	}
	return steps, first
}

// noteSteps gathers what the steps touched, since a transaction has one line in the
// access log.
func noteSteps(touched *accesslog.Touched, steps []*step, failed bool) {
	for _, s := range steps {
		if subjects := s.call.API.Subjects; subjects != nil {
			// An entry that never reached its record counts as refused. After an error
			// its resources stay noted, so the transaction's own line tries them again.
			_ = subjects(s.call, failed && len(s.call.Touched.Records()) == 0)
		}
		touched.Add(&s.call.Touched)
	}
}

// commit commits all the steps or none, and gives each its result.
func commit(ctx context.Context, w records.Writer, steps []*step) error {
	staged := slices.Clone(steps)
	slices.SortStableFunc(staged, func(a, b *step) int { return cmp.Compare(a.route.stage, b.route.stage) })
	planned := make([]records.Step, len(staged))
	for i, s := range staged {
		planned[i] = records.Step{
			Names: namesOf(s.entry), Sent: s.call.Body.Sent(),
			Plan: func(sent *schemas.Element) (rules.Plan, error) { return s.route.PlanInto(&s.result, s.call, sent) },
		}
	}

	outcome, err := w.Run(ctx, planned...)
	for i, result := range outcome.Results {
		s := staged[i]
		if err != nil {
			result.Item = nil // it was only in a draft, which was thrown away
		}
		// A conditional create may match what another entry has just made. The
		// resource has then changed, but not through this entry.
		result.Changed = result.Changed && !s.result.Matched
		s.result.Result = result
		writes.Note(&s.call.Touched, result)
	}
	if failed, ok := errors.AsType[*records.StepError](err); ok {
		return entryError{staged[failed.Step].index, failed.Err}
	}
	return err
}

// namesOf returns the references that name an entry's resource: its fullUrl,
// and the relative form of that.
func namesOf(entry *schemas.Element) (names []string) {
	if address := entry.Text("fullUrl"); address != "" {
		names = append(names, address)
		if ref, ok := schemas.ParseRef(address); ok {
			names = append(names, ref.String())
		}
	}
	return names
}
