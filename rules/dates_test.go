package rules_test

import (
	"net/url"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/rules"
	"raflag/rules/internal/rulestest"
)

func TestDates(t *testing.T) {
	// Each instant is named by its place in this string.
	const names = "abcdefgh"
	var instants []time.Time
	for _, text := range []string{
		"2027-02-28T12:00:00Z", "2027-03-01T09:59:59.999Z", "2027-03-01T10:00:00Z", "2027-03-01T10:00:00.55Z",
		"2027-03-01T10:00:59Z", "2027-03-01T10:01:00Z", "2027-03-01T23:30:00Z", "2028-01-01T00:00:00Z",
	} {
		instant, _ := time.Parse(time.RFC3339, text)
		instants = append(instants, instant)
	}
	anHourAhead := time.FixedZone("", 3600)

	for query, want := range map[string]string{
		"":                                   "abcdefgh",
		"d=2027":                             "abcdefg",
		"d=2027-02":                          "a",
		"d=2027-03-01":                       "bcdef",
		"d=2027-03-01T10:00Z":                "cde",
		"d=2027-03-01T11:00":                 "cde",
		"d=2027-03-01T12:00%2B02:00":         "cde",
		"d=2027-03-01T12:00+02:00":           "cde",
		"d=2027-03-01T05:00-05:00":           "cde",
		"d=2027-03-01T10:00:00Z":             "cd",
		"d=2027-03-01T11:00:00":              "cd",
		"d=2027-03-01T10:00:00.5Z":           "d",
		"d=2027-03-01T10:00:00.500Z":         "",
		"d=2027-03-01T11:00:00.55000000000":  "d",
		"d=eq2027-03-01T10:00Z":              "cde",
		"d=ne2027-03-01T10:00Z":              "abfgh",
		"d=ge2027-03-01T10:00Z":              "cdefgh",
		"d=gt2027-03-01T10:00Z":              "fgh",
		"d=sa2027-03-01T10:00Z":              "fgh",
		"d=le2027-03-01T10:00Z":              "abcde",
		"d=lt2027-03-01T10:00Z":              "ab",
		"d=eb2027-03-01T10:00Z":              "ab",
		"d=ap2027-03-01T11:00Z":              "cdef",
		"d=ap2027-03-01":                     "abcdefg",
		"d=2027-02,2028":                     "ah",
		"d=ge2028,lt2027-03-01T10:00Z":       "abh",
		"d=ge2027-03&d=lt2028":               "bcdefg",
		"d=2027-02,2027-03-02,2028&d=ne2028": "ag",
		"d=ge2028&d=le2027":                  "",
		"d=ge0001-01-01T00:00:00Z":           "abcdefgh",
		"d=le0001-01-01T00:00:00":            "",
	} {
		dates, err := rules.ParseDates(rulestest.Query(t, query), "d", anHourAhead)
		require.NoError(t, err, query)
		got := ""
		bounds := dates.Bounds()
		for i, instant := range instants {
			if !dates.Matches(instant) {
				continue
			}
			got += names[i : i+1]
			outside := instant.Before(bounds.First) || !bounds.Last.IsZero() && instant.After(bounds.Last)
			require.False(t, outside, "%s matches %v, outside its bounds %v", query, instant, bounds)
		}
		require.Equal(t, want, got, query)
	}
}

func TestDatesRefused(t *testing.T) {
	for _, value := range []string{
		"", "ge", "2027,", "xx2027", "GE2027", "tomorrow", "27-03-01", "2027-02-30", "2027-03-01T10", "2027-03-01T10Z",
		"2027-03-01T24:00", "2027-03-01T10:60Z", "2027-03-01T10:00.5Z", "2027-03-01T10:00+15:00", "2027-03-01Z", "0000-01-01T00:00",
	} {
		_, err := rules.ParseDates(url.Values{"start": {value}}, "start", time.UTC)
		rulestest.Refused(t, err, rules.BadParameter, "the parameter start")
	}
}

func TestRange(t *testing.T) {
	span, err := rules.Range(rulestest.Query(t, "d=ge2027&d=ge2027-03-01T10:00Z&d=lt2028&d=le2030"), "d", time.UTC)
	first, end := time.Date(2027, 3, 1, 10, 0, 0, 0, time.UTC), time.Date(2028, 1, 1, 0, 0, 0, 0, time.UTC)
	require.NoError(t, err)
	require.Equal(t, [2]time.Time{first, end}, [2]time.Time{span.First, span.Last.Add(time.Nanosecond)})
	for _, query := range []string{"d=ne2027", "d=2027,2029", "d=never"} {
		_, err := rules.Range(rulestest.Query(t, query), "d", time.UTC)
		rulestest.Refused(t, err, rules.BadParameter, "the parameter d")
	}
}
