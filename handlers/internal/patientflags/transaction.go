package patientflags

import (
	"net/http"
	"strings"

	"raflag/handlers/internal/bundles"
	"raflag/handlers/internal/rest"
	"raflag/rules"
	"raflag/rules/patientflags"
	"raflag/schemas"
)

// A planner is R4's [bundles.Planner], for one Bundle. R4's entries are translated
// together, since one can take its patient from another, or add back what another
// removes.
type planner struct{ write *patientflags.Write }

// Request is where R4 is lenient. The guide's examples PUT under ids of their own,
// and name other servers and types that do not exist. So a POST or a PUT is routed
// as the create of its resource. The rules have already read its URL, to refuse an
// operation and to check its ifMatch.
func (planner) Request(entry *schemas.Element) *schemas.Element {
	request, resourceType := entry.Get("request").Clone(), entry.Get("resource").Type()
	address := request.Text("url")
	switch {
	case request.Text("method") == http.MethodDelete:
		path, query, _ := strings.Cut(address, "?")
		if ref, ok := schemas.ParseRef(path); ok {
			path = ref.String()
		}
		return request.Set("url", path+"?"+query)
	case resourceType == "Patient":
		return nil
	case resourceType != "Flag" || address != "PatientFlag":
		address = resourceType
	}
	return request.Set("method", http.MethodPost).Set("url", address)
}

// Takes accepts every route that writes, which includes all that
// [planner.Request] can lead to.
func (planner) Takes(r *rest.Route) bool { return r.Writes() }

func (p planner) Steps(entries []*bundles.Entry) (steps []bundles.Step, err error) {
	for _, e := range entries {
		if err := readCondition(e.Call, p.write, e.Index); err != nil {
			return nil, e.Failed(err)
		}
	}
	for _, step := range p.write.Steps() {
		steps = append(steps, bundles.Step{Entry: entries[step.Entry], Body: step.Body, Plan: func(body *schemas.Element) (rules.Plan, error) {
			return step.Plan(body), nil
		}})
	}
	return steps, nil
}

// commitBundle makes the write that a transaction Bundle asks for.
func (wr writer) commitBundle(c *rest.Call, bundle *schemas.Element) ([]*bundles.Entry, written, error) {
	w, err := wr.prepareBody(c, bundle)
	if err != nil {
		return nil, written{}, err
	}
	entries, outcome, err := wr.bundles.Commit(c, wr.repo, bundle, planner{w})
	if err != nil {
		return nil, written{}, err
	}
	done, err := readOutcome(c, w, outcome)
	if err != nil {
		return nil, written{}, err
	}
	// Prefer each step's own result. The write knows its entries only as they
	// were before their references were resolved, so it may not find what they
	// became.
	for i, e := range entries {
		if it := e.Result.Item; it != nil {
			if res, err := done.record.Find(it.Ref); err == nil {
				done.results[i] = res
			}
		}
	}
	return entries, done, nil
}

// transact serves a transaction at the base.
func (wr writer) transact(c *rest.Call, bundle *schemas.Element) (rest.Reply, error) {
	entries, done, err := wr.commitBundle(c, bundle)
	if err != nil {
		return rest.Reply{}, err
	}
	return bundles.Respond(c, entries, func(e *bundles.Entry) (rest.Reply, error) {
		res := done.results[e.Index]
		if res == nil {
			return rest.OK(nil), nil
		}
		reply := created(c, res)
		reply.Location, reply.Resource = res.String(), nil
		if _, matched := done.Entries[e.Index].Match(); matched {
			reply.Status = http.StatusOK
		}
		return reply, nil
	})
}
