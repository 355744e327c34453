package nhs

import (
	"slices"
	"strings"
)

const (
	england            = "https://fhir.nhs.uk/England/"
	englandDefinitions = england + "StructureDefinition/"
	englandCodeSystems = england + "CodeSystem/"
)

// Code systems of the Patient Flags API, which is FHIR R4.
const (
	R4FlagKindSystem           = englandCodeSystems + "England-FlagCategoryPatient"
	R4AdjustmentCategorySystem = englandCodeSystems + "England-FlagCategoryRA"
	R4ConditionCodeSystem      = englandCodeSystems + "England-ConditionCodeRA"
	R4ConditionCategorySystem  = englandCodeSystems + "England-ConditionCategoryRA"
)

// Profiles and extensions of the Patient Flags API.
const (
	R4PatientFlag = englandDefinitions + "England-Flag-PatientFlag"
	R4Adjustment  = englandDefinitions + "England-Flag-PatientFlag-Adjustment"
	R4Condition   = englandDefinitions + "England-Condition-Flag"
	R4Provenance  = englandDefinitions + "England-Provenance-Flag"
	R4FlagNotes   = englandDefinitions + "Extension-England-FlagNotes"
)

// What raflag stores for the parts of an R4 record that STU3 has no name for.
const (
	// RecordNoteCode, in RecordNoteSystem, marks a Flag that is no adjustment:
	// it holds a note on the record as a whole.
	RecordNoteSystem  = "urn:raflag:code"
	RecordNoteCode    = "record-note"
	RecordNoteDisplay = "Note on the record"

	// PatientFlagPolicy is the policy of a Consent that stands for an R4 patient
	// Flag. It shows that no details of consent were sent.
	PatientFlagPolicy = "urn:raflag:policy:patient-flags"

	// SentProvenance refers to the contained Provenance that an R4 client sent.
	SentProvenance = "urn:raflag:sent-provenance"
)

// Is2018System reports whether a code system is one of the 2018 guide's. Their
// codes have no pairs in R4.
func Is2018System(system string) bool { return strings.HasPrefix(system, earlySystems) }

// A Concept has a code in each release, and the same display in both.
type Concept struct{ STU3, R4, Display string }

// Concepts are a code system that each release has under its own name.
type Concepts struct {
	STU3System, R4System string
	All                  []Concept
}

// Find returns the concept that has the code in either release.
func (c *Concepts) Find(code string) (Concept, bool) {
	if code == "communitiy-language-support" { // as one published value set spells it
		code = "community-language-support"
	}
	i := slices.IndexFunc(c.All, func(concept Concept) bool { return concept.STU3 == code || concept.R4 == code })
	if i < 0 {
		return Concept{}, false
	}
	return c.All[i], true
}

// AdjustmentCategories are the kinds of adjustment.
var AdjustmentCategories = &Concepts{AdjustmentCategorySystem, R4AdjustmentCategorySystem, []Concept{
	{"001", "communication-support", "Communication support"},
	{"002", "requires-communication-professional", "Requires communication professional"},
	{"003", "requires-specific-contact-method", "Requires specific contact method"},
	{"004", "requires-specific-information-format", "Requires specific information format"},
	{"005", "additional-communication-needs-and-support", "Additional communication needs and support"},
	{"006", "community-language-support", "Community Language Support"},
	{"007", "adjustments-for-providing-additional-support-to-patients", "Adjustments for providing Additional Support to patients"},
	{"008", "adjustments-for-individual-care-requirements", "Adjustments for Individual Care Requirements"},
	{"009", "adjustments-in-relation-to-the-environment-of-care", "Adjustments in relation to the environment of care"},
	{"010", "adjustments-to-support-additional-needs", "Adjustments to support Additional needs"},
	{"011", "bespoke-reasonable-adjustments", "Bespoke Reasonable adjustments"},
}}

// Impairments are the kinds of impairment. STU3 has no code 11.
var Impairments = &Concepts{ConditionCodeSystem, R4ConditionCodeSystem, []Concept{
	{"1", "vision", "Vision (for example blindness or partial sight)"},
	{"2", "hearing", "Hearing (for example deafness or partial hearing)"},
	{"3", "mobility", "Mobility (for example walking short distances or climbing stairs)"},
	{"4", "dexterity", "Dexterity (for example lifting and carrying objects, using a keyboard)"},
	{"5", "learning", "Learning or understanding or concentrating"},
	{"6", "memory", "Memory"},
	{"7", "mental-health", "Mental health"},
	{"8", "stamina", "Stamina or breathing or fatigue"},
	{"9", "social", "Social or behavioural (for example associated with autism spectrum disorder (ASD) " +
		"which includes Asperger’s, or attention deficit hyperactivity disorder (ADHD))"},
	{"10", "other", "Other (please specify)"},
	{"12", "patient-would-prefer-not-to-say", "Patient would prefer not to say"},
}}
