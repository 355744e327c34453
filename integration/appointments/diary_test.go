package appointments_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/clinic"
	"raflag/integration/internal/fhir"
	"raflag/integration/internal/site"
	"raflag/schemas"
	"raflag/schemas/synthetic"
)

func TestTwoServersRaceForASlot(t *testing.T) {
	p := site.StartPair(t)
	k := clinic.New(p.Client(t, 0, ""), 3)
	on := func(i int) *clinic.Clinic { return new(*k).Use(p.Client(t, i, "")) }
	slot := k.Slots[0]

	statuses := fhir.Race(t, 16, func(i int) (*fhir.Reply, error) {
		if i/2%2 == 0 {
			return on(i).GPAs("create:appointment").Try(http.MethodPost, "/Appointment", k.GP.Print(k.GPAppointment(k.ID(), slot)))
		}
		return on(i).BookingAs("create:appointment").Try(http.MethodPost, "/Appointment", k.GP.Print(synthetic.BookingAppointment(k.Number, slot)))
	})
	require.Equal(t, 1, statuses[201], statuses)
	require.Equal(t, 15, statuses[409]+statuses[422], statuses)

	booked := k.GPAs("search:patient_appointments").Search(k.ListPath(0, 7))
	require.Len(t, booked, 1)
	require.Equal(t, map[int]int{200: 1, 409: 15}, fhir.Race(t, 16, func(i int) (*fhir.Reply, error) {
		return on(i).GPAs("cancel:appointment").At("1").Try(http.MethodPut, fhir.Path(booked[0]), k.GP.Print(clinic.Cancelling(booked[0], "Racing.")))
	}))
	require.Equal(t, 3, k.Versions(slot), "freed once")

	k.GPBook(slot)
	on(1).GPCancel(booked[0]).Is(409)
	on(1).GPCancel(booked[0].Set("meta.versionId", "2")).Is(422)
	require.Equal(t, "[busy free free free]", k.Statuses())
}

func TestStoredDataUnfitForTheProfile(t *testing.T) {
	s := site.Start(t)
	s.Damaged = true
	k := clinic.New(s.Client(t, "", site.AllScopes), 3)
	k.GPBook(k.Slots[0])
	spoilt := k.GPBook(k.Slots[1])
	_, err := site.OpenSQLite(t, s).Exec(`UPDATE history SET resource = json_remove(resource, '$.description') WHERE id = ?`, spoilt.ID())
	require.NoError(t, err)

	for _, format := range []schemas.Format{schemas.JSON, schemas.XML} {
		k.Use(s.Client(t, "").In(format))
		for _, reply := range []*fhir.Reply{
			k.BookingAs("read:appointment").Get(fhir.Path(spoilt)),
			k.BookingAs("search:appointment").Get(k.BookingListPath()),
			k.GPAs("read:appointment").Get(fhir.Path(spoilt)),
			k.GPAs("search:patient_appointments").Get(k.ListPath(0, 7)),
		} {
			require.Equal(t, "processing", reply.Refuses(500, "INTERNAL_SERVER_ERROR", "Appointment.description").Resource.Text("issue.code"))
		}
	}
}
