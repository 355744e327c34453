package importer

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/schemas/nhs"
)

func TestParseSNOMED(t *testing.T) {
	for cell, want := range map[string]string{
		"796161000000101": "796161000000101", "796 161 000 000 101": "796161000000101", "796,161,000,000,101": "796161000000101",
		"'796161000000101": "796161000000101", `="796161000000101"`: "796161000000101", "7.96161000000101E+14": "796161000000101",
		"73211009.0": "73211009", "７３２１１００９": "73211009",
		"1325421000000100": "1325421000000100", // its check digit is truly 0
		"1082661000000100": "1082661000000100", // NHS publishes it rounded
	} {
		got, err := parseSNOMED(cell, false)
		require.NoError(t, err, cell)
		require.Equal(t, want, got)
	}
	for _, cell := range []string{"1.08268E+15", "1,08268E+15", "7.3211E+07", "1082681000000100", "1082681000000104", "1082681000000110"} {
		_, err := parseSNOMED(cell, false)
		require.ErrorContains(t, err, "rounded", cell)
	}
	for cell, want := range map[string]string{"": "missing", "73211008": "check digit", "XaE1.": "6 to 18 digits", "-73211009": "6 to 18 digits"} {
		_, err := parseSNOMED(cell, false)
		require.ErrorContains(t, err, want)
	}

	// Saved once more, an exponent becomes zeros, and some of those pass the check.
	passing := 0
	for lead := byte('0'); lead <= '9'; lead++ {
		id := "10826" + string(lead) + "0000000000"
		if nhs.CheckSNOMED(id) == nil {
			passing++
		}
		_, err := parseSNOMED(id, true)
		require.ErrorContains(t, err, "rounded")
	}
	require.Equal(t, 1, passing)
}

func TestParseNHSNumber(t *testing.T) {
	for _, cell := range []string{"9990000050", "999 000 0050", "999-000-0050", "9,990,000,050", "9990000050.0", "9.99000005E9"} {
		got, err := parseNHSNumber(cell, true)
		require.NoError(t, err, cell)
		require.EqualValues(t, "9990000050", got)
	}
	_, err := parseNHSNumber("9.99E+09", false)
	require.ErrorContains(t, err, "rounded")
}

func TestFindConcept(t *testing.T) {
	for _, cell := range []string{"6", "006", "6.0", "community-language-support", "communitiy-language-support", "COMMUNITY language support"} {
		concept, _ := findConcept(nhs.AdjustmentCategories, cell)
		require.Equal(t, "006", concept.STU3, cell)
	}
	for cell, want := range map[string]string{
		"10": "10", "Vision": "1", "mental health": "7", "Social or behavioural": "9", "Other (please specify)": "10",
		"": "", "0": "", "11": "", "1.2": "", "-1": "", "1/2": "", "sight": "",
	} {
		concept, found := findConcept(nhs.Impairments, cell)
		require.Equal(t, want, concept.STU3, cell)
		require.Equal(t, want != "", found, cell)
	}
}

func TestParseRecorded(t *testing.T) {
	epoch, now := time.Date(1899, 12, 30, 0, 0, 0, 0, time.UTC), time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	for want, cells := range map[string][]string{
		"1985": {"1985", "1985.0"}, "2018-03": {"Mar-2018", "March 2018", "03/2018", "2018-03", "Mar-18"}, "2018-09": {"Sept 2018"},
		"1965-01-01": {"01-Jan-65", "1/1/65"}, "1932-01-01": {"01-Jan-32"}, "": {"", "Unknown", "31-Dec-1899", "01/01/1900 00:00"},
		"2021-04-03T00:00:00Z": {"2021-04-03T00:00:00Z"},
		"2021-04-03": {
			"03/04/2021", "3/4/21", "3-4-2021", "03.04.2021", "2021-04-03", "2021/04/03", "20210403", "3 Apr 2021", "03-apr-21",
			"3rd April 2021", "April 3, 2021", "44289", "03/04/2021 00:00",
		},
		"2021-04-03T18:00:00+01:00": {"03/04/2021 18:00", "3/4/2021 6:00 pm", "44289.75", "2021-04-03T18:00:00.000", "2021-04-03 18:00:00+0100"},
		"2021-10-03T18:00:00-05:00": {"2021-10-03T18:00:00-05:00", "3 OCT 2021 18:00-05:00"},
	} {
		for _, cell := range cells {
			got, err := parseRecorded(cell, epoch, now)
			require.NoError(t, err, cell)
			require.Equal(t, want, string(got), cell)
		}
	}
	for _, cell := range []string{"04/25/2021", "31/02/2021", "1899", "13/2021", "3/4", "Mar-2018 10:00", "soon", "01/01/1899", "3/4/2021 25:00", "2021-04-03T18:00+20:00"} {
		_, err := parseRecorded(cell, epoch, now)
		require.ErrorContains(t, err, "day first", cell)
	}
	_, err := parseRecorded("03/04/27", epoch, now)
	require.ErrorContains(t, err, "3 April 2027, which is in the future")
	_, err = parseRecorded("03/04/2031", epoch, now)
	require.ErrorContains(t, err, "3 April 2031, which is in the future")
}
