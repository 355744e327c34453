package patientflags

import (
	"cmp"
	"maps"
	"net/url"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// A removal is of the resource that ref names, or else of a patient's record.
type removal struct {
	ref        schemas.Ref
	patient    nhs.Number
	storedType string
	reason     adjustments.Reason
	match      rules.IfMatch
	inBundle   bool
}

// Remove returns the write of a DELETE. With a zero ref, it is of the record
// of the patient in the query.
func Remove(ref schemas.Ref, query url.Values, match rules.IfMatch) (*Write, error) {
	r, err := parseRemoval(ref, query)
	if err != nil {
		return nil, err
	}
	r.match = match
	w := &Write{Entries: []*Entry{{removal: r}}}
	if r.patient == "" {
		return w, nil
	}
	w.Patients = []nhs.Number{r.patient}
	return w, r.checkReason()
}

func parseRemoval(ref schemas.Ref, query url.Values) (r *removal, err error) {
	r = &removal{ref: ref, storedType: cmp.Or(ref.Type, "Consent")}
	if r.reason, err = parseReason(query); err != nil {
		return nil, err
	}
	others := maps.Clone(query)
	delete(others, "reason")
	if ref.ID != "" {
		return r, refuseOthers(others)
	}
	search, err := ParseSearch(others)
	if err != nil {
		return nil, err
	}
	if len(search.Patients) > 1 {
		return nil, rules.Refuse(rules.BadParameter, "a DELETE takes one patient, not %d", len(search.Patients))
	}
	r.patient = search.Patients[0]
	return r, nil
}

// reasonCodes are STU3's codes, by the words that either guide uses for them.
var reasonCodes = map[string]string{
	"error": "Error", "incorrect": "Error",
	"patientdissent": "PatientDissent", "proxydissent": "ProxyDissent", "bestinterest": "BestInterest",
	"doesntapply": "DoesntApply", "nolongerrequired": "DoesntApply", "nolongerapplies": "DoesntApply",
	"nolongerapplicable": "DoesntApply", "outdated": "DoesntApply",
}

func parseReason(query url.Values) (adjustments.Reason, error) {
	if !slices.ContainsFunc(query["reason"], func(text string) bool { return strings.TrimSpace(text) != "" }) {
		return adjustments.Reason{}, nil
	}
	text, err := rules.One(query, "reason")
	if !utf8.ValidString(text) || strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsGraphic(r) && !unicode.Is(unicode.Cf, r) }) {
		err = rules.Refuse(rules.BadParameter, "the parameter reason must be one line of plain text")
	}
	// The reason is free text, so compare only its letters, in lower case.
	// Otherwise "Patient dissent" would not be recognised as a dissent.
	letters := strings.Map(func(r rune) rune {
		if !unicode.IsLetter(r) {
			return -1
		}
		return unicode.ToLower(r)
	}, text)
	return adjustments.Reason{Code: reasonCodes[letters], Comment: text}, err
}

func (r *removal) checkReason() error {
	if r.storedType == "Consent" && r.reason.Comment == "" && !r.inBundle {
		return rules.Refuse(rules.NoReason, "the parameter reason is required, since this removes the patient's whole record")
	}
	return nil
}

// Targets returns the names under which the store may hold what the write
// removes by id.
func (w *Write) Targets() (refs []schemas.Ref) {
	for _, e := range w.Entries {
		if e.removal != nil && e.removal.ref.ID != "" {
			refs = append(refs, StoredAs(e.removal.ref)...)
		}
	}
	return refs
}

// Locate learns whose record the write is to, from those of its [Write.Targets]
// that exist.
func (w *Write) Locate(found []*rules.Item) error {
	stored := map[schemas.Ref]*rules.Item{}
	for _, it := range found {
		stored[it.Ref] = it
	}
	for _, e := range w.Entries {
		r := e.removal
		if r == nil || r.ref.ID == "" {
			continue
		}
		names := StoredAs(r.ref)
		i := slices.IndexFunc(names, func(name schemas.Ref) bool { return stored[name] != nil })
		if i < 0 {
			return e.blame(rules.Missing(r.ref))
		}
		it := stored[names[i]]
		r.storedType = StoredType(r.ref, it)
		patient := nhs.Number(it.Index.Patient)
		if len(w.Patients) == 0 {
			w.Patients = []nhs.Number{patient}
		} else if patient != w.Patients[0] {
			return e.blame(rules.Refuse(rules.NotAllowed, "%s is another patient's: send each patient's changes separately", r.ref))
		}
	}
	return nil
}

// remove judges a removal against the record as it was before the write, so
// that a Bundle can name both a patient Flag and its items.
func (m *merger) remove(r *removal) error {
	var item *rules.Item // stays nil if the whole record is to go
	if r.storedType != "Consent" {
		item = m.Get(r.ref)
	}
	if err := adjustments.ForwardRemoval(m.Draft, item, r.reason); err != nil {
		return err
	}
	res := m.before.Flag
	if r.ref.ID != "" {
		var err error
		if res, err = m.before.Find(r.ref); err != nil {
			return rules.Refuse(rules.NotFound, "there is no active %s to remove", r.ref)
		}
	}
	if res == nil {
		return rules.Refuse(rules.NotFound, "the patient has no patient Flag to remove")
	}
	if err := cmp.Or(r.checkReason(), checkVersion(r.match, res)); err != nil {
		return err
	}
	if r.storedType == "Consent" {
		return m.removeRecord(r.reason)
	}
	members := res.Members()
	if res == m.before.Flag { // only the note that was named goes
		members = []*rules.Item{m.Get(r.ref)}
	}
	return m.removeItems(members, r.reason)
}

func (m *merger) removeRecord(why adjustments.Reason) (err error) {
	m.recordRemoved = true
	var keep map[*rules.Item]bool
	if slices.ContainsFunc(m.write.Entries, func(e *Entry) bool { return e.stage() == patientFlag }) && !why.IsDissent() {
		keep = m.markLeaving(m.Items(), why)
		if consent := m.consent(); consent != nil {
			keep[consent], m.leaving[consent] = true, why
		}
	}
	if err := adjustments.RemoveAllBut(m.Draft, m.before.patient, why, keep); err != nil {
		return err
	}
	// The rest of the Bundle must not undo a dissent that it has just given.
	if why.IsDissent() {
		m.closure, err = adjustments.Closed(m.Items())
	}
	return err
}

func (m *merger) removeItems(items []*rules.Item, why adjustments.Reason) error {
	// An item that is removed as an error is never kept, even if the Bundle adds
	// the same need back. The error may be in something that the comparison of
	// needs ignores, such as who recorded it.
	var keep map[*rules.Item]bool
	if why.Code != "Error" {
		keep = m.markLeaving(items, why)
	}
	for _, it := range items {
		if it.Status != active || keep[it] {
			continue
		}
		if err := adjustments.RemoveItem(m.Draft, it, why); err != nil {
			return err
		}
	}
	return nil
}
