package sameness

import (
	"strings"

	"raflag/schemas"
	"raflag/schemas/nhs"
)

// earlyNames are what it takes to pair a need in the 2018 guide's codes with the
// same need in today's.
type earlyNames struct {
	// The 2018 guide's code systems had longer names, and one of them held SNOMED
	// CT ids. codesToday has the need's codes under today's system names.
	codesToday set
	// The 2018 guide made an adjustment's code from its display, in lower case
	// with no spaces. So such codes are compared with displays in that form.
	codes, squeezedDisplays set
	// category is true if the need has a category from the 2018 guide. Those have
	// no equivalents today.
	category bool
}

func (e *earlyNames) read(coding *schemas.Element) {
	code := coding.Text("code")
	early := nhs.Is2018System(coding.Text("system"))
	e.squeezedDisplays.add(strings.ToLower(strings.Join(strings.Fields(coding.Text("display")), "")))
	if early {
		e.codes.add(code)
	}
	if early && nhs.CheckSNOMED(code) == nil {
		e.codesToday.add(nhs.SNOMED + "|" + code)
	} else {
		e.codesToday.add(strings.Replace(codeIn(coding), "/CodeSystem-RARecord-", "/RARecord-", 1))
	}
}

func (e *earlyNames) pairsByDisplay(other *earlyNames) bool {
	return e.codes.hasAny(other.squeezedDisplays) || other.codes.hasAny(e.squeezedDisplays)
}

// SaysInAnyEdition is [Need.Says], but lets a code of 2018 stand for today's. That
// suits an import, which brings old records. It would not suit an API, whose
// client must be able to read back the code that it sent.
func (n *Need) SaysInAnyEdition(other *Need) bool {
	sameCodes := n.early.codesToday.hasAll(other.early.codesToday) && len(other.codes) > 0 || len(other.codes) == 1 && n.early.pairsByDisplay(&other.early)
	if !sameCodes && !n.hasCodesOf(other) {
		return false
	}
	respelt := *other
	respelt.codes = n.codes
	if n.early.category != other.early.category {
		respelt.categories = nil
	}
	return n.Says(&respelt)
}
