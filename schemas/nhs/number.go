package nhs

import (
	"fmt"
	"strings"
	"unicode"

	"raflag/schemas"
)

// A Number is an NHS number that has passed its check: ten digits, no spaces.
type Number string

// ParseNumber reads an NHS number, also as people write one: 999 000 0018 or
// 999-000-0018.
func ParseNumber(text string) (Number, error) {
	digits := strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) || r == '-' {
			return -1
		}
		return r
	}, text)
	if len(digits) != 10 || strings.Trim(digits, "0123456789") != "" {
		return "", fmt.Errorf("%s is not an NHS number, which has ten digits", schemas.Quote(text))
	}
	if check, ok := checkDigit(digits[:9]); !ok || check != digits[9] {
		return "", fmt.Errorf("%s is not an NHS number: its check digit is wrong", schemas.Quote(text))
	}
	return Number(digits), nil
}

// checkDigit returns the modulus 11 check digit for the first nine digits of an
// NHS number. About one stem in eleven has no check digit, and such stems are
// never issued.
func checkDigit(stem string) (byte, bool) {
	sum := 0
	for i, c := range []byte(stem) {
		sum += int(c-'0') * (10 - i)
	}
	check := (11 - sum%11) % 11
	return "0123456789X"[check], check != 10
}

// SyntheticNumbers is how many different numbers [SyntheticNumber] gives.
const SyntheticNumbers = 500_000

// SyntheticNumber returns the nth valid number of the 999 range, which the NHS
// keeps for testing.
func SyntheticNumber(n int) Number {
	// Each n has two consecutive stems to itself, and at least one of the two has
	// a check digit.
	for stem := 999_000_000 + 2*(n%SyntheticNumbers); ; stem++ {
		digits := fmt.Sprint(stem)
		if check, ok := checkDigit(digits); ok {
			return Number(digits + string(check))
		}
	}
}

// Reference returns the patient's address on the Spine.
func (n Number) Reference() string {
	return "https://demographics.spineservices.nhs.uk/STU3/Patient/" + string(n)
}

// NumberIn reads the NHS number from a reference to a patient, whatever its
// base.
func NumberIn(reference string) (Number, error) {
	ref, ok := schemas.ParseRef(reference)
	if !ok || ref.Type != "Patient" {
		return "", fmt.Errorf("%s does not end in Patient/ and an NHS number", schemas.Quote(reference))
	}
	return ParseNumber(ref.ID)
}

// IdentifierIn returns the value of a resource's identifier in a system, or "".
func IdentifierIn(resource *schemas.Element, system string) string {
	for _, identifier := range resource.All("identifier") {
		if identifier.Text("system") == system {
			return identifier.Text("value")
		}
	}
	return ""
}
