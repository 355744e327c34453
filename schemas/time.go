package schemas

import (
	"strings"
	"time"
)

// FormatInstant prints t as a FHIR instant, in UTC and to the millisecond.
func FormatInstant(t time.Time) string {
	return t.UTC().Format("2006-01-02T15:04:05.000Z")
}

// ParseInstant reads a FHIR instant: a time with seconds and a zone.
func ParseInstant(s string) (time.Time, bool) {
	// time.Parse alone would also take a one-digit hour, a decimal comma and
	// any zone offset.
	if len(s) < len("2006-01-02T15:04:05Z") || s[13] != ':' || strings.Contains(s, ",") {
		return time.Time{}, false
	}
	t, err := time.Parse(time.RFC3339, s)
	zone := s[len(s)-len("00:00"):]
	validZone := strings.HasSuffix(s, "Z") || zone <= "14:00" && zone[3] < '6'
	return t, err == nil && validZone && t.Year() > 0
}

// A Span is the stretch of time that a date or time stands for: 2024-02 is all
// of that month. For an instant, First and Last are equal.
type Span struct {
	First, Last time.Time // both inclusive
}

// ParseSpan reads a FHIR dateTime. A date has no zone, so it is taken in loc.
func ParseSpan(s string, loc *time.Location) (Span, bool) {
	const layout = time.DateOnly
	var years, months, days int
	switch len(s) {
	case len("2006"):
		years = 1
	case len("2006-01"):
		months = 1
	case len(layout):
		days = 1
	default:
		t, ok := ParseInstant(s)
		return Span{t, t}, ok
	}
	t, err := time.ParseInLocation(layout[:len(s)], s, loc)
	return Span{t, t.AddDate(years, months, days).Add(-time.Nanosecond)}, err == nil && t.Year() > 0
}

func isInstant(s string) bool {
	_, ok := ParseInstant(s)
	return ok
}

func isDateTime(s string) bool {
	_, ok := ParseSpan(s, time.UTC)
	return ok
}

func isDate(s string) bool { return len(s) <= len(time.DateOnly) && isDateTime(s) }
