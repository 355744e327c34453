package patientflags

import (
	"cmp"
	"slices"
	"strings"

	"raflag/rules/internal/sameness"
	s "raflag/schemas"
	"raflag/schemas/nhs"
)

// The guide's profiles, and what raflag adds to them: it refuses what it could
// not store, and what a STU3 client would have to know to read an item rightly.
var (
	patientFlagProfile = &s.Profile{URL: nhs.R4PatientFlag, Type: "Flag", Constraints: []s.Constraint{
		anyResource, anyFlag, s.Each("extension.valueAnnotation", noLocalReference),
	}}

	adjustmentProfile = &s.Profile{URL: nhs.R4Adjustment, Type: "Flag", Constraints: []s.Constraint{
		anyResource, anyFlag, adjustmentCategories,
		s.Each("code.coding", s.Where("system", nhs.RecordNoteSystem, refuse("is raflag's own: put the note on the patient Flag"))),
	}}

	conditionProfile = &s.Profile{URL: nhs.R4Condition, Type: "Condition", Constraints: []s.Constraint{
		anyResource, s.Require("code"), conditionsCategories,
		s.Each("abatement[x]", refuse(altersMeaning)),
		s.Each("verificationStatus", confirmed),
		s.Each("stage", refuse(noPlace)), s.Each("evidence", refuse(noPlace)),
	}}

	anyResource = s.Each("", s.Understood, s.SelfContained, oneProvenance,
		s.Each("extension", ownExtension),
		s.Each("contained", s.OfType("Provenance",
			s.Each("agent", agentProblem), s.Each("entity", refuse(noPlace)), s.Each("signature", refuse(noPlace)))))

	anyFlag = s.Each("period.end", refuse(altersMeaning))
)

const (
	altersMeaning = "cannot be carried: STU3 clients would not see it, and would take the item to apply. Leave it out, and delete the item when it ends"
	noPlace       = "cannot be carried: it has no counterpart in FHIR STU3, in which the record is stored"
)

// Profiles are those of the patient Flag, an adjustment and a Condition.
var Profiles = []*s.Profile{patientFlagProfile, adjustmentProfile, conditionProfile}

func refuse(message string) s.Constraint {
	return func(e *s.Element) *s.Problem { return s.Problemf(e, "%s", message) }
}

func confirmed(status *s.Element) *s.Problem {
	if statusCode(status, "http://terminology.hl7.org/CodeSystem/condition-ver-status").Value() != "confirmed" {
		return s.Problemf(status, "can only be confirmed: STU3 clients would not see it, and would take the Condition to be so")
	}
	return nil
}

func oneProvenance(resource *s.Element) *s.Problem {
	found := slices.DeleteFunc(resource.All("contained"), func(e *s.Element) bool { return e.Type() != "Provenance" })
	if len(found) > 1 {
		return s.Problemf(found[1], "is a second Provenance, and the profile allows one")
	}
	return nil
}

// agentProblem judges an agent of either release.
func agentProblem(agent *s.Element) *s.Problem {
	for _, role := range parties {
		party := cmp.Or(agent.Get(role.name), agent.Get(role.choice))
		if ref, ok := s.ParseRef(party.Text("reference")); ok && ref.Type != role.resourceType {
			return s.Problemf(party, "must refer to a resource of the type %s, not %s", role.resourceType, s.Quote(ref.Type))
		}
	}
	return nil
}

// ownExtension refuses the extensions that the server itself writes when it
// stores a resource as STU3, since a client's could be mistaken for them. It
// also demands a value in a note's extension.
func ownExtension(extension *s.Element) *s.Problem {
	switch url := extension.Text("url"); {
	case sameness.IsNoteURL(url) && !sameness.IsNote(extension):
		return &s.Problem{At: extension, Child: "valueAnnotation", Message: "is required"}
	case sameness.IsKnown(url) || strings.HasPrefix(url, crossVersion):
		return s.Problemf(extension, "is not allowed in R4: %s", url)
	}
	return nil
}

// noLocalReference is for a note on the record, which is stored apart from the
// patient Flag and from what that contains.
func noLocalReference(note *s.Element) *s.Problem {
	for e := range note.Walk() {
		if e.Definition() == "Reference.reference" && strings.HasPrefix(e.Value(), "#") {
			return s.Problemf(e, "cannot be carried in a note on the patient Flag: give a full reference, an identifier or a name")
		}
	}
	return nil
}

func adjustmentCategories(flag *s.Element) *s.Problem {
	categories := flag.All("category")
	switch {
	case conceptIn(categories, nhs.R4FlagKindSystem) == nil:
		return &s.Problem{At: flag, Child: "category", Message: "needs the coding " + nhs.R4FlagKindSystem + "|" + recordKind.R4}
	case adjustmentCategory(categories) == nil:
		return &s.Problem{At: flag, Child: "category", Message: "needs a coding from " + nhs.R4AdjustmentCategorySystem}
	}
	return onePerSystem(categories, nhs.R4FlagKindSystem, nhs.R4AdjustmentCategorySystem)
}

// adjustmentCategory returns an adjustment's category, or nil. It also accepts
// a category in STU3's code systems. R4 shows such a category if it has no R4
// equivalent, and a client may send back what it has read.
func adjustmentCategory(categories []*s.Element) *s.Element {
	if found := conceptIn(categories, nhs.R4AdjustmentCategorySystem); found != nil {
		return found
	}
	for _, category := range categories {
		if system := category.Text("coding.system"); system == nhs.AdjustmentCategorySystem || nhs.Is2018System(system) {
			return category
		}
	}
	return nil
}

func conditionsCategories(condition *s.Element) *s.Problem {
	categories := condition.All("category")
	if len(categories) > 2 {
		return s.Problemf(categories[2], "is one too many: only two are allowed")
	}
	return onePerSystem(categories, nhs.R4FlagKindSystem, nhs.R4ConditionCategorySystem)
}

func onePerSystem(categories []*s.Element, systems ...string) *s.Problem {
	for _, system := range systems {
		first := slices.Index(categories, conceptIn(categories, system))
		if second := conceptIn(categories[first+1:], system); second != nil {
			return s.Problemf(second, "is a second category from %s, and the profile allows one", system)
		}
	}
	return nil
}
