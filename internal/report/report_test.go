package report

import (
	"bytes"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/internal/codelists"
	"raflag/internal/records"
	"raflag/repository"
	"raflag/repository/sqlite"
	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

var today = time.Date(2025, time.March, 31, 12, 0, 0, 0, time.UTC)

// A clinic is a store whose clock the test sets.
type clinic struct {
	t        *testing.T
	store    repository.Store
	writer   records.Writer
	now      time.Time
	patients int
}

func newClinic(t *testing.T) *clinic {
	t.Helper()
	store, err := sqlite.Open(t.Context(), t.TempDir(), sqlite.Options{Throwaway: true})
	require.NoError(t, err)
	c := &clinic{t: t, store: store, now: today.AddDate(-2, 0, 0)}
	repo := repository.New(store, func() time.Time { return c.now })
	t.Cleanup(func() { require.NoError(t, repo.Close()) })
	c.writer = records.Writer{Repository: repo, Actor: rules.Actor{User: "u", Organisation: "X99999"}}
	return c
}

func (c *clinic) newPatient() nhs.Number {
	c.patients++
	return nhs.SyntheticNumber(c.patients)
}

func (c *clinic) commit(plan rules.Plan, err error) {
	c.t.Helper()
	require.NoError(c.t, err)
	_, err = c.writer.Commit(c.t.Context(), plan)
	require.NoError(c.t, err)
}

func (c *clinic) create(resource *schemas.Element) {
	c.t.Helper()
	c.commit(adjustments.Create(resource.Type(), resource))
}

// admit adds some patients who each need one adjustment.
func (c *clinic) admit(n int, a synthetic.Adjustment) {
	c.t.Helper()
	for range n {
		c.create(synthetic.Flag(c.newPatient(), a, ""))
	}
}

func (c *clinic) report(o Options) (page, figures string, due []nhs.Number) {
	c.t.Helper()
	o.At, o.ReviewMonths = today, max(o.ReviewMonths, 1)
	r, due, err := Count(c.t.Context(), c.store, o)
	require.NoError(c.t, err)
	var html, csv bytes.Buffer
	require.NoError(c.t, r.WriteHTML(&html))
	require.NoError(c.t, r.WriteCSV(&csv))
	return html.String(), csv.String(), due
}

func TestHidingAndRounding(t *testing.T) {
	for count, want := range map[int]string{0: "0", 1: "*", 7: "*", 8: "10", 12: "10", 13: "15", 1247: "1,245", 1248: "1,250"} {
		require.Equal(t, want, valueOf(count, false).String(), count)
	}
	require.Equal(t, "3", valueOf(3, true).String())
	require.Equal(t, []string{"0%", "<1%", "13%", ">99%", "100%"}, []string{share(0, 5), share(1, 1000), share(1, 8), share(999, 1000), share(5, 5)})
}

// Two clinics differ only in what may not be disclosed. So no bar, scale, share or
// order may differ either.
func TestNothingGivesAwayAHiddenCount(t *testing.T) {
	var pages, figures, exact [2]string
	for i, counts := range [][3]int{{1, 7, 10}, {6, 2, 12}} {
		c := newClinic(t)
		for j, a := range []synthetic.Adjustment{synthetic.EasyRead, synthetic.Interpreter, synthetic.TextMessage} {
			c.now, c.writer.Actor.Organisation = c.now.AddDate(0, 2, 0), fmt.Sprint("X9999", j)
			c.admit(counts[j], a)
		}
		pages[i], figures[i], _ = c.report(Options{})
		exact[i], _, _ = c.report(Options{Exact: true})
	}
	require.Equal(t, pages[0], pages[1])
	require.Equal(t, figures[0], figures[1])
	require.NotEqual(t, exact[0], exact[1])
	require.True(t, strings.HasPrefix(figures[0], "figure,group,month,value\npatients,,,20\npatients,,2023-05,*\n"), figures[0])
	require.Contains(t, figures[0], "category,003,,10\ncategory,002,,*\ncategory,004,,*\ncategory,001,,0\n")
	require.Contains(t, exact[0], "Not for publication")
}

func TestItHoldsNoFreeTextOrNHSNumber(t *testing.T) {
	const marker, likeAConcept = "MARKER", "9999004008"
	c := newClinic(t)
	patient := c.newPatient()
	c.writer.Actor = rules.Actor{User: marker, Organisation: marker, System: marker}
	flag := func() *schemas.Element {
		return synthetic.Flag(patient, synthetic.EasyRead, marker).Set("code.coding.display", marker).Set("code.text", marker)
	}
	c.create(flag())
	for _, code := range []string{marker, string(patient), likeAConcept} {
		c.create(flag().Set("code.coding.code", code))
		c.create(synthetic.Condition(patient, synthetic.Code{Code: code, Display: marker}, marker).Set("code.coding.system", nhs.SNOMED))
	}
	early := flag()
	early.Extension(nhs.AdjustmentCategory).Get("valueCodeableConcept.coding").
		Set("system", "https://fhir.nhs.uk/STU3/CodeSystem/CodeSystem-RARecord-AdjustmentCategory-1").Set("code", marker)
	c.create(early)
	c.commit(adjustments.Review(patient, marker, rules.IfMatch{}))
	gone := c.newPatient()
	c.create(synthetic.Consent(gone))
	c.commit(adjustments.Decline(gone, marker), nil)

	terms := codelists.Lists{synthetic.EasyRead.Concept.Code: {Term: "Words & <pictures>"}}
	page, figures, _ := c.report(Options{Exact: true, OnlyOrg: marker, CodeLists: terms})
	for _, secret := range []string{marker, string(patient), string(gone), likeAConcept} {
		require.NotContains(t, page+figures, secret)
	}
	for _, figure := range []string{"category", "impairment", "organisation", "unlisted_code"} {
		require.Contains(t, figures, figure+",other,,1\n")
	}
	require.Contains(t, page, "Words &amp; &lt;pictures&gt;")
}

func TestWhoIsDueAReview(t *testing.T) {
	c := newClinic(t)
	c.admit(4, synthetic.EasyRead)
	neverSeen, late, justInTime, declined := nhs.SyntheticNumber(1), nhs.SyntheticNumber(2), nhs.SyntheticNumber(3), nhs.SyntheticNumber(4)
	c.commit(adjustments.Decline(declined, ""), nil)
	c.now = time.Date(2025, time.February, 28, 11, 59, 0, 0, time.UTC)
	c.commit(adjustments.Review(late, "", rules.IfMatch{}))
	c.now = c.now.Add(time.Minute)
	c.commit(adjustments.Review(justInTime, "", rules.IfMatch{}))
	c.now = today.Add(time.Second)
	c.commit(adjustments.Review(neverSeen, "", rules.IfMatch{}))

	_, figures, due := c.report(Options{Exact: true, ReviewMonths: 1})
	require.Contains(t, figures, "review,up-to-date,,1\nreview,overdue,,1\nreview,never,,1\n")
	require.Equal(t, []nhs.Number{neverSeen, late}, due)
}

func TestRecordsTooLargeForOneTrip(t *testing.T) {
	c := newClinic(t)
	c.admit(2, synthetic.EasyRead)
	for range 2 {
		large := c.newPatient()
		for range 5 {
			c.create(synthetic.Flag(large, synthetic.EasyRead, strings.Repeat("x", 900<<10)))
		}
		c.create(synthetic.Flag(large, synthetic.Interpreter, ""))
	}
	c.admit(1, synthetic.Interpreter)

	read := 0
	_, figures, _ := c.report(Options{Exact: true, Progress: func(versions int) { read += versions }})
	require.Contains(t, figures, "patients,,,5\n")
	require.Contains(t, figures, "category,004,,4\ncategory,002,,3\n")
	require.Equal(t, 15, read)
}
