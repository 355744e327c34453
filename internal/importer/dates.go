package importer

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"raflag/rules/gpconnect"
	"raflag/schemas"
)

var (
	// A serial number counts days, and has five digits from 1927 to 2173.
	serialDate = regexp.MustCompile(`^\d{5}([.,]\d+)?$`)
	withClock  = regexp.MustCompile(`^(.+?),?[ T]+(\d\d?:\d\d.*)$`)
	monthFirst = regexp.MustCompile(`^(0?[1-9]|1[0-2])[/.-](1[3-9]|2\d|3[01])[/.-]`)
	ordinal    = regexp.MustCompile(`^(\d\d?)(ST|ND|RD|TH)\b`)

	dateLayouts = []string{"2 1 2006", "2006 1 2", "2 1 06", "2 Jan 2006", "2 January 2006", "2 Jan 06", "Jan 2 2006", "January 2 2006", "20060102"}
	// Go reads a fraction after the seconds without being told.
	clockLayouts = []string{"15:04", "15:04:05", "3:04PM", "3:04:05PM", "15:04Z07:00", "15:04:05Z07:00", "15:04:05Z0700", "15:04:05Z07"}
)

// parseDate reads when something was recorded, day first. An empty cell gives
// the zero time. A time with no zone is the UK's. A date alone is midnight UTC,
// which is the same day in the UK.
func parseDate(cell string, epoch, now time.Time) (time.Time, error) {
	if cell == "" {
		return time.Time{}, nil
	}
	t, ok := readDate(strings.ToUpper(cell), epoch)
	_, isInstant := schemas.ParseInstant(t.Format(time.RFC3339))
	switch {
	case !ok || t.Year() < 1900 || !isInstant:
		return time.Time{}, fmt.Errorf("%s is not a date with the day first, such as 31/01/2024 or 2024-01-31", schemas.Quote(cell))
	case t.After(now.AddDate(0, 0, 1)):
		return t, fmt.Errorf("%s is %s, which is in the future", schemas.Quote(cell), t.Format("2 January 2006"))
	}
	return t, nil
}

func readDate(text string, epoch time.Time) (time.Time, bool) {
	if serialDate.MatchString(text) {
		days, _ := strconv.ParseFloat(strings.Replace(text, ",", ".", 1), 64)
		t := time.Date(epoch.Year(), epoch.Month(), epoch.Day()+int(days), 0, 0, int(math.Round(math.Mod(days, 1)*24*60*60)), 0, noZone)
		return onDay(t, t), true
	}
	var clock time.Time
	if m := withClock.FindStringSubmatch(text); m != nil {
		var ok bool
		if clock, ok = parseAny(clockLayouts, strings.ReplaceAll(m[2], " ", "")); !ok {
			return clock, false
		}
		text = m[1]
	}
	parts := strings.FieldsFunc(ordinal.ReplaceAllString(text, "$1"), func(r rune) bool { return strings.ContainsRune("/-., ", r) })
	day, ok := parseAny(dateLayouts, strings.Join(parts, " "))
	return onDay(day, clock), ok
}

// noZone marks a time that was written with none.
var noZone = time.FixedZone("none", 1)

func parseAny(layouts []string, text string) (time.Time, bool) {
	for _, layout := range layouts {
		if t, err := time.ParseInLocation(layout, text, noZone); err == nil {
			return t, true
		}
	}
	return time.Time{}, false
}

func onDay(day, clock time.Time) time.Time {
	zone := clock.Location()
	if hour, minute, second := clock.Clock(); zone == noZone {
		if zone = gpconnect.UK; hour+minute+second == 0 {
			zone = time.UTC
		}
	}
	return time.Date(day.Year(), day.Month(), day.Day(), clock.Hour(), clock.Minute(), clock.Second(), 0, zone)
}
