package importer_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/internal/importer"
	"raflag/schemas/nhs"
)

const given, declined, smoking = nhs.ConsentGiven, nhs.ConsentDeclined, "266919005"

func TestAGPExtractGoesInUnedited(t *testing.T) {
	r := run(t, importer.Options{Underlying: []string{"110359009", "15188001"}, SkipOtherCodes: true}, "testdata/gp-extract.csv")
	r.reports(t)
	require.Equal(t, []string{
		"9990000042 Consent 2024-04-03", "9990000042 Flag 796161000000101 004 In colour 2024-04-03", "9990000042 Underlying 110359009 1990-01-01",
		"9990000050 Flag 204331000000107 002 Ask for Sam 2019-06-05", "9990000050 Underlying 15188001 1985",
		"9990000069 Flag 796161000000101 004 2018-03",
		"9990000077 Consent 2024-04-03", "9990000077 Flag 796161000000101 004 2024-04-03",
		"9990000085 Flag 862731000000105 007 2024-04-03",
		"9990000093 Flag 796161000000101 004 2024-04-03",
		"9990000107 Flag 204331000000107 002 Only for hospital visits; sister must NOT interpret 2019-06-05",
	}, r.items)
	for _, remark := range []string{"threshold is met: 1", "007 and 009, and was given the first: 1", `266919005 "Never smoked tobacco": 1`, "overruled"} {
		require.Contains(t, r.remarks, remark)
	}

	r = run(t, importer.Options{}, "testdata/gp-extract.csv")
	r.reports(t, "5 SNOMED Code: 110359009", "7 SNOMED Code: 15188001", `14 SNOMED Code: 266919005 "Never smoked tobacco" is in no published list`)
	require.NotContains(t, r.report[3][2], "category")
}

// extract imports rows under a GP system's headers. Ann's number is written "ann".
func extract(t *testing.T, options importer.Options, rows ...string) result {
	t.Helper()
	text := "NHS Number,Clinical Code,Event date,Code Term,Associated Text,Category,Type,Opted out,Other\n" + strings.Join(rows, "\n")
	return run(t, options, file(t, strings.NewReplacer("ann", string(ann), "bob", string(bob)).Replace(text)))
}

func TestOtherCodes(t *testing.T) {
	skip := importer.Options{SkipOtherCodes: true}
	r := extract(t, skip, "ann,"+smoking+",never,Never smoked,,Lifestyle", "nobody,"+smoking, "ann,XaE1.,,Wheelchair", "ann,1833271000000103",
		"ann,"+diabetes+",,Insulin at noon,,8")
	r.reports(t)
	require.Equal(t, []string{"9990000018 Flag 73211009 008"}, r.items)
	require.Contains(t, r.remarks, "were reviewed: 1")
	require.Contains(t, r.remarks, "in no published list:\n  73211009 \"Insulin at noon\": 1\n")
	require.Contains(t, r.remarks, "real need:\n  266919005 \"Never smoked\": 2\n  XaE1. \"Wheelchair\": 1")

	// What may be a real need, or a dissent, is never skipped.
	for _, row := range []string{"1.08268E+15", "1E15", "796161000000102", ",,Easyread", "hearing", "#N/A", smoking + ",,,,,adjustment", smoking + ",,,,,,maybe"} {
		require.Equal(t, 1, extract(t, skip, "ann,"+easyRead, "ann,"+row).HeldPatients, row)
	}
	for _, code := range []string{"15188002", "Hearing loss", declined} {
		_, err := try(t, importer.Options{Underlying: []string{code}})
		require.ErrorContains(t, err, "--underlying: ")
	}
}

