package booking

import (
	"net/url"
	"slices"
	"strings"

	"raflag/rules"
	"raflag/rules/diary"
)

var includeParameters = []string{"_include", "_include:iterate", "_include:recurse"}

// An inclusion is a reference that a search for Slots can follow.
type inclusion struct {
	from, parameter, to string // as _include spells them
	path                string
}

// inclusions are in an order in which each can follow from those before it.
var inclusions = []inclusion{
	{"Slot", "schedule", "Schedule", "schedule"},
	{"Schedule", "actor", "Practitioner", "actor"},
	{"Schedule", "actor", "HealthcareService", "actor"},
	{"Schedule", "actor", "Location", "actor"},
	{"HealthcareService", "location", "Location", "location"},
	{"HealthcareService", "organization", "Organization", "providedBy"},
	{"Location", "organization", "Organization", "managingOrganization"},
}

// askedBy reports whether a value of _include names the inclusion. The API's
// pages also write a dot for a colon, and an element for its search parameter.
func (inc inclusion) askedBy(value string) bool {
	value = strings.TrimSuffix(strings.ToLower(strings.ReplaceAll(value, ".", ":")), ":"+strings.ToLower(inc.to))
	for _, name := range []string{inc.from + ":" + inc.parameter, inc.from + ":" + inc.path} {
		if strings.EqualFold(value, name) || strings.EqualFold(value+":"+inc.to, name) {
			return true
		}
	}
	return false
}

// include adds the resources that a search asks for beside its Slots.
func include(source rules.Source, r *diary.Result, query url.Values) error {
	asked := r.Asked(query, includeParameters, func(value string) bool {
		return slices.ContainsFunc(inclusions, func(inc inclusion) bool { return inc.askedBy(value) })
	})
	reached := map[string][]*rules.Item{"Slot": r.Matches}
	for _, inc := range inclusions {
		if slices.ContainsFunc(asked, inc.askedBy) {
			found, err := r.Include(source, reached[inc.from], inc.path, inc.to)
			if err != nil {
				return err
			}
			reached[inc.to] = append(reached[inc.to], found...)
		}
	}
	return nil
}
