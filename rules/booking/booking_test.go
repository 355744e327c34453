package booking_test

import (
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/rules"
	"raflag/rules/booking"
	"raflag/rules/internal/rulestest"
	"raflag/schemas"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

func book(c *rulestest.Clinic, sent *schemas.Element) (*rules.Item, error) {
	return c.Commit(booking.Book(c, c.NewID(), sent))
}

func TestBookPartOfASlotAndCancel(t *testing.T) {
	c := rulestest.NewClinic(t)
	sent := synthetic.BookingAppointment(rulestest.Ann, c.Slots[0]).Set("end", "2027-07-01T08:10:00.000Z")
	sent.Get("participant").Remove("status")
	it, err := book(c, sent)
	require.NoError(t, err)
	shown, err := booking.View(it)
	require.NoError(t, err)
	require.Equal(t, "2027-07-01T08:10:00.000Z accepted", shown.Text("end")+" "+shown.Text("participant.status"))
	_, err = book(c, sent.Set("start", "2027-07-01T08:10:00Z").Set("end", c.Slots[0].Text("end")))
	rulestest.Refused(t, err, rules.Duplicate, "is not free")

	contained := shown.All("contained")
	shown.Set("status", "cancelled").Remove("contained").Put("contained", contained[1]).Put("contained", contained[0]).Get("participant").Remove("status")
	_, err = c.Commit(booking.Cancel(c, it.ID, rulestest.At("1"), shown.Clone().Set("comment", "Added")))
	rulestest.Refused(t, err, rules.NotAllowed, "Appointment.comment")
	_, err = c.Commit(booking.Cancel(c, it.ID, rulestest.At("1"), shown))
	require.NoError(t, err)
	require.NotContains(t, c.Statuses(), "busy")
}

func TestSlots(t *testing.T) {
	c := rulestest.NewClinic(t)
	other := synthetic.Practice("b")
	require.NoError(t, c.Load(append(other.Resources(), other.Slot(c.Slots[0].Time("start")))...))
	_, err := book(c, synthetic.BookingAppointment(rulestest.Ann, c.Slots[3]))
	require.NoError(t, err)
	found := func(query string) string {
		r, err := booking.Slots(c, rulestest.Query(t, query))
		require.NoError(t, err, query)
		return strings.ReplaceAll(strings.Join(rulestest.IDs(r.Matches), " "), "-20270701T08", "")
	}

	for query, want := range map[string]string{
		"":                                   "a00 b00 a15 a30 a45",
		"service=b":                          "b00",
		"service=HealthcareService/b":        "b00",
		"service=b,none":                     "b00",
		"service=a,b&service=b":              "b00",
		"service=a&schedule=b":               "",
		"service=none":                       "",
		"service=a&status=busy":              "a45",
		"schedule=Schedule/b":                "b00",
		"schedule.actor=Location/b":          "b00",
		"schedule.actor:Practitioner=b":      "b00",
		"schedule.actor:healthcareservice=b": "b00",
		"Schedule.actor:HealthcareService=b": "b00",
		"start=ge2027-07-01T08:30Z":          "a30 a45",
		"start=ne2027-07-01T08:15&service=a": "a00 a30 a45",

		"start=2027-07-01T08:15Z,gt2027-07-01T08:30Z": "a15 a45",
	} {
		require.Equal(t, want, found(query), query)
	}

	require.NoError(t, c.Load(c.Schedule().Set("active", "false")))
	require.Equal(t, "b00 a45", found(""), "an inactive Schedule offers nothing")
	_, err = book(c, synthetic.BookingAppointment(rulestest.Ann, c.Slots[0]))
	rulestest.Refused(t, err, rules.NotAllowed, "Schedule is not active")
}

func TestSlotsRefuseBadValues(t *testing.T) {
	c := rulestest.NewClinic(t)
	for _, query := range []string{
		"service=", "service=a,", "service=urn:dos|a", "service=Location/a", "schedule.actor=a", "status=open", "start=",
	} {
		_, err := booking.Slots(c, rulestest.Query(t, query))
		name, _, _ := strings.Cut(query, "=")
		rulestest.Refused(t, err, rules.BadParameter, name)
	}
}

func TestIncludes(t *testing.T) {
	const used = "service=a&_include=Slot:schedule&_include:iterate=Schedule:actor:HealthcareService&_include:iterate=HealthcareService.providedBy"
	const ignored = "&_include:iterate=Schedule:actor:PractitionerRole&_include:recurse=x"
	r, err := booking.Slots(rulestest.NewClinic(t), rulestest.Query(t, used+ignored))
	require.NoError(t, err)
	require.Equal(t, rulestest.Query(t, ignored), r.Ignored)
	require.Len(t, r.Includes, 3)

	r, err = booking.Slots(rulestest.NewClinic(t), rulestest.Query(t,
		"_include=Slot:schedule:Schedule&_include:iterate=Schedule:actor&_include:iterate=HealthcareService:Location&_include:iterate=Location:organization"))
	require.NoError(t, err)
	var types []string
	for _, it := range r.Includes {
		types = append(types, it.Type)
	}
	require.Equal(t, []string{"HealthcareService", "Location", "Organization", "Practitioner", "Schedule"}, slices.Sorted(slices.Values(types)))
}

func TestAppointmentsFollowACorrectedNumber(t *testing.T) {
	c := rulestest.NewClinic(t)
	it, err := book(c, synthetic.BookingAppointment(rulestest.Ann, c.Slots[0]))
	require.NoError(t, err)
	of := func(number nhs.Number) []string {
		r, err := booking.Appointments(c, url.Values{booking.PatientParameter: {nhs.NumberSystem + "|" + string(number)}}, c.Now)
		require.NoError(t, err)
		return rulestest.IDs(r.Matches)
	}
	require.NoError(t, c.Load(synthetic.Patient("ann", rulestest.Spare)))
	require.Equal(t, []string{it.ID}, of(rulestest.Spare))
	require.Empty(t, of(rulestest.Ann))

	c.Now = c.Now.AddDate(1, 0, 0)
	require.Empty(t, of(rulestest.Spare), "it has ended")
}
