package patientflags

import (
	"errors"
	"slices"
	"strings"

	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// Plan returns the write's one commit. As in any FHIR transaction, removals come
// first. Then comes the patient Flag, which the items need.
func (w *Write) Plan() rules.Plan {
	patient := w.Patients[0]
	return rules.Plan{Record: adjustments.RecordKey(patient), Rule: func(d *rules.Draft) (*rules.Item, error) {
		m := &merger{Draft: d, patient: patient}
		for _, stage := range []func(*Entry) error{m.remove, m.addPatientFlag, m.addItem} {
			if err := m.look(); err != nil {
				return nil, err
			}
			for _, e := range w.Entries {
				if err := stage(e); err != nil {
					return nil, e.blame(err)
				}
			}
		}
		return nil, nil
	}}
}

// blame names the entry in a refusal.
func (e *Entry) blame(err error) error {
	refusal, ok := errors.AsType[*rules.Refusal](err)
	if !ok || e.path == "" || refusal.Reason == rules.Fault {
		return err
	}
	return &rules.Refusal{Reason: refusal.Reason, Path: e.path, Message: e.path + ": " + refusal.Message}
}

// A merger makes one attempt at a write.
type merger struct {
	*rules.Draft
	patient nhs.Number
	// record is as it was when the stage began.
	record *Record
	// held has the key of each note, by the identity of what has it.
	held map[identity]map[string]bool
}

// recordNotes stands in held for the patient Flag.
var recordNotes = identity{resourceType: "Consent"}

func (m *merger) look() (err error) {
	if m.record != nil && len(m.Changes(nil)) == 0 {
		return nil
	}
	if m.record, err = View(slices.Concat(m.All("Consent", ""), m.All("Flag", ""), m.All("Condition", ""))); err != nil {
		return err
	}
	m.held = map[identity]map[string]bool{}
	hold := func(id identity, res *Resource) {
		m.held[id] = map[string]bool{}
		for _, it := range res.members {
			for _, note := range notesOf(it.stored) {
				m.held[id][noteKey(note)] = true
			}
		}
	}
	for _, res := range m.record.Items {
		hold(res.members[0].identity(), res)
	}
	if m.record.Flag != nil {
		hold(recordNotes, m.record.Flag)
	}
	return nil
}

func (m *merger) remove(e *Entry) error {
	if e.removal == nil {
		return nil
	}
	return e.removal.apply(m.Draft, m.record)
}

func (m *merger) addPatientFlag(e *Entry) error {
	a := e.addition
	if a == nil || a.stored.Type() != "Consent" {
		return nil
	}
	if err := m.ensureConsent(a); err != nil {
		return err
	}
	for _, note := range a.notes {
		if err := m.merge(a, recordNotes, note); err != nil {
			return err
		}
	}
	return nil
}

func (m *merger) ensureConsent(a *addition) error {
	if len(m.All("Consent", active)) > 0 {
		return a.checkNothingNew(m.record.sentFlag())
	}
	if code := m.record.dissent(); code != "" && !hasCode(a.sent.Get("code"), nhs.SNOMED, nhs.ConsentGiven) {
		return rules.Refuse(rules.NoConsent, "the patient's record was removed for the reason %s. If consent has been given since, "+
			"add the coding %s|%s (consent given) to the patient Flag's code", code, nhs.SNOMED, nhs.ConsentGiven)
	}
	if err := m.create(a, nil); err != nil {
		return err
	}
	return m.look()
}

// dissent returns the reason why the record last went, if it forbids a new one.
// Every Bundle holds a patient Flag, so a routine resend must not undo it.
func (r *Record) dissent() (code string) {
	if r.Flag != nil {
		return ""
	}
	var last item
	for _, it := range r.stored {
		concept, _ := nhs.ReasonOf(it.stored)
		// A record with no Consent has only its items to say why it went.
		whole := it.Type == "Consent" || codingIn(concept, nhs.RecordRemovalSystem) != nil
		if whole && (last.Item == nil || !it.ended().Before(last.ended())) {
			last = it
		}
	}
	return adjustments.Dissent(last.stored)
}

// checkNothingNew refuses details that the patient's Flag lacks. That Flag never
// changes, so they would be lost.
func (a *addition) checkNothingNew(existing *schemas.Element) error {
	held := map[string]bool{}
	for _, detail := range details(existing) {
		held[string(detail.AppendJSON(nil))] = true
	}
	for _, detail := range details(a.stored) {
		name, kept := strings.CutPrefix(detail.Text("url"), crossVersion)
		restates := name == "Flag.code" || name == "Flag.category" && codingIn(detail.Get("value[x]"), nhs.R4FlagKindSystem) != nil
		if restates || held[string(detail.AppendJSON(nil))] {
			continue
		}
		if !kept {
			name = "Flag.extension('" + name + "')"
		}
		return rules.RefuseAt(rules.NotAllowed, name,
			"cannot be carried: the patient has a patient Flag already, which can gain only notes and items. Leave it out")
	}
	return nil
}

func (m *merger) addItem(e *Entry) error {
	a := e.addition
	if a == nil || a.stored.Type() == "Consent" {
		return nil
	}
	if m.record.Flag == nil {
		return rules.Refuse(rules.NoConsent, "the patient has no patient Flag: create that first, or send it in the same Bundle")
	}
	notes := a.notes
	if len(notes) == 0 {
		notes = []*schemas.Element{nil}
	}
	id := a.identify(m.record, notes[0])
	for _, note := range notes {
		if id.alone {
			id = a.identify(m.record, note)
		}
		if err := m.merge(a, id, note); err != nil {
			return err
		}
	}
	return nil
}

// merge stores one more item, unless the record has it and its note already.
func (m *merger) merge(a *addition, id identity, note *schemas.Element) error {
	notes, exists := m.held[id]
	if exists && (note == nil || notes[noteKey(note)]) {
		return nil
	}
	if !exists {
		m.held[id] = map[string]bool{}
	}
	if note != nil {
		m.held[id][noteKey(note)] = true
	}
	return m.create(a, note)
}

func (m *merger) create(a *addition, note *schemas.Element) error {
	p, err := plan(a.item(m.patient, note), a.listIn(m.record))
	if err != nil {
		return err
	}
	it, err := p.Rule(m.Draft)
	if err != nil {
		return err
	}
	// STU3 has no way to say "the resource that contains me" but its id.
	created, err := it.Resource()
	provenanceOf(created).Set("target.reference", it.String())
	return err
}

func plan(item *schemas.Element, list adjustments.Kind) (rules.Plan, error) {
	if item.Type() == "Condition" {
		return adjustments.CreateCondition(list, item)
	}
	return adjustments.Create(item.Type(), item)
}

func (a *addition) identify(r *Record, note *schemas.Element) identity {
	return identify(a.item(r.patient, note), a.listIn(r))
}

// listIn returns the List that a Condition belongs in. R4 cannot tell a
// SNOMED-coded impairment from an underlying condition, so one that was read and
// is sent back is known by its id.
func (a *addition) listIn(r *Record) adjustments.Kind {
	ref := a.sent.Ref()
	for _, it := range r.stored {
		if it.Ref == ref && conceptKey(it.stored.Get("code")) == conceptKey(a.stored.Get("code")) {
			return adjustments.KindOf(it.Item)
		}
	}
	return a.list
}

// Results returns what each entry has become, given the record just after the
// write. It has nil for an entry that adds nothing.
func (w *Write) Results(after *Record) []*Resource {
	byIdentity := map[identity]*Resource{}
	for _, res := range slices.Backward(after.Items) {
		byIdentity[res.members[0].identity()] = res
	}
	results := make([]*Resource, len(w.Entries))
	for i, e := range w.Entries {
		switch a := e.addition; {
		case a == nil:
		case a.stored.Type() == "Consent":
			results[i] = after.Flag
		case len(a.notes) == 0:
			results[i] = byIdentity[a.identify(after, nil)]
		default:
			results[i] = byIdentity[a.identify(after, a.notes[0])]
		}
	}
	return results
}

// Echo returns the resource as the entry sent it, under the id and the version
// of its result. It is for a caller who may not read what others have recorded.
func (e *Entry) Echo(result *Resource) *schemas.Element {
	return result.label(schemas.R4.New(result.Type).Replace(e.addition.sent.Clone()))
}
