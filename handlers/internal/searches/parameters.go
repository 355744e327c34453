// Package searches holds what the searches of all the APIs share: FHIR's common
// parameters, paging, the Bundle of results, and the reading of patients' records.
package searches

import (
	"maps"
	"net/url"
	"slices"
	"strings"
	"time"

	"raflag/handlers/internal/rest"
	"raflag/rules"
	"raflag/schemas"
)

// PatientsParameter is read by [rules.Patients].
var PatientsParameter = rest.Parameter{
	Name: "patient", Kind: "reference", About: "The patient's NHS number, or up to 1,000 separated by commas", Aliases: rules.PatientParameters[1:],
}

// PatientParameter is read by [rules.Patient].
var PatientParameter = rest.Parameter{Name: "patient", Kind: "reference", About: "The patient's NHS number", Aliases: PatientsParameter.Aliases}

// The parameters that [Answer] applies, on a route that lists them.
var (
	IDParameter          = rest.Parameter{Name: "_id", Kind: "token", About: "Ids, separated by commas"}
	LastUpdatedParameter = rest.Parameter{Name: "_lastUpdated", Kind: "date", About: "A prefix such as ge, and a date (UTC) or a time"}
	SortParameter        = rest.Parameter{Name: "_sort", Kind: "string", About: "_lastUpdated, or -_lastUpdated for the newest first"}
)

// RecordParameters are those of a search through [Records.Read] and [Answer].
var RecordParameters = []rest.Parameter{
	PatientsParameter, IDParameter, LastUpdatedParameter, SortParameter, CursorParameter,
	{Name: "_count", Kind: "number", About: "Entries on a page, for several patients. One patient's results are never paged"},
}

// NamesPatient is a [rest.API.Vital]. It reports whether a parameter names a
// patient on a route that cannot filter by patient. If such a parameter were
// ignored, the client would take everyone's resources for that patient's. It is
// false where the API's own specification says to ignore unknown parameters.
func NamesPatient(c *rest.Call, name string) bool {
	isPatient := slices.Contains(rules.PatientParameters, strings.ToLower(c.Route.Stem(name)))
	return isPatient && !c.Route.TakesParameter(PatientParameter.Name) && !c.API.LenientByDefault(c.Route)
}

// CountOnly reports whether a search asks for its total and no entries.
func CountOnly(query url.Values) bool { return query.Get("_summary") == "count" }

// Time reads a date or a time that may be given once.
func Time(query url.Values, name string) (schemas.Span, error) {
	value, err := rules.One(query, name)
	if value == "" {
		return schemas.Span{}, err
	}
	return rules.ParseTime(name, value, time.UTC)
}

// Selector reads _id and _lastUpdated.
func Selector(query url.Values) (func(*rules.Item) bool, error) {
	dates, err := rules.ParseDates(query, LastUpdatedParameter.Name, time.UTC)
	var lists [][]string
	for _, value := range query[IDParameter.Name] {
		ids := strings.Split(value, ",")
		if i := slices.IndexFunc(ids, func(id string) bool { return !schemas.IsID(id) }); i >= 0 {
			return nil, rules.Refuse(rules.BadParameter, "the parameter _id must be ids with no type, not %s", schemas.Quote(ids[i]))
		}
		lists = append(lists, ids)
	}
	return func(it *rules.Item) bool {
		return dates.Matches(it.Time) && !slices.ContainsFunc(lists, func(ids []string) bool { return !slices.Contains(ids, it.ID) })
	}, err
}

// Ignore deals with values that a search does not support. It refuses them, or if
// the call is lenient, drops them from its query.
func Ignore(c *rest.Call, unsupported url.Values) error {
	for _, name := range slices.Sorted(maps.Keys(unsupported)) {
		if !c.Lenient() {
			return rules.Refuse(rules.BadParameter, "the parameter %s cannot be %s here", name, schemas.Quote(unsupported.Get(name)))
		}
		c.Query[name] = slices.DeleteFunc(c.Query[name], func(value string) bool { return slices.Contains(unsupported[name], value) })
		if len(c.Query[name]) == 0 {
			delete(c.Query, name)
		}
	}
	return nil
}
