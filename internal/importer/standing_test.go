package importer_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/internal/importer"
)

// marked imports a row with a cell under a header, beside a plain row of the
// same patient.
func marked(t *testing.T, header, typeAndCode, cell string) result {
	t.Helper()
	return run(t, withPolicy, file(t, "nhs_number,type,code,"+header+"\n9990000018,"+typeAndCode+","+cell+"\n9990000018,impairment,1"))
}

func TestColumnsThatSayWhetherARowStillApplies(t *testing.T) {
	type cells = map[string][]string
	both := []string{"9990000018 Condition 1", "9990000018 Condition 2"}
	for _, c := range []struct {
		outcome string
		items   []string
		cells   cells
	}{
		{"", both, cells{
			"Status": {"", "Active", "current"}, "Active?": {"Y", "TRUE", "1", "✓"}, "Removed": {"No", "FALSE", "0"},
			"End date": {"", "-", "N/A", "NULL", "ongoing", "02/01/2026", "31/12/9999", "2958465"}, "Consent": {"Yes", "Verbal", "3/4/21"},
			"Opted out": {"N"}, "Marital status": {"Single"}, "SMS consent": {"No"}, "Review date": {"3/4/21"}, "Attended": {"Yes"},
		}},
		{"ended", both[:1], cells{
			"Status": {"Inactive", "ENDED", "No longer required", "entered-in-error"}, "Adjustment status": {"Removed"},
			"clinicalStatus": {"resolved"}, "is_active": {"0", "FALSE"}, "Current (Y/N)": {"N"}, "Removed?": {"Yes", "3 Apr 2021"},
			"End date": {"31/12/2025", "44289"}, "Date ended": {"2021-04-03"}, "valid_to": {"2021-04-03T10:00:00Z"},
			"Reason for removal,Date removed": {"Moved away,3/4/21"},
		}},
		{"consent withdrawn", nil, cells{
			"Status": {"Withdrawn", "Consent withdrawn", "Patient withdrew consent", "BestInterest"}, "Consent": {"No", "0", "Declined by mother"}, "Consent to share": {"N"},
			"Consent status": {"inactive"}, "Date consent withdrawn": {"3/4/21"}, "Consent end date": {"3/4/21"}, "Opted out?": {"Y"},
		}},
		{"refused", nil, cells{"Status": {"Pending", "?"}, "Active": {"x"}, "Opted out": {"maybe", "#REF!"}, "Consent": {"#N/A"}, "End date": {"TBC", "01/01/1900", "31-Dec-99", "04/25/2021"}}},
	} {
		for header, values := range c.cells {
			for _, cell := range values {
				r := marked(t, header, "impairment,2", cell)
				require.Equal(t, c.items, r.items, "%s: %s", header, cell)
				if c.outcome == "" {
					r.reports(t)
					continue
				}
				require.Len(t, r.report, 2)
				require.Equal(t, c.outcome, r.report[1][3], "%s: %s", header, cell)
				require.Contains(t, header, r.report[1][1])
				require.NotContains(t, r.remarks, "not used")
			}
		}
	}
}

func TestWhatHasEnded(t *testing.T) {
	t.Run("a consent that has ended is a withdrawal", func(t *testing.T) {
		r := marked(t, "Status", "consent,", "Inactive")
		r.reports(t, `2 Status: the file says that the patient has refused or withdrawn consent: the cell says "Inactive"`)
		require.Empty(t, r.items)
	})
	t.Run("an ended row's mistakes hold nobody back", func(t *testing.T) {
		r := marked(t, "Status", "adjustment,1.08268E+15", "Inactive")
		r.reports(t, "2 Status: the item has ended")
		require.Equal(t, importer.Counts{Added: 1, Patients: 1}, r.Counts)
	})
	t.Run("what is assumed is said", func(t *testing.T) {
		require.Contains(t, marked(t, "Stage", "impairment,2", "Inactive").remarks, `"inactive" under "Stage", which was not heeded`)
		require.Contains(t, marked(t, "Active", "impairment,2", "Y").remarks, `nothing under "Active", which was taken to mean active: 1`)
		require.Contains(t, marked(t, "End", "impairment,2", "1/1/2030").remarks, "future date")
	})
	t.Run("the codes of consent are no adjustments", func(t *testing.T) {
		r := run(t, withPolicy, file(t, "nhs_number,code,category,type\n9990000018,1853781000000107,11\n9990000026,1853771000000105,11,adjustment"))
		r.reports(t, "2 code: the file says that the patient has refused", "3 code: the code means that consent was given")
		require.Empty(t, r.items)
	})
	t.Run("a sheet's name", func(t *testing.T) {
		for name, want := range map[string][]string{"Removed items": plainItems[:2], "Withdrawn": plainItems[:2], "Current": plainItems} {
			r := run(t, withPolicy, file(t, rewritten(t, workbook(t, false), `name="Conditions"`, `name="`+name+`"`)))
			require.Equal(t, want, r.items, name)
		}
	})
}
