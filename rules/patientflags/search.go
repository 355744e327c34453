package patientflags

import (
	"maps"
	"net/url"
	"slices"
	"strings"

	"raflag/rules"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// A Search asks for some patients' Flags.
type Search struct {
	Patients []nhs.Number
	// Whole asks for the items too, and not only for the patient Flags.
	Whole bool
}

// ParseSearch reads the parameters patient and code. It refuses any other, since
// one that was ignored could have asked for another kind of flag.
func ParseSearch(query url.Values) (s Search, err error) {
	if s.Patients, err = rules.Patients(query); err != nil {
		return s, err
	}
	for _, value := range query["code"] {
		for _, token := range rules.ParseTokens(value) {
			_, known := recordKinds.Find(token.Value)
			if !known || !slices.Contains([]string{"", nhs.R4FlagKindSystem, nhs.FlagCategorySystem}, token.System) {
				return s, rules.Refuse(rules.BadParameter,
					"the parameter code must be NRAF or %s, not %s: this server holds no other kind of flag, and cannot say whether the patient has one",
					recordKind.R4, schemas.Quote(token.String()))
			}
			s.Whole = true
		}
	}
	if len(s.Patients) == 0 {
		return s, rules.Refuse(rules.MissingParameter, "the parameter patient is required, with an NHS number")
	}
	others := maps.Clone(query)
	maps.DeleteFunc(others, func(name string, _ []string) bool {
		return name == "code" || slices.Contains(rules.PatientParameters, name)
	})
	return s, refuseOthers(others)
}

// Select returns what the search finds in whole records, given one after another.
func (s Search) Select(items []*rules.Item) (found []*Resource, err error) {
	for len(items) > 0 {
		n := slices.IndexFunc(items, func(it *rules.Item) bool { return it.Record != items[0].Record })
		if n < 0 {
			n = len(items)
		}
		record, err := View(items[:n])
		if err != nil {
			return nil, err
		}
		items = items[n:]
		if record.Flag != nil {
			found = append(found, record.Flag)
		}
		if s.Whole {
			found = append(found, record.Items...)
		}
	}
	return found, nil
}

// MayNameKind reports whether a parameter that a search lacks could be asking
// for another kind of flag, and so must not be ignored.
func MayNameKind(name string, values []string) bool {
	text := strings.ToLower(name + "=" + strings.Join(values, ","))
	return slices.ContainsFunc(append([]string{"category", "fgm", "cpis", "cp-is"}, otherKinds...), func(word string) bool {
		return strings.Contains(text, word)
	})
}

func refuseOthers(query url.Values) error {
	if len(query) > 0 {
		return rules.Refuse(rules.BadParameter, "the parameter %s is not supported here", schemas.Quote(slices.Sorted(maps.Keys(query))[0]))
	}
	return nil
}
