package nhs

import (
	"fmt"
	"strings"

	"raflag/schemas"
)

// GP systems record a patient's answer with these SNOMED CT codes, in the same
// list as the adjustments.
const (
	ConsentGiven    = "1853771000000105"
	ConsentDeclined = "1853781000000107"
)

// PublishedRounded reports whether a SNOMED CT id is one of the two that NHS's
// value sets print with their last digit lost. [CheckSNOMED] refuses them, but
// they are in use.
func PublishedRounded(id string) bool { return id == "1082551000000100" || id == "1082661000000100" }

// CheckSNOMED refuses what cannot be a SNOMED CT identifier, such as one with a
// slip of the hand in it, or one that a spreadsheet has rounded. It cannot tell
// whether an identifier has been issued.
func CheckSNOMED(id string) error {
	if len(id) < 6 || len(id) > 18 || id[0] == '0' || strings.Trim(id, "0123456789") != "" {
		return fmt.Errorf("%s is not a SNOMED CT id, which has 6 to 18 digits and no leading zero", schemas.Quote(id))
	}
	if !passesVerhoeff(id) {
		return fmt.Errorf("%s is not a SNOMED CT id: its check digit is wrong", schemas.Quote(id))
	}
	return nil
}

// passesVerhoeff reports whether digits end in a correct Verhoeff check digit.
// The algorithm treats each digit as one of the ten symmetries of a pentagon,
// after permuting it once for each place from the right. The symmetries,
// combined, must give the identity, which is 0.
func passesVerhoeff(digits string) bool {
	shuffle := [10]int{1, 5, 7, 6, 2, 8, 3, 0, 9, 4}
	product := 0
	for place := range len(digits) {
		digit := int(digits[len(digits)-1-place] - '0')
		for range place % 8 {
			digit = shuffle[digit]
		}
		product = compose(product, digit)
	}
	return product == 0
}

// compose joins two symmetries: 0 to 4 are rotations, and 5 to 9 reflections.
func compose(a, b int) int {
	rotation := a + b
	if a >= 5 {
		rotation = a - b + 10
	}
	return rotation%5 + 5*(a/5^b/5)
}
