package integration_test

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/fhir"
	"raflag/repository"
	"raflag/schemas/synthetic"
)

func TestADiarySearchIsBoundedInBytes(t *testing.T) {
	k := newClinic(start(t).client(t, "", allScopes), 3)
	for i := range time.Duration(9) {
		k.load(k.Slot(k.day.AddDate(0, 0, 1).Add(i*time.Hour)).Set("comment", strings.Repeat("x", 4_000_000))).Is(200)
	}
	slots := k.bookingAs("search:slot")
	slots.Get("/Slot").Refuses(400, "INVALID_PARAMETER", "32 MiB")
	require.Len(t, slots.Search("/Slot?start=le"+k.slots[3].Text("start")), 4)
}

func TestACancellationAlwaysFits(t *testing.T) {
	onBothStores(t, func(t *testing.T, s *service) {
		k := newClinic(s.client(t, "", allScopes), 3)
		// loadLargest stores a resource that is not a byte short of the limit.
		loadLargest := func(resource element) element {
			resource.AddExtension("urn:example:padding").Set("valueString", "x")
			k.load(resource).Is(200)
			stored := k.gp.Search(fhir.Path(resource) + "/_history")[0]
			k.load(edited(stored, func(e element) {
				e.Extension("urn:example:padding").Set("valueString", strings.Repeat("x", 1+repository.MaxResourceSize-len(asJSON(stored))))
			})).Is(200)
			return resource
		}
		first, second := loadLargest(k.GPAppointment(k.id(), k.slots[0]).Set("id", "first")), loadLargest(k.GPAppointment(k.id(), k.slots[1]).Set("id", "second"))

		k.gpCancel(k.gpAs("read:appointment").Read(fhir.Path(first))).Is(200)
		cancel := k.bookingAs("update:appointment")
		cancel.Update(k.bookingAs("read:appointment").Read(fhir.Path(second)).Set("status", "cancelled")).Is(200)
		require.Equal(t, "[free free free free]", k.statuses())

		small := k.bookingAs("create:appointment").Create(synthetic.BookingAppointment(k.number, k.slots[2]))
		cancel.Update(small.Set("status", "cancelled").Set("comment", strings.Repeat("x", 1<<20))).Is(413)
	})
}
