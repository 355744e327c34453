package appointments_test

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/clinic"
	"raflag/integration/internal/fhir"
	"raflag/integration/internal/site"
	"raflag/repository"
	"raflag/schemas/synthetic"
)

func TestADiarySearchIsBoundedInBytes(t *testing.T) {
	k := clinic.New(site.Start(t).Client(t, "", site.AllScopes), 3)
	for i := range time.Duration(9) {
		k.Load(k.Slot(k.Day.AddDate(0, 0, 1).Add(i*time.Hour)).Set("comment", strings.Repeat("x", 4_000_000))).Is(200)
	}
	slots := k.BookingAs("search:slot")
	slots.Get("/Slot").Refuses(400, "INVALID_PARAMETER", "32 MiB")
	require.Len(t, slots.Search("/Slot?start=le"+k.Slots[3].Text("start")), 4)
}

func TestACancellationAlwaysFits(t *testing.T) {
	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		k := clinic.New(s.Client(t, "", site.AllScopes), 3)
		// loadLargest stores a resource that is not a byte short of the limit.
		loadLargest := func(resource element) element {
			resource.AddExtension("urn:example:padding").Set("valueString", "x")
			k.Load(resource).Is(200)
			stored := k.GP.Search(fhir.Path(resource) + "/_history")[0]
			k.Load(fhir.Edited(stored, func(e element) {
				e.Extension("urn:example:padding").Set("valueString", strings.Repeat("x", 1+repository.MaxResourceSize-len(fhir.AsJSON(stored))))
			})).Is(200)
			return resource
		}
		first, second := loadLargest(k.GPAppointment(k.ID(), k.Slots[0]).Set("id", "first")), loadLargest(k.GPAppointment(k.ID(), k.Slots[1]).Set("id", "second"))

		k.GPCancel(k.GPAs("read:appointment").Read(fhir.Path(first))).Is(200)
		cancel := k.BookingAs("update:appointment")
		cancel.Update(k.BookingAs("read:appointment").Read(fhir.Path(second)).Set("status", "cancelled")).Is(200)
		require.Equal(t, "[free free free free]", k.Statuses())

		small := k.BookingAs("create:appointment").Create(synthetic.BookingAppointment(k.Number, k.Slots[2]))
		cancel.Update(small.Set("status", "cancelled").Set("comment", strings.Repeat("x", 1<<20))).Is(413)
	})
}
