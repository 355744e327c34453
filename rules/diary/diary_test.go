package diary_test

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/rules"
	"raflag/rules/diary"
	"raflag/rules/internal/rulestest"
	"raflag/schemas"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

const ann, bob = "Patient/ann", "Patient/bob"

// withActors returns an Appointment whose participants have the references. One
// that starts with "#" is to a contained Patient, whose id is their NHS number
// if they have one. An NHS number alone stands for an actor with no reference.
func withActors(references ...string) *schemas.Element {
	appointment := schemas.New("Appointment")
	for _, reference := range references {
		actor := appointment.Add("participant").Add("actor")
		if _, err := nhs.ParseNumber(reference); err == nil {
			actor.Set("identifier.system", nhs.NumberSystem).Set("identifier.value", reference)
			continue
		}
		actor.Set("reference", reference)
		if reference[0] == '#' {
			patient := synthetic.Patient(reference[1:], nhs.Number(reference[1:]))
			if _, err := nhs.ParseNumber(reference[1:]); err != nil {
				patient.Remove("identifier")
			}
			appointment.Put("contained", patient)
		}
	}
	return appointment
}

func TestAnAppointmentIsForOnePatient(t *testing.T) {
	c := rulestest.NewClinic(t)
	require.NoError(t, c.Load(synthetic.Patient("twin", rulestest.Ann), synthetic.Patient("untraced", "").Remove("identifier")))
	index := func(appointment *schemas.Element) (rules.Index, error) {
		known, _ := diary.Read(c, diary.Targets(appointment, "participant.actor")...)
		return diary.PatientIndex(appointment, known)
	}
	annNumber, bobNumber := string(rulestest.Ann), string(rulestest.Bob)
	waysToNameAnn := []string{ann, ann + "/_history/1", "#" + annNumber, annNumber, rulestest.Ann.Reference()}

	for _, first := range waysToNameAnn {
		for _, again := range waysToNameAnn {
			got, err := index(withActors("Location/a", first, again))
			require.NoError(t, err, "%s, %s", first, again)
			require.Equal(t, annNumber, got.Patient)
		}
		for _, other := range []string{bob, bob + "/_history/1", "#" + bobNumber, bobNumber, rulestest.Bob.Reference(), "#unknown", "Patient/untraced", "https://other.example/" + ann} {
			for _, appointment := range []*schemas.Element{withActors(first, other), withActors(other, first)} {
				_, err := index(appointment)
				rulestest.Refused(t, err, rules.NotAllowed, "Appointment.participant[1].actor is a second patient")
			}
		}
	}
	for _, appointment := range []*schemas.Element{
		withActors(ann, "Patient/twin"), withActors("#one", "#other"), withActors(ann).Put("contained", synthetic.Patient("p", rulestest.Bob)),
	} {
		_, err := index(appointment)
		rulestest.Refused(t, err, rules.NotAllowed, "a second patient")
	}
	_, err := index(withActors("Patient/none"))
	rulestest.Refused(t, err, rules.BrokenReference, "Patient/none")
}

func TestAppointmentsFollowTheirPatient(t *testing.T) {
	c := rulestest.NewClinic(t)
	plain := c.GPAppointment("ann", c.Slots[0]).Set("id", "plain")
	numbered := c.GPAppointment("ann", c.Slots[1]).Set("id", "numbered")
	numbered.Get("participant.actor").Set("identifier.system", nhs.NumberSystem).Set("identifier.value", string(rulestest.Ann))
	require.NoError(t, c.Load(plain, numbered))
	of := func(number nhs.Number) []string {
		found, err := diary.AppointmentsOf(c, number)
		require.NoError(t, err)
		return rulestest.IDs(found)
	}
	require.Equal(t, []string{"plain", "numbered"}, of(rulestest.Ann))

	require.NoError(t, c.Load(synthetic.Patient("ann", rulestest.Spare), synthetic.Patient("bob", rulestest.Ann)))
	require.Equal(t, []string{"plain", "numbered"}, of(rulestest.Spare))
	require.Empty(t, of(rulestest.Ann))

	require.NoError(t, c.Load(synthetic.Patient("ann", "").Remove("identifier")))
	require.Empty(t, of(rulestest.Spare))
	require.Equal(t, []string{"numbered"}, of(rulestest.Ann), "with no other number known, the booker's stands")
}

