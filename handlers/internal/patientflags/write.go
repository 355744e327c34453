package patientflags

import (
	"cmp"
	"net/http"
	"slices"

	"github.com/google/uuid"

	"raflag/handlers/internal/bundles"
	"raflag/handlers/internal/rest"
	"raflag/handlers/internal/validation"
	"raflag/handlers/internal/writes"
	"raflag/internal/records"
	"raflag/repository"
	"raflag/rules"
	"raflag/rules/patientflags"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// A writer serves the routes that change a record.
type writer struct{ repo *repository.Repository }

// commit makes a write, and returns the record as it left it.
func (wr writer) commit(c *rest.Call, w *patientflags.Write) (*patientflags.Record, error) {
	found, err := locate(c, wr.repo, w.Targets())
	if err != nil {
		return nil, err
	}
	if err := w.Locate(found); err != nil {
		return nil, cmp.Or(demandAny(c, rest.Delete, cmp.Or(c.Route.Resource, "Condition"), "Flag"), err)
	}
	plan := w.Plan()
	c.Touched.Record(plan.Record)
	added, removed := w.StoredTypes()
	if err := cmp.Or(demand(c, rest.Create, added...), demand(c, rest.Delete, removed...)); err != nil {
		return nil, err
	}
	outcome, err := writes.Writer(c, wr.repo).Run(c.Context, records.Alone(plan))
	if err != nil {
		return nil, err
	}
	written, items, err := outcome.Read(c.Context)
	if err != nil {
		return nil, err
	}
	for _, it := range written {
		c.Touched.Item(it)
	}
	return patientflags.View(items)
}

// readWrite translates a body, and notes each patient whom it names.
func readWrite(c *rest.Call, sent *schemas.Element) (*patientflags.Write, []error) {
	w, problems := patientflags.ReadWrite(sent)
	for _, patient := range w.Patients {
		c.Touched.Patient(patient)
	}
	return w, problems
}

// commitSent makes the write that a body asks for.
func (wr writer) commitSent(c *rest.Call, sent *schemas.Element) (*patientflags.Write, *patientflags.Record, error) {
	w, problems := readWrite(c, sent)
	if len(problems) > 0 {
		return nil, nil, cmp.Or(demandAny(c, rest.Create, "Condition", "Flag"), problems[0])
	}
	record, err := wr.commit(c, w)
	return w, record, err
}

func (wr writer) commitBody(c *rest.Call) (*patientflags.Write, *patientflags.Record, error) {
	sent, err := c.Body.Resource()
	if err == nil {
		err = rules.ExpectType(sent, c.Route.Takes...)
	}
	if err != nil {
		return nil, nil, err
	}
	return wr.commitSent(c, sent)
}

func (wr writer) createRecord(c *rest.Call) (rest.Reply, error) {
	w, record, err := wr.commitBody(c)
	switch {
	case err != nil:
		return rest.Reply{}, err
	case record.Flag == nil: // the Bundle only removed
		return rest.OK(c.API.Information(removed)), nil
	}
	reply := created(c, record.Flag)
	if mayLearn(c, record.Flag) {
		reply.Resource = show(c, record.Flag, linkable(c))
	} else if i := slices.Index(w.Results(record), record.Flag); i >= 0 {
		reply.Resource = w.Entries[i].Echo(record.Flag)
	}
	return reply, nil
}

const preferResource rest.Preference = "return=representation"

func (wr writer) createItem(c *rest.Call) (rest.Reply, error) {
	w, record, err := wr.commitBody(c)
	if err != nil {
		return rest.Reply{}, err
	}
	res := w.Results(record)[0]
	reply := created(c, res)
	switch {
	case !c.Honours(preferResource):
	case mayLearn(c, res):
		reply.Resource = show(c, res, linkable(c))
	default:
		reply.Resource = w.Entries[0].Echo(res)
	}
	return reply, nil
}

// mayLearn reports whether a write's reply may show the result of a merge, which
// holds others' notes.
func mayLearn(c *rest.Call, res *patientflags.Resource) bool {
	return demand(c, rest.Read, res.StoredType()) == nil
}

// created answers a merge that added nothing in the same way as a create.
func created(c *rest.Call, res *patientflags.Resource) rest.Reply {
	return rest.Reply{
		Status: http.StatusCreated, Item: versionOf(res), Location: c.URL(res.String()),
		Resource: c.API.Written(),
	}
}

// transact serves a transaction at the base.
func (wr writer) transact(c *rest.Call, bundle *schemas.Element) (rest.Reply, error) {
	w, record, err := wr.commitSent(c, bundle)
	if err != nil {
		return rest.Reply{}, err
	}
	responses := schemas.R4.New("Bundle").Set("id", uuid.NewString()).Set("type", "transaction-response")
	for _, res := range w.Results(record) {
		response := responses.Add("entry").Add("response").Set("status", "200 OK")
		if res != nil {
			response.Set("status", "201 Created").Set("location", res.String()).
				Set("etag", rest.ETag(res.Version)).Set("lastModified", schemas.FormatInstant(res.Time))
		}
	}
	return rest.OK(responses), nil
}

const removed = "it has been removed"

func (wr writer) removeRecord(c *rest.Call) (rest.Reply, error) {
	if err := demand(c, rest.Delete, "Consent"); err != nil {
		return rest.Reply{}, err
	}
	return wr.remove(c, schemas.Ref{})
}

func (wr writer) removeItem(c *rest.Call) (rest.Reply, error) {
	ref, err := c.Ref(c.Route.Resource)
	if err != nil {
		return rest.Reply{}, err
	}
	return wr.remove(c, ref)
}

func (wr writer) remove(c *rest.Call, ref schemas.Ref) (rest.Reply, error) {
	w, err := patientflags.Remove(ref, selection(c), c.IfMatch())
	if err == nil {
		_, err = wr.commit(c, w)
	}
	return rest.OK(c.API.Information(removed)), err
}

// validateRoute is $validate for what a path's POST takes.
func validateRoute(path string, takes ...string) rest.Route {
	route := validation.Route(path, takes[0], patientflags.Profiles, func(c *rest.Call, sent *schemas.Element) ([]error, []*schemas.Error) {
		if err := rules.ExpectType(sent, takes...); err != nil {
			return []error{err}, nil
		}
		_, problems := readWrite(c, sent)
		return problems, nhs.Warnings(sent)
	})
	validate := route.Serve
	route.Takes, route.BodyLimit = slices.Concat(takes, []string{"Parameters"}), bundles.MaxBytes
	route.Serve = func(c *rest.Call) (rest.Reply, error) {
		if err := demandAny(c, rest.Create, takes[0]); err != nil {
			return rest.Reply{}, err
		}
		return validate(c)
	}
	return route
}
