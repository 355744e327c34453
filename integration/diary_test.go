package integration_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/fhir"
	"raflag/rules/gpconnect"
	"raflag/schemas"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

const (
	gpBase, bookingBase = "/gpconnect/STU3", "/booking/STU3"
	gpID, bookingID     = "urn:nhs:names:services:gpconnect:fhir:rest:", "urn:nhs:names:services:careconnect:fhir:rest:"
)

// A clinic is a practice with one patient and a morning of Slots.
type clinic struct {
	synthetic.Practice
	number nhs.Number
	day    time.Time
	slots  []element

	admin, gp, booking fhir.Client
}

// newClinic loads a clinic on a day counted from today. The client must have
// every scope, and the server's address as its base.
func newClinic(root fhir.Client, days int) *clinic {
	root.TB.Helper()
	number := newPatient()
	year, month, today := time.Now().In(gpconnect.UK).Date()
	k := &clinic{Practice: synthetic.Practice("p" + number[3:]), number: number, day: time.Date(year, month, today+days, 0, 0, 0, 0, gpconnect.UK)}
	for i := range time.Duration(4) {
		slot := k.Slot(k.day.Add(9*time.Hour + i*synthetic.SlotLength))
		// In winter too, the times are written as GP Connect shows them.
		for _, name := range []string{"start", "end"} {
			slot.Set(name, strings.Replace(slot.Text(name), "Z", "+00:00", 1))
		}
		k.slots = append(k.slots, slot)
	}
	k.use(root)
	k.load(k.everything()...).Is(200)
	return k
}

func (k *clinic) use(root fhir.Client) *clinic {
	root = root.With("Ssp-TraceID", "5f0c1a52-0d0b-4b6e-9c53-0a1b2c3d4e5f").With("Ssp-From", "999000000002").With("Ssp-To", "999000000001")
	k.admin, k.gp, k.booking = under(root, "/admin"), under(root, gpBase), under(root, bookingBase)
	return k
}

func (k *clinic) id() string { return string(k.Practice) }

func (k *clinic) everything() []element {
	return append(append(k.Resources(), synthetic.Patient(k.id(), k.number)), k.slots...)
}

func (k *clinic) load(resources ...element) *fhir.Reply {
	k.admin.TB.Helper()
	return k.admin.Post("/diary", synthetic.Collection(resources...))
}

func (k *clinic) gpAs(interaction string) fhir.Client {
	return k.gp.With("Ssp-InteractionID", gpID+interaction+"-1")
}

func (k *clinic) bookingAs(interaction string) fhir.Client {
	return k.booking.With("Ssp-InteractionID", bookingID+interaction)
}

func (k *clinic) gpBook(slots ...element) element {
	k.gp.TB.Helper()
	return k.gpAs("create:appointment").Create(k.GPAppointment(k.id(), slots...))
}

func (k *clinic) gpCancel(appointment element) *fhir.Reply {
	k.gp.TB.Helper()
	return k.gpAs("cancel:appointment").Update(cancelling(appointment, "Feeling better."))
}

func cancelling(appointment element, reason string) element {
	return edited(appointment, func(e element) {
		e.Set("status", "cancelled").AddExtension(nhs.CancellationReason).Set("valueString", reason)
	})
}

// statuses returns those of the clinic's Slots, in order of time.
func (k *clinic) statuses() string {
	k.gp.TB.Helper()
	return fmt.Sprint(fhir.Texts(k.bookingAs("search:slot").Search("/Slot?schedule.actor:healthcareservice="+k.id()), "status"))
}

func (k *clinic) versions(resource element) int {
	k.gp.TB.Helper()
	return len(k.gp.Search(fhir.Path(resource) + "/_history"))
}

func TestTwoServersRaceForASlot(t *testing.T) {
	p := startPair(t)
	k := newClinic(p.client(t, 0, ""), 3)
	on := func(i int) *clinic { return new(*k).use(p.client(t, i, "")) }
	slot := k.slots[0]

	statuses := race(t, 16, func(i int) (*fhir.Reply, error) {
		if i/2%2 == 0 {
			return on(i).gpAs("create:appointment").Try(http.MethodPost, "/Appointment", k.gp.Print(k.GPAppointment(k.id(), slot)))
		}
		return on(i).bookingAs("create:appointment").Try(http.MethodPost, "/Appointment", k.gp.Print(synthetic.BookingAppointment(k.number, slot)))
	})
	require.Equal(t, 1, statuses[201], statuses)
	require.Equal(t, 15, statuses[409]+statuses[422], statuses)

	booked := k.gpAs("search:patient_appointments").Search(k.listPath(0, 7))
	require.Len(t, booked, 1)
	require.Equal(t, map[int]int{200: 1, 409: 15}, race(t, 16, func(i int) (*fhir.Reply, error) {
		return on(i).gpAs("cancel:appointment").At("1").Try(http.MethodPut, fhir.Path(booked[0]), k.gp.Print(cancelling(booked[0], "Racing.")))
	}))
	require.Equal(t, 3, k.versions(slot), "freed once")

	k.gpBook(slot)
	on(1).gpCancel(booked[0]).Is(409)
	on(1).gpCancel(booked[0].Set("meta.versionId", "2")).Is(422)
	require.Equal(t, "[busy free free free]", k.statuses())
}

func dayFromToday(days int) string {
	return time.Now().In(gpconnect.UK).AddDate(0, 0, days).Format(time.DateOnly)
}

func (k *clinic) listPath(from, to int) string {
	return "/" + k.Ref("Patient") + "/Appointment?start=ge" + dayFromToday(from) + "&start=le" + dayFromToday(to)
}

func TestStoredDataUnfitForTheProfile(t *testing.T) {
	s := start(t)
	s.damaged = true
	k := newClinic(s.client(t, "", allScopes), 3)
	k.gpBook(k.slots[0])
	spoilt := k.gpBook(k.slots[1])
	_, err := openSQLite(t, s).Exec(`UPDATE history SET resource = json_remove(resource, '$.description') WHERE id = ?`, spoilt.ID())
	require.NoError(t, err)

	for _, format := range []schemas.Format{schemas.JSON, schemas.XML} {
		k.use(s.client(t, "").In(format))
		for _, reply := range []*fhir.Reply{
			k.bookingAs("read:appointment").Get(fhir.Path(spoilt)),
			k.bookingAs("search:appointment").Get(k.bookingListPath()),
			k.gpAs("read:appointment").Get(fhir.Path(spoilt)),
			k.gpAs("search:patient_appointments").Get(k.listPath(0, 7)),
		} {
			require.Equal(t, "processing", reply.Refuses(500, "INTERNAL_SERVER_ERROR", "Appointment.description").Resource.Text("issue.code"))
		}
	}
}
