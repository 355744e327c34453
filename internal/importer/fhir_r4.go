package importer

import (
	"bytes"
	"cmp"
	"slices"

	"raflag/schemas"
	"raflag/schemas/nhs"
)

// parseEither reads FHIR of either release with parse. A resource is R4's if it has
// R4's own codes, or if only R4 can read it. The text alone cannot tell, since a
// stored STU3 resource may keep R4's codes in extensions.
func parseEither(text []byte, parse func(schemas.Release) (*schemas.Element, error)) (*schemas.Element, error) {
	mayBeR4 := bytes.Contains(text, []byte("England-"))
	asSTU3, stu3Err := parse(schemas.STU3)
	if stu3Err == nil && !mayBeR4 {
		return asSTU3, nil
	}
	asR4, r4Err := parse(schemas.R4)
	switch {
	case r4Err == nil && hasR4Codes(asR4):
		return asR4, nil
	case stu3Err == nil:
		return asSTU3, nil
	case mayBeR4 && !bytes.Contains(text, []byte("RARecord-")):
		return asR4, r4Err
	case r4Err == nil && !bytes.Contains(text, []byte("STU3")):
		return asR4, nil
	}
	return nil, stu3Err
}

var r4Systems = []string{nhs.R4FlagKindSystem, nhs.R4AdjustmentCategorySystem, nhs.R4ConditionCategorySystem}

func hasR4Codes(resource *schemas.Element) bool {
	return slices.ContainsFunc(kindCodings(resource), func(coding *schemas.Element) bool {
		return slices.Contains(r4Systems, coding.Text("system"))
	})
}

// kindCodings are where R4 says what kind of flag a resource belongs to.
func kindCodings(resource *schemas.Element) []*schemas.Element {
	return slices.Concat(resource.All("code.coding"), resource.All("category.coding"))
}

func isR4(resource *schemas.Element) bool { return resource.Release() == schemas.R4 }

// isPatientFlag reports whether a resource is R4's Flag for the record as a whole,
// which stands for a Consent.
func isPatientFlag(resource *schemas.Element) bool {
	return isR4(resource) && resource.Type() == "Flag" && slices.ContainsFunc(resource.All("code.coding.system"),
		func(system *schemas.Element) bool { return system.Value() == nhs.R4FlagKindSystem })
}

// isOtherR4Flag reports whether a Flag is of another kind, such as a child
// protection flag.
func isOtherR4Flag(flag *schemas.Element) bool {
	const ours = "national-reasonable-adjustment-flag"
	isOurs := func(coding *schemas.Element) bool {
		return coding.Text("code") == ours || coding.Text("system") == nhs.R4AdjustmentCategorySystem
	}
	return (flag.Get("category") != nil || isPatientFlag(flag)) && !slices.ContainsFunc(kindCodings(flag), isOurs)
}

// r4Status reads a Condition's status, which R4 gives as a concept. One that was
// entered in error or refuted says so in another element.
func r4Status(resource *schemas.Element) string {
	for _, code := range resource.All("verificationStatus.coding.code") {
		if code.Value() == "entered-in-error" || code.Value() == "refuted" {
			return "entered-in-error"
		}
	}
	for _, coding := range resource.All("clinicalStatus.coding") {
		if coding.Text("system") == "http://terminology.hl7.org/CodeSystem/condition-clinical" {
			return coding.Text("code")
		}
	}
	return cmp.Or(resource.Text("status"), resource.Text("clinicalStatus.coding.code"))
}
