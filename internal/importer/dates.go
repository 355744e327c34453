package importer

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"raflag/rules/gpconnect"
	"raflag/schemas"
)

// A date is a FHIR dateTime: a year, a month, a day, or a time with its zone. It
// is empty if it is not known.
type date string

// span returns the stretch of time that the date stands for, in the UK.
func (d date) span() schemas.Span {
	span, _ := schemas.ParseSpan(string(d), gpconnect.UK) // a date is checked when it is made
	return span
}

// compare puts the earlier date first, and one that is not known last.
func (d date) compare(other date) int {
	if d == "" || other == "" {
		return cmp.Compare(len(other), len(d))
	}
	return d.span().First.Compare(other.span().First)
}

var (
	// A serial number counts days, and has five digits from 1927 to 2173.
	serialDate = regexp.MustCompile(`^\d{5}([.,]\d+)?$`)
	// A program may write a year as 1985.0.
	yearAlone  = regexp.MustCompile(`^(\d{4})([.,]0)?$`)
	withClock  = regexp.MustCompile(`^(.+?),?[ T]+(\d\d?:\d\d.*)$`)
	monthFirst = regexp.MustCompile(`^(0?[1-9]|1[0-2])[/.-](1[3-9]|2\d|3[01])[/.-]`)
	ordinal    = regexp.MustCompile(`^(\d\d?)(ST|ND|RD|TH)\b`)
	sept       = regexp.MustCompile(`\bSEPT\b`)

	dayLayouts = []string{
		"2 1 2006", "2006 1 2", "2 1 06", "2 Jan 2006", "2 January 2006", "2 Jan 06", "2 January 06", "Jan 2 2006", "January 2 2006", "20060102",
	}
	monthLayouts = []string{"Jan 2006", "January 2006", "1 2006", "2006 01", "Jan 06"}
	// Go reads a fraction after the seconds without being told.
	clockLayouts = []string{"15:04", "15:04:05", "3:04PM", "3:04:05PM", "15:04Z07:00", "15:04:05Z07:00", "15:04:05Z0700", "15:04:05Z07"}
)

// noDates are what databases and GP systems write for a date that is not known.
var noDates = []date{"1899-12-30", "1899-12-31", "1900-01-01"}

// parseRecorded reads when something was recorded, day first, and as precisely as
// it is written.
func parseRecorded(cell string, epoch, now time.Time) (date, error) {
	if cell == "" || strings.EqualFold(cell, "unknown") {
		return "", nil
	}
	// A two-digit year that is up to five years ahead is more likely a typing
	// mistake than a date 95 years ago.
	const slip = 5
	d, ok := readDate(cell, epoch, now.Year()+slip)
	switch first := d.span().First; {
	case ok && slices.Contains(noDates, d):
		return "", nil
	case !ok || first.Year() < 1900:
		return "", fmt.Errorf("%s is not a date with the day first, such as 31/01/2024, 2024-01-31, Jan-2024 or 2024", schemas.Quote(cell))
	case first.After(now.AddDate(0, 0, 1)):
		return "", fmt.Errorf("%s is %s, which is in the future", schemas.Quote(cell), first.Format("2 January 2006"))
	}
	return d, nil
}

// readDate puts a two-digit year in the last century if it would be after lastYear.
func readDate(cell string, epoch time.Time, lastYear int) (date, bool) {
	text := strings.ToUpper(cell)
	if m := yearAlone.FindStringSubmatch(text); m != nil {
		return checked(m[1])
	}
	if serialDate.MatchString(text) {
		days, _ := strconv.ParseFloat(strings.Replace(text, ",", ".", 1), 64)
		t := time.Date(epoch.Year(), epoch.Month(), epoch.Day()+int(days), 0, 0, int(math.Round(math.Mod(days, 1)*24*60*60)), 0, noZone)
		return checked(onDay(t, t))
	}

	var clock time.Time
	if m := withClock.FindStringSubmatch(text); m != nil {
		text = m[1]
		var ok bool
		if clock, ok = parseAny(clockLayouts, strings.ReplaceAll(m[2], " ", ""), math.MaxInt); !ok {
			return "", false
		}
	}
	text = sept.ReplaceAllString(ordinal.ReplaceAllString(text, "$1"), "SEP")
	words := strings.Join(strings.FieldsFunc(text, func(r rune) bool { return strings.ContainsRune("/-., ", r) }), " ")
	if day, ok := parseAny(dayLayouts, words, lastYear); ok {
		return checked(onDay(day, clock))
	}
	if month, ok := parseAny(monthLayouts, words, lastYear); ok && clock.IsZero() {
		return checked(month.Format("2006-01"))
	}
	return "", false
}

func checked(text string) (date, bool) {
	_, ok := schemas.ParseSpan(text, time.UTC)
	return date(text), ok
}

// noZone marks a time that was written with none.
var noZone = time.FixedZone("none", 1)

func parseAny(layouts []string, text string, lastYear int) (time.Time, bool) {
	for _, layout := range layouts {
		t, err := time.ParseInLocation(layout, text, noZone)
		if err != nil {
			continue
		}
		if strings.HasSuffix(layout, " 06") && t.Year() > lastYear {
			t = t.AddDate(-100, 0, 0)
		}
		return t, true
	}
	return time.Time{}, false
}

// onDay puts a time of day on a day. A time with no zone is taken as UK time.
// Midnight with no zone gives the day alone, because that is how spreadsheets
// and databases write one.
func onDay(day, clock time.Time) string {
	hour, minute, second := clock.Clock()
	zone := clock.Location()
	if clock.IsZero() || zone == noZone && hour+minute+second == 0 {
		return day.Format(time.DateOnly)
	}
	if zone == noZone {
		zone = gpconnect.UK
	}
	return time.Date(day.Year(), day.Month(), day.Day(), hour, minute, second, 0, zone).Format(time.RFC3339)
}
