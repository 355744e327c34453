package patientflags

import (
	"slices"

	"raflag/rules/adjustments"
	"raflag/rules/internal/sameness"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// An addition is a Flag or Condition that a client sent, in STU3.
type addition struct {
	sent *schemas.Element
	// stored has neither a note nor a patient yet. It is a Consent if sent is the
	// patient Flag.
	stored *schemas.Element
	notes  []*schemas.Element
	list   adjustments.Kind
	// body is a copy of the field stored, with all the notes added. References to
	// other entries can then be resolved in the resource and its notes together.
	body *schemas.Element
	// partial says that stored lacks a detail which refers to an entry that has not
	// run yet. See [addition.with].
	partial bool

	replaces precondition
	unless   []criterion // from If-None-Exist; nil if there is none
}

func (a *addition) isPatientFlag() bool { return a.stored.Type() == "Consent" }

// translate returns nil if it finds a problem.
func (t *translation) translate(sent *schemas.Element) *addition {
	before := len(t.problems)
	if !t.check(sent) {
		return nil
	}
	a := &addition{sent: sent}
	ofPatient := isPatientFlag(sent)
	switch {
	case ofPatient:
		a.stored = t.consent(sent)
	case sent.Type() == "Flag":
		a.stored = t.flag(sent)
	default:
		a.stored, a.list = t.condition(sent)
	}

	t.common(a.stored, sent)
	for _, extension := range sent.All("extension") {
		// The patient Flag's links are derived from the record.
		if derived := ofPatient && extension.Text("url") == flagDetail; !derived && !sameness.IsNote(extension) {
			a.stored.Put("extension", t.convert(extension))
		}
	}
	for _, note := range sameness.Notes(sent) {
		a.notes = append(a.notes, t.convert(note))
	}
	t.contained(a.stored, sent)
	if len(t.problems) > before {
		return nil
	}
	return a
}

func stu3Kind() *schemas.Element {
	return newConcept(schemas.STU3, nhs.FlagCategorySystem, nhs.FlagCategory, "National Reasonable Adjustments Flag")
}

func newFlag(category, code *schemas.Element) *schemas.Element {
	flag := schemas.New("Flag").Set("status", active).Put("category", stu3Kind()).Put("code", code)
	flag.AddExtension(nhs.AdjustmentCategory).Put("valueCodeableConcept", category)
	return flag
}

func (t *translation) consent(sent *schemas.Element) *schemas.Element {
	consent := schemas.New("Consent").Set("status", active).Put("category", stu3Kind()).Set("policy.uri", nhs.PatientFlagPolicy)
	setCoding(consent.Add("purpose"), nhs.ConsentPurposeSystem, "RACONSENT", "Reasonable Adjustments - Consent to record Reasonable Adjustments")
	if code := t.concept(sent.Get("code")); !plain(code) {
		keep(consent, "Flag.code", code)
	}
	for _, category := range sent.All("category") {
		keep(consent, "Flag.category", t.concept(category))
	}
	return consent
}

func (t *translation) flag(sent *schemas.Element) *schemas.Element {
	categories := sent.All("category")
	kind := conceptIn(categories, nhs.R4FlagKindSystem)
	own := adjustmentCategory(categories)

	// STU3 has room for one coding of the adjustment's category.
	category := t.concept(own)
	if paired := codingIn(category, nhs.R4AdjustmentCategorySystem); paired != nil {
		category.Remove("coding").Put("coding", paired)
		recode(category, nhs.AdjustmentCategories, schemas.STU3)
	}
	flag := newFlag(category, t.concept(sent.Get("code")))
	for _, c := range categories {
		if stored := c == kind && plain(c) || c == own && len(c.All("coding")) == 1; !stored {
			keep(flag, "Flag.category", t.concept(c))
		}
	}
	return flag
}

func (t *translation) condition(sent *schemas.Element) (*schemas.Element, adjustments.Kind) {
	condition := schemas.New("Condition").Set("clinicalStatus", active).
		Put("category", newConcept(schemas.STU3, nhs.ConditionCategorySystem, issue.STU3, issue.Display))
	implied := func(c *schemas.Element) bool {
		return plain(c) && (codingIn(c, nhs.R4FlagKindSystem) != nil || hasCode(c, nhs.R4ConditionCategorySystem, issue.R4))
	}
	// A plain "issue" or flag-kind category need not be kept, because showing the
	// Condition puts both back. But of two categories with no flag kind, both are
	// kept as they were sent.
	categories := sent.All("category")
	crowded := len(categories) == 2 && conceptIn(categories, nhs.R4FlagKindSystem) == nil
	for _, c := range categories {
		if crowded || !implied(c) {
			keep(condition, "Condition.category", t.concept(c))
		}
	}

	code := t.concept(sent.Get("code"))
	if code.Get("coding") != nil || code.Text("text") != noCode {
		condition.Put("code", fitSNOMED(code))
	}
	recode(code, nhs.Impairments, schemas.STU3)
	if slices.ContainsFunc(code.All("coding.system"), isImpairmentSystem) {
		return condition, adjustments.Impairments
	}
	return condition, adjustments.Underlying
}

func isImpairmentSystem(system *schemas.Element) bool {
	return system.Value() == nhs.ConditionCodeSystem || nhs.Is2018System(system.Value())
}

// fitSNOMED meets STU3's profile, which demands a display of a Condition's
// SNOMED CT coding, and forbids a version.
func fitSNOMED(code *schemas.Element) *schemas.Element {
	for _, coding := range code.All("coding") {
		if coding.Text("system") != nhs.SNOMED {
			continue
		}
		keep(coding, "Coding.version", coding.Get("version"))
		if coding.Remove("version").Get("display") == nil {
			coding.Add("display").AddExtension(dataAbsent).Set("valueCode", "unknown")
		}
	}
	return code
}

// common translates what any resource may have, and keeps what STU3 lacks.
func (t *translation) common(stored, sent *schemas.Element) {
	if meta := t.convert(sent.Get("meta")); !meta.Remove("versionId", "lastUpdated", "profile").Empty() {
		stored.Put("meta", meta)
	}
	t.copy(stored, "language", sent, "language")
	if sent.Name() != "contained" { // where STU3 allows no narrative, and R4 advises against one
		t.copy(stored, "text", sent, "text")
	}
	t.keepElements(stored, sent)
}

func (t *translation) contained(stored, sent *schemas.Element) {
	for _, contained := range sent.All("contained") {
		switch {
		case contained.Type() == "Provenance":
			p := t.provenance(contained)
			// STU3 demands that something refer to a contained resource (dom-3).
			stored.Put("contained", p).AddExtension(nhs.SentProvenance).Set("valueReference.reference", "#"+p.ID())
		case contained.Type() == "Patient" && sent.Text("subject.reference") == "#"+contained.ID():
			// This contained Patient is the subject. As with a Patient in a Bundle,
			// only its NHS number is stored.
		default:
			stored.Put("contained", t.convert(contained).Remove("text"))
		}
	}
}

func (t *translation) keepElements(stored, sent *schemas.Element) {
	for _, kept := range keptElements[sent.Type()] {
		for _, e := range sent.All(kept.name) {
			keep(stored, e.Definition(), t.convert(e))
		}
	}
}

func (t *translation) copy(stored *schemas.Element, name string, sent *schemas.Element, sentName string) {
	for _, e := range sent.All(sentName) {
		stored.Put(name, t.convert(e))
	}
}

func (t *translation) concept(sent *schemas.Element) *schemas.Element {
	return respell(t.convert(sent))
}

// convert copies a part of the body into STU3, and refuses what would be lost.
func (t *translation) convert(sent *schemas.Element) *schemas.Element {
	if sent == nil {
		return nil
	}
	stowed := sent.Clone()
	stow(stowed)
	converted, left := schemas.STU3.Convert(stowed)
	if len(left) > 0 {
		t.within(sent, &schemas.Error{Fault: schemas.Breach, Path: stowed.PathTo(left[0].At), Message: noPlace})
	}
	return converted
}

// items returns the STU3 resources that store the addition: one for each note, or
// one with no note.
func (a *addition) items(patient nhs.Number) (items []*schemas.Element) {
	if len(a.notes) == 0 {
		return []*schemas.Element{a.item(patient, nil)}
	}
	for _, note := range a.notes {
		items = append(items, a.item(patient, note))
	}
	return items
}

// firstItem returns the first of [addition.items], which stands for them all.
func (a *addition) firstItem(patient nhs.Number) *schemas.Element {
	if len(a.notes) == 0 {
		return a.item(patient, nil)
	}
	return a.item(patient, a.notes[0])
}

// item returns the STU3 resource that stores the addition with a note, which may
// be nil.
func (a *addition) item(patient nhs.Number, note *schemas.Element) *schemas.Element {
	item := a.stored.Clone()
	switch {
	case item.Type() == "Condition":
		item.Put("note", note)
	case note == nil && item.Type() == "Consent":
		return item.Set("patient.reference", patient.Reference())
	case item.Type() == "Consent":
		item = recordNote(item)
		fallthrough
	case note != nil:
		item.AddExtension(nhs.AdjustmentNotes).Put("valueAnnotation", note)
	}
	return item.Set("subject.reference", patient.Reference())
}

// recordNote starts the Flag for a note on the patient Flag, with the Provenance
// that came with that.
func recordNote(consent *schemas.Element) *schemas.Element {
	flag := newFlag(
		newConcept(schemas.STU3, nhs.AdjustmentCategorySystem, bespoke.STU3, bespoke.Display),
		newConcept(schemas.STU3, nhs.RecordNoteSystem, nhs.RecordNoteCode, nhs.RecordNoteDisplay))
	for _, contained := range consent.All("contained") {
		flag.Put("contained", contained)
	}
	return flag.Put("meta", consent.Get("meta")).Put("extension", consent.Extension(nhs.SentProvenance))
}
