package diary

import (
	"cmp"
	"maps"
	"net/url"
	"slices"
	"strings"
	"time"

	"raflag/rules"
	"raflag/schemas"
)

// NewResult starts the result of a search that knows the named parameters,
// beside _id and _lastUpdated.
//
// Both APIs say to ignore any other. But FHIR bars ignoring a modifier, since
// status:not=free is the opposite of status=free, and a chain is no safer. So
// NewResult refuses either on a parameter that the search knows.
func NewResult(query url.Values, known ...string) (Result, error) {
	known = append([]string{"_id", "_lastUpdated"}, known...)
	r := Result{Used: url.Values{}}
	for _, name := range slices.Sorted(maps.Keys(query)) {
		if slices.Contains(known, name) {
			r.Used[name] = query[name]
		} else if slices.ContainsFunc(known, func(k string) bool { return strings.EqualFold(stem(k), stem(name)) }) {
			return r, rules.Refuse(rules.BadParameter, "the parameter %s is not supported here; this search takes %s",
				schemas.Quote(name), strings.Join(known, ", "))
		}
	}
	return r, nil
}

// stem returns a parameter's name without its modifier or its chain.
func stem(name string) string {
	if at := strings.IndexAny(name, ":."); at >= 0 {
		return name[:at]
	}
	return name
}

// Match takes as the result's matches those of the items that its _id and
// _lastUpdated allow. A date with no zone is taken in loc.
func (r *Result) Match(items []*rules.Item, loc *time.Location) error {
	updated, err := rules.ParseDates(r.Used, "_lastUpdated", loc)
	if slices.Contains(r.Used["_id"], "") {
		err = cmp.Or(err, rules.Refuse(rules.BadParameter, "the parameter _id has no value"))
	}
	r.Matches = slices.DeleteFunc(items, func(it *rules.Item) bool { return !updated.Matches(it.Time) })
	for _, value := range r.Used["_id"] {
		ids := strings.Split(value, ",")
		r.Matches = slices.DeleteFunc(r.Matches, func(it *rules.Item) bool { return !slices.Contains(ids, it.ID) })
	}
	return err
}

// KeepUsed drops from Used the values of a parameter that the search ignores.
func (r *Result) KeepUsed(name string, used func(value string) bool) {
	r.Used[name] = slices.DeleteFunc(slices.Clone(r.Used[name]), func(value string) bool { return !used(value) })
	if len(r.Used[name]) == 0 {
		delete(r.Used, name)
	}
}
