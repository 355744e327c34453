package nhs

import (
	"regexp"
	"slices"
	"strings"
)

// The functions in this file tell a code from free text, for outputs that must
// hold no text that a sender chose.

var odsCode = regexp.MustCompile(`^[A-Z0-9]{3,6}$`)

// IsODSCode reports whether text has the shape of an organisation's code. One
// of more than three characters must have a digit, or else a name in capitals
// would pass.
func IsODSCode(text string) bool {
	return odsCode.MatchString(text) && (len(text) == 3 || strings.ContainsAny(text, "0123456789"))
}

// IsConceptID reports whether a code is a well-formed SNOMED CT concept id that
// could not just as well be an NHS number.
func IsConceptID(code string) bool {
	if _, err := ParseNumber(code); err == nil {
		return false
	}
	if CheckSNOMED(code) != nil {
		return PublishedRounded(code)
	}
	partition := code[len(code)-3 : len(code)-1]
	return partition == "00" || partition == "10"
}

// IsGuideAdjustment reports whether a code is one of the few that the STU3 guide
// defines for adjustments itself, such as 007_001.
func IsGuideAdjustment(system, code string) bool {
	return strings.Contains(code, "_") && slices.Contains(guideCodes[system], code)
}