func TestMentions(t *testing.T) {
	numbers, patients := diary.Mentions(synthetic.Collection(
		synthetic.Patient("new", rulestest.Spare), withActors(ann, "#"+string(rulestest.Bob), "https://other.example/"+bob, "Location/a")))
	require.Equal(t, []nhs.Number{rulestest.Spare, rulestest.Bob}, numbers)
	require.Equal(t, diary.Refs("Patient", "new", "ann"), patients)
}

func TestBookingFitsItsSlots(t *testing.T) {
	for _, tc := range []struct {
		start, end   string
		mayBeShorter bool
		refusal      string
	}{
		{"08:00", "08:30", false, ""},
		{"08:05", "08:30", false, "start must be the start of"},
		{"08:00", "08:25", false, "end must be the end of"},
		{"08:05", "08:25", true, ""},
		{"07:59", "08:25", true, "start must be within"},
		{"08:15", "08:25", true, "start must be within"},
		{"08:05", "08:15", true, "end must be within"},
		{"08:05", "08:31", true, "end must be within"},
	} {
		c := rulestest.NewClinic(t)
		_, err := c.Commit(diary.Booking{
			Appointment: c.GPAppointment("ann", c.Slots[:2]...).Set("start", "2027-07-01T"+tc.start+":00Z").Set("end", "2027-07-01T"+tc.end+":00Z"),
			ID:          "new", Slots: []*rules.Item{c.Item(c.Slots[1].Ref()), c.Item(c.Slots[0].Ref())}, MayBeShorter: tc.mayBeShorter,
		}.Plan())
		if tc.refusal == "" {
			require.NoError(t, err)
			require.Equal(t, []string{"busy", "busy", "free", "free"}, c.Statuses())
			continue
		}
		rulestest.Refused(t, err, rules.NotAllowed, tc.refusal)
		require.NotContains(t, err.Error(), "2027-", "a Slot's times are not for a caller who can only write")
	}
}

func TestALoadUndoesNoBookingOrCancellation(t *testing.T) {
	c := rulestest.NewClinic(t)
	booked := c.GPAppointment("ann", c.Slots[0]).Set("id", "one")
	require.NoError(t, c.Load(booked))
	require.NoError(t, c.Load(c.Slots...))
	require.Equal(t, []string{"busy", "free", "free", "free"}, c.Statuses())
	rulestest.Refused(t, c.Load(booked.Clone().Set("id", "two")), rules.NotAllowed, "Appointment/one holds")

	anyChange := func(*rules.Draft, *rules.Item, *schemas.Element) error { return nil }
	_, err := c.Commit(diary.Cancel(c, "one", rulestest.At("1"), booked, anyChange))
	require.NoError(t, err)
	require.NoError(t, c.Load(booked, c.Slots[0].Set("status", "busy")))
	require.Equal(t, diary.Cancelled, c.Item(booked.Ref()).Status)
	require.NotContains(t, c.Statuses(), "busy")
}

func TestExpectSameTakesListsInAnyOrder(t *testing.T) {
	actors := []string{"#one", "#two", "Location/a"}
	stored := withActors(actors...)
	slices.Reverse(actors)
	sent := withActors(actors...)
	require.NoError(t, diary.ExpectSame(stored.Clone(), sent))

	rulestest.Refused(t, diary.ExpectSame(stored.Clone(), withActors(actors[1:]...)), rules.NotAllowed, "Appointment.participant")
	sent.Contained("#one").Set("birthDate", "1981")
	rulestest.Refused(t, diary.ExpectSame(stored.Clone(), sent), rules.NotAllowed, "Appointment.contained[1].birthDate")
}
