package gpconnect_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/rules"
	"raflag/rules/booking"
	"raflag/rules/gpconnect"
	"raflag/rules/internal/rulestest"
	"raflag/schemas"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

const freeSlots = "status=free&_include=Slot:schedule&"

func mustView(t *testing.T, it *rules.Item, err error) *schemas.Element {
	t.Helper()
	require.NoError(t, err)
	view, err := gpconnect.View(it)
	require.NoError(t, err)
	return view
}

func cancel(c *rulestest.Clinic, shown *schemas.Element) (*rules.Item, error) {
	sent := shown.Clone().Set("status", "cancelled")
	sent.AddExtension(nhs.CancellationReason).Set("valueString", "Feeling better.")
	return c.Commit(gpconnect.Cancel(c, shown.ID(), rulestest.At("1"), sent))
}

func TestTimesAreUKLocal(t *testing.T) {
	for sent, want := range map[string]string{
		"2026-12-01T08:00:00Z":          "2026-12-01T08:00:00+00:00",
		"2026-07-01T08:00:00.25-04:00":  "2026-07-01T13:00:00.25+01:00",
		"2026-07-01T08:00:00.000+01:00": "2026-07-01T08:00:00.000+01:00",
		"2026-10-25T00:30:00Z":          "2026-10-25T01:30:00+01:00",
		"2026-10-25T01:30:00Z":          "2026-10-25T01:30:00+00:00",
		"2026-07-01":                    "2026-07-01",
		"1800-01-01T00:00:00Z":          "1800-01-01T00:00:00Z",
		"9999-12-31T23:00:00-05:00":     "9999-12-31T23:00:00-05:00",
	} {
		c := rulestest.NewClinic(t)
		appointment := c.GPAppointment("ann", c.Slots[0]).Set("created", sent)
		appointment.AddExtension("urn:example:reminder").Set("valueDateTime", sent)
		it, err := c.Commit(gpconnect.Book(c, "new", appointment))
		view := mustView(t, it, err)
		require.Equal(t, "2027-07-01T09:00:00+01:00 2027-07-01T09:15:00+01:00", view.Text("start")+" "+view.Text("end"))
		require.Equal(t, want+" "+want, view.Text("created")+" "+view.Text("extension.valueDateTime"))
		_, err = cancel(c, view)
		require.NoError(t, err)
	}
}

func TestFreeSlots(t *testing.T) {
	c := rulestest.NewClinic(t)
	require.NoError(t, c.Load(c.Slot(time.Date(2027, 7, 1, 23, 45, 0, 0, gpconnect.UK))))
	count := func(query string) int {
		r, err := gpconnect.FreeSlots(c, rulestest.Query(t, freeSlots+query))
		require.NoError(t, err, query)
		return len(r.Matches)
	}
	const day = "start=ge2027-07-01&end=le2027-07-01"
	for query, want := range map[string]int{
		day:                               5,
		day + "T09:30":                    2,
		day + "T09:29":                    1,
		day + "T08:29:59Z":                1,
		day + "&searchFilter=urn:x|other": 5,

		"start=ge2027-07-01T08:30Z&end=le2027-07-02": 3,
	} {
		require.Equal(t, want, count(query), query)
	}

	r, err := gpconnect.FreeSlots(c, rulestest.Query(t, freeSlots+day+"&searchFilter=urn:x|y&_include:recurse=Schedule:actor:Device"))
	require.NoError(t, err)
	require.Equal(t, rulestest.Query(t, "_include:recurse=Schedule:actor:Device"), r.Ignored)
}

func TestAnInactiveSchedule(t *testing.T) {
	c := rulestest.NewClinic(t)
	it, err := c.Commit(gpconnect.Book(c, "before", c.GPAppointment("ann", c.Slots[0])))
	booked := mustView(t, it, err)
	require.NoError(t, c.Load(c.Schedule().Set("active", "false")))

	r, err := gpconnect.FreeSlots(c, rulestest.Query(t, freeSlots+"start=ge2027-07-01&end=le2027-07-01"))
	require.NoError(t, err)
	require.Empty(t, append(r.Matches, r.Includes...))
	_, err = c.Commit(gpconnect.Book(c, "after", c.GPAppointment("ann", c.Slots[1])))
	rulestest.Refused(t, err, rules.NotAllowed, "Schedule is not active")
	_, err = cancel(c, booked)
	require.NoError(t, err)
}

func TestAnAppointmentWithNoActor(t *testing.T) {
	c := rulestest.NewClinic(t)
	sent := synthetic.BookingAppointment(rulestest.Ann, c.Slots[0])
	sent.RemoveFunc(func(e *schemas.Element) bool { return e.Type() == "Patient" }).Get("participant").Remove("actor").Set("type.text", "Interpreter")
	it, err := c.Commit(booking.Book(c, "new", sent))
	view := mustView(t, it, err)
	require.Equal(t, "Interpreter", view.Text("participant.actor.display"))
	_, err = cancel(c, view)
	require.NoError(t, err)
}

func TestWhatIsWithheldLooksAbsent(t *testing.T) {
	c := rulestest.NewClinic(t)
	answers := func() (all []error) {
		_, bookErr := gpconnect.Book(c, "new", c.GPAppointment("left", c.Slots[0]))
		_, readErr := gpconnect.Read(c, schemas.Ref{Type: "Appointment", ID: "slotless"}, c.Now)
		_, cancelErr := c.Commit(gpconnect.Cancel(c, "slotless", rulestest.At("9"), c.GPAppointment("ann", c.Slots[0])))
		return []error{bookErr, readErr, cancelErr, gpconnect.Amend(c, "slotless")}
	}
	whileAbsent := answers()
	require.NotContains(t, whileAbsent, nil)

	require.NoError(t, c.Load(synthetic.Patient("left", rulestest.Spare).Set("active", "false")))
	_, err := c.Commit(booking.Book(c, "slotless", synthetic.BookingAppointment(rulestest.Ann, c.Slots[0]).Remove("slot")))
	require.NoError(t, err)
	require.Equal(t, whileAbsent, answers())
}
