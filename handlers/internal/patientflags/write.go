package patientflags

import (
	"cmp"
	"net/http"
	"slices"

	"raflag/handlers/internal/bundles"
	"raflag/handlers/internal/rest"
	"raflag/handlers/internal/searches"
	"raflag/handlers/internal/writes"
	"raflag/internal/records"
	"raflag/repository"
	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/rules/patientflags"
	"raflag/schemas"
)

// A writer serves the routes that change a record.
type writer struct {
	repo    *repository.Repository
	bundles *bundles.Runner
}

// written is a write that has been committed.
type written struct {
	*patientflags.Write
	record *patientflags.Record // as the commit left it
	// results has what each entry has become, or nil if it added nothing.
	results []*patientflags.Resource
	changed bool
}

// readWrite translates a body, and notes each patient whom it names.
func readWrite(c *rest.Call, sent *schemas.Element) (*patientflags.Write, []error) {
	w, problems := patientflags.ReadWrite(sent)
	for _, patient := range w.Patients {
		c.Touched.Patient(patient)
	}
	return w, problems
}

// prepareBody returns the write that a body asks for, ready to commit.
func (wr writer) prepareBody(c *rest.Call, sent *schemas.Element) (*patientflags.Write, error) {
	w, problems := readWrite(c, sent)
	if len(problems) > 0 {
		return nil, cmp.Or(demandAny(c, rest.Create, "Condition", "Flag"), problems[0])
	}
	w.InBundle = w.InBundle || c.Nested()
	return w, wr.prepare(c, w)
}

// prepare finds whose record a write is to, and checks the token's scopes.
func (wr writer) prepare(c *rest.Call, w *patientflags.Write) error {
	found, err := locate(c, wr.repo, w.Targets())
	if err != nil {
		return err
	}
	if err := w.Locate(found); err != nil {
		return cmp.Or(demandAny(c, rest.Delete, cmp.Or(c.Route.Resource, "Condition"), "Flag"), err)
	}
	c.Touched.Record(adjustments.RecordKey(w.Patients[0]))
	added, removed := w.StoredTypes()
	return cmp.Or(demand(c, rest.Create, added...), demand(c, rest.Delete, removed...))
}

// commit makes a write of one entry.
func (wr writer) commit(c *rest.Call, w *patientflags.Write) (records.Outcome, error) {
	return writes.Writer(c, wr.repo).Run(c.Context, records.Alone(w.Plan()))
}

var notInR4 = adjustments.TypesWhere(func(t adjustments.RecordType) bool { return t.R4 == "" })

// noteOutcome puts what was written in the access log, and returns the record as
// the commit left it.
func noteOutcome(c *rest.Call, outcome records.Outcome) (items []*rules.Item, changed bool, err error) {
	written, items, err := outcome.Read(c.Context, notInR4...)
	for _, it := range written {
		c.Touched.Item(it)
	}
	return items, len(written) > 0, err
}

func readOutcome(c *rest.Call, w *patientflags.Write, outcome records.Outcome) (written, error) {
	items, changed, err := noteOutcome(c, outcome)
	if err != nil {
		return written{}, err
	}
	record, err := patientflags.View(items)
	if err != nil {
		return written{}, err
	}
	return written{w, record, w.Results(record), changed}, nil
}

// create commits the body of a create, which at /PatientFlag may be a Bundle.
func (wr writer) create(c *rest.Call) (done written, err error) {
	sent, err := c.Body.Resource()
	if err == nil {
		err = rules.ExpectType(sent, c.Route.Takes...)
	}
	switch {
	case err != nil:
		return written{}, err
	case sent.Type() != "Bundle":
		return wr.createAlone(c, sent)
	case searches.HasCondition(c):
		return written{}, rules.Refuse(rules.BadHeader, "If-None-Exist cannot apply to a whole Bundle: give its entries request.ifNoneExist")
	}
	_, done, err = wr.commitBundle(c, sent)
	return done, err
}

func (wr writer) createAlone(c *rest.Call, sent *schemas.Element) (written, error) {
	w, err := wr.prepareBody(c, sent)
	if err == nil {
		err = readCondition(c, w, 0)
	}
	if err != nil {
		return written{}, err
	}
	outcome, err := wr.commit(c, w)
	if err != nil {
		return written{}, err
	}
	done, err := readOutcome(c, w, outcome)
	if err == nil && done.foundExisting() {
		match, _ := w.Entries[0].Match()
		done.results[0], err = done.record.Find(match)
	}
	return done, err
}

// foundExisting reports whether a create of one resource wrote nothing because
// its If-None-Exist matched. The retry of a successful create matches too, but
// does not count, because it is given the commit of its first try.
func (done written) foundExisting() bool {
	_, matched := done.Entries[0].Match()
	return matched && len(done.Entries) == 1 && !done.changed
}

func (wr writer) createRecord(c *rest.Call) (rest.Reply, error) {
	done, err := wr.create(c)
	if err != nil {
		return rest.Reply{}, err
	}
	flag := done.record.Flag
	if flag == nil { // the Bundle only removed
		return rest.OK(c.API.Information(removed)), nil
	}
	return done.reply(c, flag, true), nil
}

const preferResource rest.Preference = "return=representation"

func (wr writer) createItem(c *rest.Call) (rest.Reply, error) {
	done, err := wr.create(c)
	if err != nil {
		return rest.Reply{}, err
	}
	return done.reply(c, done.results[0], c.Honours(preferResource)), nil
}

// reply answers a create. A caller that may not read gets back only what it sent,
// since the result of a merge holds others' notes.
func (done written) reply(c *rest.Call, res *patientflags.Resource, withResource bool) rest.Reply {
	reply, entry := created(c, res), slices.Index(done.results, res)
	if done.foundExisting() {
		reply.Status = http.StatusOK
		reply.Resource = c.API.Information("If-None-Exist matched a resource, so what was sent has not been stored")
	}
	switch {
	case !withResource:
	case mayLearn(c, res):
		reply.Resource = show(c, res, linkable(c))
	case entry >= 0:
		reply.Resource = done.Entries[entry].Echo(res)
	}
	return reply
}

func mayLearn(c *rest.Call, res *patientflags.Resource) bool {
	return demand(c, rest.Read, res.StoredType()) == nil
}

// created returns the 201 of a create, which a merge that added nothing also
// gets. The version and the time would tell the two apart, so they are given
// only to a caller that may read the resource.
func created(c *rest.Call, res *patientflags.Resource) rest.Reply {
	reply := rest.Reply{Status: http.StatusCreated, Location: c.URL(res.String()), Resource: c.API.Written()}
	if mayLearn(c, res) {
		reply.Item = versionOf(res)
	}
	return reply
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
		err = wr.prepare(c, w)
	}
	if err != nil {
		return rest.Reply{}, err
	}
	outcome, err := wr.commit(c, w)
	if err == nil {
		_, _, err = noteOutcome(c, outcome)
	}
	return rest.OK(c.API.Information(removed)), err
}
