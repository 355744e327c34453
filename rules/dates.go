package rules

import (
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"raflag/schemas"
)

// Dates is the instants that a date parameter selects, by FHIR's search rules.
// The zero Dates selects them all.
type Dates struct {
	// conditions has a list of spans for each time that the parameter was given,
	// and a span for each of its comma-separated values. An instant matches if
	// every list has a span that contains it. An open end is the zero time.
	conditions [][]schemas.Span
}

// ParseDates reads every value of a date parameter. One that has no zone is
// taken in loc.
func ParseDates(query url.Values, name string, loc *time.Location) (Dates, error) {
	var dates Dates
	for _, value := range query[name] {
		var anyOf []schemas.Span
		for alternative := range strings.SplitSeq(value, ",") {
			spans, err := parseComparison(name, alternative, loc)
			if err != nil {
				return Dates{}, err
			}
			anyOf = append(anyOf, spans...)
		}
		dates.conditions = append(dates.conditions, anyOf)
	}
	return dates, nil
}

// Matches reports whether the parameter selects an instant.
func (d Dates) Matches(t time.Time) bool {
	holds := func(s schemas.Span) bool { return !t.Before(s.First) && (s.Last.IsZero() || !t.After(s.Last)) }
	for _, anyOf := range d.conditions {
		if !slices.ContainsFunc(anyOf, holds) {
			return false
		}
	}
	return true
}

// Bounds returns a span outside which nothing matches, to narrow a [Find]. An
// open end is the zero time. What lies inside must still pass [Dates.Matches].
func (d Dates) Bounds() (bounds schemas.Span) {
	for _, anyOf := range d.conditions {
		first := slices.MinFunc(anyOf, func(a, b schemas.Span) int { return a.First.Compare(b.First) }).First
		last := slices.MaxFunc(anyOf, func(a, b schemas.Span) int { return compareEnds(a.Last, b.Last) }).Last
		if first.After(bounds.First) {
			bounds.First = first
		}
		if compareEnds(last, bounds.Last) < 0 {
			bounds.Last = last
		}
	}
	return bounds
}

// compareEnds orders the ends of spans, with an open end last.
func compareEnds(a, b time.Time) int {
	if a.IsZero() || b.IsZero() {
		return b.Compare(a)
	}
	return a.Compare(b)
}

// Range returns the time that all the values of a date parameter allow. An open
// end is the zero time. It refuses ne and commas, which can leave gaps that
// only [ParseDates] can describe.
func Range(query url.Values, name string, loc *time.Location) (allowed schemas.Span, err error) {
	dates, err := ParseDates(query, name, loc)
	if slices.ContainsFunc(dates.conditions, func(anyOf []schemas.Span) bool { return len(anyOf) > 1 }) {
		return allowed, Refuse(BadParameter, "the parameter %s must give one stretch of time, with no ne and no comma", name)
	}
	return dates.Bounds(), err
}

// leastApproximation is the least distance that the prefix ap ("approximately")
// reaches on each side of its value. FHIR leaves the distance to the server.
// Ours does not depend on the current time, so every page of a search selects
// the same range.
const leastApproximation = time.Hour

// The first release of FHIR wrote prefixes as signs, such as >= for ge. The
// Python fhirclient still sends them.
var signsAsPrefixes = strings.NewReplacer(">=", "ge", "<=", "le", ">", "gt", "<", "lt")

// parseComparison returns the spans that a prefix and a value select.
func parseComparison(name, value string, loc *time.Location) ([]schemas.Span, error) {
	prefix := "eq"
	value = signsAsPrefixes.Replace(value)
	if len(value) > len(prefix) && value[0] > '9' {
		prefix, value = value[:len(prefix)], value[len(prefix):]
	}
	span, err := ParseTime(name, value, loc)
	if err != nil {
		return nil, err
	}
	before, after := schemas.Span{Last: span.First.Add(-time.Nanosecond)}, schemas.Span{First: span.Last.Add(time.Nanosecond)}
	switch prefix {
	case "eq":
		return []schemas.Span{span}, nil
	case "ne":
		return []schemas.Span{before, after}, nil
	case "ge":
		return []schemas.Span{{First: span.First}}, nil
	case "le":
		return []schemas.Span{{Last: span.Last}}, nil
	case "gt", "sa": // they differ only when what is searched is a period
		return []schemas.Span{after}, nil
	case "lt", "eb":
		return []schemas.Span{before}, nil
	case "ap":
		margin := max(after.First.Sub(span.First), leastApproximation)
		return []schemas.Span{{First: span.First.Add(-margin), Last: span.Last.Add(margin)}}, nil
	}
	return nil, Refuse(BadParameter, "the parameter %s takes the prefixes eq, ne, gt, lt, ge, le, sa, eb and ap, not %s", name, schemas.Quote(prefix))
}

// ParseTime reads a date or a time from a search, and returns all that its
// precision covers: 10:00 is a whole minute. One with no zone is taken in loc.
func ParseTime(name, value string, loc *time.Location) (schemas.Span, error) {
	// The + of a zone arrives as a space if the client did not escape it.
	span, ok := parseSearchSpan(strings.ReplaceAll(value, " ", "+"), loc)
	if !ok {
		return schemas.Span{}, Refuse(BadParameter, "the parameter %s must be a real date, or a time such as 2024-02-29T09:30:00Z, not %s",
			name, schemas.Quote(value))
	}
	// .NET clients send the year 1 for "long ago". In Go that is the zero time,
	// which would mean no bound at all.
	if longAgo := (time.Time{}).AddDate(1, 0, 0); span.First.Before(longAgo) {
		return schemas.Span{First: longAgo, Last: longAgo}, nil
	}
	return span, nil
}

// searchTime is looser than a time in a resource: the seconds and the zone may
// be left out.
var searchTime = regexp.MustCompile(`^(\d{4}-\d\d-\d\dT\d\d:\d\d)(?::(\d\d)(?:\.(\d+))?)?(Z|[+-]\d\d:\d\d)?$`)

func parseSearchSpan(value string, loc *time.Location) (schemas.Span, bool) {
	parts := searchTime.FindStringSubmatch(value)
	if parts == nil {
		return schemas.ParseSpan(value, loc)
	}
	minute, second, fraction, zone := parts[1], parts[2], parts[3], parts[4]
	length := time.Second
	if second == "" {
		second, length = "00", time.Minute
	}
	for range fraction {
		length = max(length/10, time.Nanosecond)
	}

	clock := minute + ":" + second + "." + fraction + "0"
	first, ok := schemas.ParseInstant(clock + zone)
	if zone == "" {
		local, err := time.ParseInLocation("2006-01-02T15:04:05", clock, loc)
		first = local
		ok = err == nil && local.Year() > 0
	}
	return schemas.Span{First: first, Last: first.Add(length - time.Nanosecond)}, ok
}
