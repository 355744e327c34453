package rest

import (
	"cmp"
	"errors"
	"slices"

	"raflag/internal/records"
	"raflag/rules"
	"raflag/schemas"
)

// Transact serves a transaction: each entry is planned by its own route, and all
// the plans are committed together. Entries run in the order of their routes'
// stages, since FHIR says that the outcome must not depend on the Bundle's order.
func Transact(c *Call, bundle *schemas.Element) (_ Reply, err error) {
	entries := bundle.All("entry")
	calls := make([]*Call, 0, len(entries))
	defer func() {
		for _, sub := range calls {
			// An entry that never reached its record counts as refused.
			sub.noteSubjects(err != nil && len(sub.Touched.records) == 0)
			c.Touched.add(&sub.Touched)
		}
	}()
	// It reads on past a refusal, so that the access log has every entry's patient.
	named := map[string]bool{}
	for i, entry := range entries {
		sub, refusal := c.entryCall(entry)
		if calls = append(calls, sub); refusal == nil {
			refusal = checkStep(sub, entry.Text("fullUrl"), named)
		}
		if refusal != nil && err == nil {
			err = entryError{i, refusal}
		}
	}
	if err != nil {
		return Reply{}, err
	}

	results, err := c.commitEntries(entries, calls)
	if err != nil {
		return Reply{}, err
	}
	responses := c.newResponses("transaction-response")
	var bytes replyBytes
	for i, sub := range calls {
		reply, err := sub.Route.respond(sub, results[i])
		if err != nil {
			return Reply{}, entryError{i, err}
		}
		sub.shape(&reply)
		bytes.fit(c.API.Release, &reply)
		responses.add(sub, reply)
	}
	return OK(responses.Element), nil
}

// checkStep adds the entry's fullUrl to those that have been named.
func checkStep(sub *Call, fullURL string, named map[string]bool) error {
	if sub.Route.plan == nil {
		return rules.Refuse(rules.NotAllowed, "a transaction takes only writes: send this entry in a batch")
	}
	if fullURL != "" && named[fullURL] {
		return rules.Refuse(rules.Invalid, "fullUrl repeats that of an earlier entry (bdl-7)")
	}
	named[fullURL] = true
	return nil
}

// commitEntries returns each entry's result, in the Bundle's order.
func (c *Call) commitEntries(entries []*schemas.Element, calls []*Call) ([]records.Result, error) {
	order := make([]int, len(calls))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(calls[a].Route.Stage, calls[b].Route.Stage) })
	steps := make([]records.Step, len(calls))
	for step, i := range order {
		steps[step] = records.Step{Names: namesOf(entries[i]), Sent: calls[i].sent, Plan: calls[i].plan}
	}

	outcome, err := c.Writer().Run(c.Context, steps...)
	results := make([]records.Result, len(calls))
	for step, result := range outcome.Results {
		i := order[step]
		if err != nil {
			result.Item = nil // a draft's, which was thrown away
		}
		// What an entry found may be what another has just made.
		result.Changed = result.Changed && !calls[i].matched
		results[i] = result
		calls[i].Touched.result(result)
	}
	if failed, ok := errors.AsType[*records.StepError](err); ok {
		err = entryError{order[failed.Step], failed.Err}
	}
	return results, err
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
