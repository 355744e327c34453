package patientflags

import (
	"cmp"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// maxEntries is how many entries a Bundle may have.
const maxEntries = 1000

// A Write is what one request adds to and removes from one patient's record.
type Write struct {
	// Patients are all those whom the request names, even if it is refused. A
	// write that only removes by id has none until [Write.Locate].
	Patients []nhs.Number
	// Entries are in the order sent. A bare resource is the only one.
	Entries []*Entry
	// InBundle is true of a transaction, and must be set for an entry of a batch.
	// Such a write cannot bring back an item that was removed for a dissent.
	InBundle bool

	fullURLs map[string]bool // of the entries that add something
}

// An Entry adds or removes one resource. A Patient's does neither.
type Entry struct {
	addition *addition
	removal  *removal
	path     string      // in its Bundle, if it has one
	matched  schemas.Ref // what its If-None-Exist found, if anything
}

// ReadWrite translates a Flag, a Condition or a transaction Bundle. It returns
// every problem that does not depend on what is stored, each a [*schemas.Error]
// or a [*rules.Refusal]. If there are any, only the write's Patients are of use.
func ReadWrite(sent *schemas.Element) (*Write, []error) {
	w, p := &Write{}, &patientReader{translation: &translation{root: sent}}
	if sent.Type() == "Bundle" {
		w.Entries = p.readBundle(sent)
		w.InBundle = true
		w.fullURLs = map[string]bool{}
		for i, entry := range sent.All("entry")[:len(w.Entries)] {
			w.fullURLs[entry.Text("fullUrl")] = w.Entries[i].addition != nil
		}
	} else {
		w.Entries = []*Entry{p.readResource(sent)}
	}
	w.Patients = slices.Compact(slices.Sorted(slices.Values(p.named)))
	p.checkCopies(w.Entries)
	if len(p.problems) == 0 {
		for _, e := range w.Entries {
			if e.addition != nil {
				e.addition.finish(w.Patients[0], p.isPatient)
				p.rehearse(e.addition, w.Patients[0])
			}
		}
	}
	return w, p.problems
}

func (p *patientReader) readResource(sent *schemas.Element) *Entry {
	if t := sent.Type(); t != "Flag" && t != "Condition" {
		p.refuse(rules.BadRequest, sent, "has the type %s, and a record holds only Flags and Conditions", t)
		return &Entry{}
	}
	p.readSubject(sent)
	return &Entry{addition: p.translate(sent)}
}

// checkCopies refuses a write whose notes would multiply it past what a record can
// hold. Each note is stored with a copy of its resource, so a body of 1 MiB could
// otherwise take gigabytes of memory before the record's limits refused it.
func (t *translation) checkCopies(entries []*Entry) {
	copied := 0
	for _, e := range entries {
		a := e.addition
		if a == nil || len(a.notes) < 2 {
			continue
		}
		copied += (len(a.notes) - 1) * len(a.stored.AppendJSON(nil))
		if copied > adjustments.MaxActiveBytes {
			t.refuse(rules.NotAllowed, a.sent, "has %d notes, and each is stored with a copy of the resource: "+
				"that would pass the record's limit of %d MiB of active items", len(a.notes), adjustments.MaxActiveBytes>>20)
			return
		}
	}
}

// rehearse checks that the translated resource would pass STU3's rules, so that
// any refusal comes before the write.
func (t *translation) rehearse(a *addition, patient nhs.Number) {
	if _, err := plan(a.item(patient, nil), a.list); err != nil {
		t.refuse(rules.Breach, a.sent, "cannot be stored, since in FHIR STU3 %v", err)
	}
}

var transaction = &schemas.Profile{Constraints: []schemas.Constraint{
	schemas.Forbid("implicitRules", "entry.modifierExtension", "entry.request.modifierExtension"),
	schemas.OneOf("type", "transaction"),
	schemas.Require("entry", "entry.request"),
}}

func (p *patientReader) readBundle(bundle *schemas.Element) (entries []*Entry) {
	sent := bundle.All("entry")
	if len(sent) > maxEntries {
		p.refuse(rules.TooLarge, sent[maxEntries], "is over the limit of 1,000 entries")
		return nil
	}
	// Each resource is judged by itself, and that of a DELETE not at all.
	envelope := bundle.Clone()
	for _, entry := range envelope.All("entry") {
		if entry.Get("request") != nil {
			entry.Remove("resource")
		}
	}
	for _, problem := range transaction.Problems(envelope) {
		p.within(bundle, problem)
	}

	p.bundled = map[string]*schemas.Element{}
	for _, entry := range sent {
		if patient := entry.Get("resource"); patient.Type() == "Patient" && entry.Text("request.method") != "DELETE" {
			p.readPatient(patient)
			p.bundled[patient.Ref().String()], p.bundled[cmp.Or(entry.Text("fullUrl"), "Patient/")] = patient, patient
		}
	}
	for i, entry := range sent {
		read := p.readEntry(entry)
		read.path = fmt.Sprintf("Bundle.entry[%d]", i)
		entries = append(entries, read)
	}
	if len(p.problems) == 0 && !slices.ContainsFunc(entries, func(e *Entry) bool { return e.addition != nil || e.removal != nil }) {
		p.refuse(rules.Breach, bundle, "has no Flag or Condition to add or to delete")
	}
	return entries
}

func (p *patientReader) readEntry(entry *schemas.Element) *Entry {
	resource := entry.Get("resource")
	switch method := entry.Get("request.method"); method.Value() {
	case "": // the Bundle's check reports that
	case "DELETE":
		return &Entry{removal: p.readRemoval(entry.Get("request"))}
	case "POST", "PUT":
		replaces := p.readTarget(entry.Get("request"))
		switch {
		case resource == nil:
			p.refuse(rules.Breach, entry, "needs a resource")
		case resource.Type() != "Patient":
			read := p.readResource(resource)
			if read.addition != nil {
				read.addition.replaces = replaces
			}
			return read
		}
	default:
		p.refuse(rules.Breach, method, "must be POST, PUT or DELETE, not %s", schemas.Quote(method.Value()))
	}
	return &Entry{}
}

// readTarget reads the URL of a POST or a PUT entry. Almost any URL is
// accepted, because the guide's own examples name other servers and types that
// do not exist. The URL of an operation or a search is refused, since the
// client did not mean its body to be stored.
func (p *patientReader) readTarget(request *schemas.Element) (replaces precondition) {
	at := request.Get("url")
	path, _, _ := strings.Cut(at.Value(), "?")
	if unescaped, err := url.PathUnescape(path); err == nil {
		path = unescaped
	}
	if strings.Contains(path, "$") || strings.Contains("/"+path+"/", "/_search/") {
		p.refuse(rules.NotAllowed, at, "is %s, and a transaction takes only writes: send this entry in a batch", schemas.Quote(path))
	}
	if request.Text("method") == "PUT" {
		replaces.ref, _ = schemas.ParseRef(path)
		replaces.match = ifMatchOf(request)
	}
	return replaces
}

func ifMatchOf(request *schemas.Element) (match rules.IfMatch) {
	if tag := request.Text("ifMatch"); tag != "" {
		match = rules.IfMatch{Sent: true, Versions: []string{strings.Trim(strings.TrimPrefix(tag, "W/"), `"`)}}
	}
	return match
}

func (p *patientReader) readRemoval(request *schemas.Element) *removal {
	at := request.Get("url")
	if at == nil {
		return nil
	}
	path, rawQuery, _ := strings.Cut(at.Value(), "?")
	query, err := url.ParseQuery(rawQuery)
	if err != nil {
		p.refuse(rules.Breach, at, "has a query that cannot be read: %v", err)
		return nil
	}
	ref, _ := schemas.ParseRef(path)
	if path == "PatientFlag" {
		ref = schemas.Ref{}
	} else if !schemas.IsID(ref.ID) || ref.Type != "Flag" && ref.Type != "Condition" {
		p.refuse(rules.Breach, at, "must be Flag/{id}, Condition/{id} or PatientFlag?patient={number}, not %s", schemas.Quote(path))
		return nil
	}
	r, err := parseRemoval(ref, query)
	if err != nil {
		p.refuse(rules.Breach, at, "is wrong: %v", err)
		return nil
	}
	if r.patient != "" {
		p.note(at, r.patient)
	}
	r.match = ifMatchOf(request)
	// The guide's example Bundle removes a record without giving a reason, so a
	// removal in a Bundle may leave it out.
	r.inBundle = true
	return r
}

// StoredTypes returns the STU3 types whose scopes the write needs. Those of
// removals by id are exact only after [Write.Locate].
func (w *Write) StoredTypes() (added, removed []string) {
	for _, e := range w.Entries {
		switch {
		case e.addition != nil:
			added = append(added, e.StoredType())
		case e.removal != nil:
			removed = append(removed, e.StoredType())
		}
	}
	return added, removed
}

// StoredType returns the STU3 type that the entry adds or removes, or "".
func (e *Entry) StoredType() string {
	switch {
	case e.addition != nil:
		return e.addition.stored.Type()
	case e.removal != nil:
		return e.removal.storedType
	}
	return ""
}
