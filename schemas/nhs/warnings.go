package nhs

import (
	"slices"
	"strings"

	s "raflag/schemas"
)

var removalReasons = []string{"Error", "PatientDissent", "ProxyDissent", "BestInterest", "DoesntApply"}

// IsRemovalReason reports whether a code is one of the guide's reasons to remove.
func IsRemovalReason(code string) bool { return slices.Contains(removalReasons, code) }

// guideCodes are the whole of each code system of the Reasonable Adjustments
// guide.
var guideCodes = map[string][]string{
	AdjustmentCategorySystem: strings.Fields("001 002 003 004 005 006 007 008 009 010 011"),
	ConditionCodeSystem:      strings.Fields("1 2 3 4 5 6 7 8 9 10 12"),
	ConsentPurposeSystem:     {"RACONSENT"},
	FlagCategorySystem:       {FlagCategory},
	ProxyRoleSystem:          strings.Fields("001 002 003 004"),

	codeSystems + "RARecord-AdditionalSupport-1":         strings.Fields("007_001 007_002 007_003 007_004"),
	codeSystems + "RARecord-IndividualCareRequirement-1": strings.Fields("008_001 008_002 008_003 008_004 008_005 008_006 008_007 008_008"),
	codeSystems + "RARecord-EnvironmentAdjustment-1":     strings.Fields("009_001 009_002"),

	RecordRemovalSystem:     removalReasons,
	AdjustmentRemovalSystem: removalReasons,
	ImpairmentRemovalSystem: removalReasons,
	UnderlyingRemovalSystem: removalReasons,
	retiredRemovalSystem:    removalReasons,
}

// Warnings lists the codes in a resource that are almost certainly mistakes,
// even if its profile allows them. These are codes that claim one of the
// guide's code systems but are not in it, and SNOMED CT codes that cannot be
// valid ids. It returns at most [s.MaxProblems].
func Warnings(resource *s.Element) []*s.Error {
	var warnings []*s.Error
	for e := range resource.Walk() {
		if e.Type() != "Coding" || e.Text("code") == "" {
			continue
		}
		if doubt := doubtAbout(CanonicalSystem(e.Text("system")), e.Text("code")); doubt != "" {
			warnings = append(warnings, &s.Error{Fault: s.Breach, Path: resource.PathTo(e.Get("code")), Message: doubt})
		}
		if len(warnings) == s.MaxProblems {
			break
		}
	}
	return warnings
}

func doubtAbout(system, code string) string {
	if codes, known := guideCodes[system]; known && !slices.Contains(codes, CanonicalCode(code)) {
		return "is " + s.Quote(code) + ", and the code system " + system + " has only " + strings.Join(codes, ", ")
	}
	// FHIR also takes an expression, which refines or describes its concepts.
	if system == SNOMED && !strings.ContainsAny(code, ":|") {
		if err := CheckSNOMED(code); err != nil {
			return "looks wrong: " + err.Error()
		}
	}
	return ""
}