func TestADissentIsNeverMissed(t *testing.T) {
	r := run(t, importer.Options{}, "testdata/grouped-rows.csv")
	r.reports(t, "3 Code: the file says that the patient has refused or withdrawn consent")
	require.Equal(t, "9990000042", r.report[1][4])
	require.Empty(t, r.items)

	for _, row := range []string{
		"," + declined, ",1.85378E+15", "NULL,,,,,,dissent", ",,,,,,,yes", "9990000019," + declined, "," + declined + ",,a,b,c,d,e,f,g",
		"ann," + interpreter + ",,,,,,," + declined, "ann," + smoking + ",,,,,,,Declined (" + declined + ")", ",,,,,,,,1853781000000100",
		"ann,1326341000000105,,,,,,yes", ",,,Consent declined", "ann,EMISNQDE12,,Declined consent to share reasonable adjustment digital flag",
	} {
		r := extract(t, importer.Options{SkipOtherCodes: true}, "bob,"+easyRead, "ann,"+easyRead, ","+smoking, row)
		require.Equal(t, []string{"9990000026 Flag 796161000000101 004"}, r.items, row)
		require.Equal(t, []string{"consent withdrawn", string(ann)}, r.report[1][3:5], row)
	}
	require.Equal(t, importer.Counts{Unplaced: 1}, extract(t, importer.Options{}, ","+declined).Counts)

	r = extract(t, importer.Options{SkipOtherCodes: true}, "ann,"+easyRead, "ann,EMISNQDE13,,Declined consent for flu vaccination")
	require.Equal(t, []string{"9990000018 Flag 796161000000101 004"}, r.items)
}

func TestAConsentDatedAfterADissentWins(t *testing.T) {
	for _, c := range []struct {
		dissent, consent string
		wins             bool
	}{
		{declined + ",3/4/2023", "4/4/2023", true},
		{declined + ",2022", "Jan-2023", true},
		{declined + ",3/4/2023 09:00", "3/4/2023 09:01", true},
		{given + ",2020,,,,,3/4/2023", "2024", true},
		{declined + ",3/4/2023", "3/4/2023 12:00", false},
		{declined + ",Mar-2023", "2023", false},
		{declined + ",2024", "2023", false},
		{declined + ",", "2024", false},
		{declined + ",01/01/1900", "2024", false},
		{declined + ",01/01/1970", "2024", false},
		{declined + ",soon", "2024", false},
		{declined + ",2020", "", false},
		// These dates are not the dissent's.
		{given + ",2020,,,,,yes", "2024", false},
		{interpreter + ",2020,,,,,," + declined, "2024", false},
	} {
		r := extract(t, importer.Options{}, "ann,"+given+","+c.consent, "ann,"+c.dissent, "ann,"+easyRead)
		require.Equal(t, c.wins, r.Added == 2, "%+v", c)
		require.Equal(t, c.wins, r.HeldPatients == 0, "%+v", c)
	}
	r := extract(t, importer.Options{}, "ann,"+given+",2019", "ann,"+declined+",2020", "ann,"+given+",2022", "ann,"+given+",2021")
	require.Equal(t, []string{"9990000018 Consent 2021"}, r.items)
	require.Equal(t, nhs.PatientFlagPolicy, r.resources[0].Text("policy.uri"))
	extract(t, importer.Options{}, "ann,"+declined+",2020", "ann,"+given+",2021", "ann,"+declined+",2022").reports(t, "4 Clinical Code: the file says")
}

func TestOneNeedKeepsItsEarliestDate(t *testing.T) {
	row := "ann," + easyRead + ","
	r := extract(t, importer.Options{}, row+"NULL,NULL,NULL,NULL,NULL,NULL", row+"2024,,null", row+"Mar-2018", row+"2019")
	require.Equal(t, []string{"9990000018 Flag 796161000000101 004 2018-03"}, r.items)
	require.Empty(t, r.resources[0].Text("code.coding.display"))
	require.Equal(t, "2018-03-01T00:00:00Z", r.resources[0].Text("contained.recorded"))
}

func TestColumnsThatWereNotFound(t *testing.T) {
	r := run(t, importer.Options{}, file(t, "nhs_number,code,When,Remarks\n9990000018,"+easyRead))
	require.Contains(t, r.remarks, "--column note=HEADER")
	require.Contains(t, r.remarks, "--column recorded=HEADER")

	r = run(t, importer.Options{}, file(t, "nhs_number,code,Date,Event date,Notes\n9990000018,"+easyRead+",2020,2021"))
	require.Equal(t, []string{"9990000018 Flag 796161000000101 004 2020"}, r.items)
	require.NotContains(t, r.remarks, "--column")
}
