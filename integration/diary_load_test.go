package integration_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/fhir"
	"raflag/schemas/synthetic"
)

func withStatus(resource element, status string) element {
	return resource.Clone().Set("status", status)
}

func TestLoadingADiary(t *testing.T) {
	// Each case gets a clinic, and an Appointment in its first Slot to load.
	cases := map[string]func(t *testing.T, k *clinic, existing element){
		"only a change makes a version": func(t *testing.T, k *clinic, _ element) {
			k.load(k.everything()...).Is(200)
			require.Equal(t, 1, k.versions(k.slots[0]))
			k.load(k.slots[0].Set("meta.security.code", "R")).Is(200)
			require.Equal(t, 2, k.versions(k.slots[0]))
		},
		"a reload frees no booked Slot, and moves none": func(t *testing.T, k *clinic, _ element) {
			k.gpBook(k.slots[0])
			moved := k.Slot(k.day.Add(20*time.Hour)).Set("id", k.slots[0].ID())
			require.Contains(t, string(k.load(moved, withStatus(k.slots[1], "busy-unavailable")).Is(200).Body), moved.Ref().String()+" keeps")
			require.Equal(t, "[busy busy-unavailable free free]", k.statuses())
		},
		"a reload revives no cancelled Appointment, nor takes its Slot": func(t *testing.T, k *clinic, existing element) {
			k.load(existing, withStatus(k.slots[0], "busy")).Is(200)
			cancelled := k.gpCancel(k.gpAs("read:appointment").Read(fhir.Path(existing))).Is(200).Resource
			require.Equal(t, "Routine consultation", cancelled.Text("serviceType.text"))
			k.load(existing, withStatus(k.slots[0], "busy")).Is(200)
			require.Equal(t, "[free free free free]", k.statuses())
			require.Equal(t, 2, k.versions(existing))
		},
		"a load can cancel, and rebook the Slot": func(t *testing.T, k *clinic, existing element) {
			k.load(existing).Is(200)
			for range 2 {
				k.load(existing.Clone().Set("id", k.id()+"-b"), withStatus(existing, "cancelled"), k.slots[0]).Is(200)
				require.Equal(t, "[busy free free free]", k.statuses())
			}
		},
		"a load can cancel, and block the Slot": func(t *testing.T, k *clinic, existing element) {
			k.load(existing).Is(200)
			for _, status := range []string{"busy-unavailable", "busy"} {
				k.load(withStatus(existing, "cancelled"), withStatus(k.slots[0], status)).Is(200)
				require.Equal(t, "["+status+" free free free]", k.statuses())
			}
		},
		"a Slot moves with its Appointment": func(t *testing.T, k *clinic, existing element) {
			k.load(existing).Is(200)
			moved := k.Slot(k.day.Add(20*time.Hour)).Set("id", k.slots[0].ID())
			k.load(k.GPAppointment(k.id(), moved).Set("id", k.id()), moved).Is(200)
			require.Equal(t, "[free free free busy]", k.statuses())
		},
		"Appointments follow a corrected NHS number": func(t *testing.T, k *clinic, existing element) {
			k.load(existing).Is(200)
			rightful := *k
			rightful.Practice, k.number = k.Practice+"-b", newPatient()
			k.load(synthetic.Patient(k.id(), k.number), synthetic.Patient(rightful.id(), rightful.number)).Is(200)
			for who, want := range map[*clinic]int{k: 1, &rightful: 0} {
				require.Len(t, k.bookingAs("search:appointment").Search(who.bookingListPath()), want)
				require.Len(t, k.gpAs("search:patient_appointments").Search(who.listPath(0, 7)), want)
			}
		},
		"one fault refuses the whole Bundle": func(t *testing.T, k *clinic, existing element) {
			other := &clinic{Practice: k.Practice + "-b"}
			elsewhere := other.Slot(k.day)
			k.load(append(other.Resources(), elsewhere, existing)...).Is(200)
			fresh := synthetic.Patient("fresh", newPatient())
			for cause, bad := range map[string]element{
				"would move Slot/":            k.slots[0].Clone().Set("schedule.reference", other.Ref("Schedule")),
				"to other Slots":              k.GPAppointment(k.id(), k.slots[1]).Set("id", k.id()),
				"which Appointment/":          existing.Clone().Set("id", "second"),
				"more than one Schedule":      k.GPAppointment(k.id(), elsewhere, k.slots[2]).Set("id", "both"),
				"Schedule/none, which":        k.slots[0].Clone().Set("schedule.reference", "Schedule/none"),
				"end must be after":           k.slots[0].Clone().Set("end", k.slots[0].Text("start")),
				"valueCode is required":       k.slots[0].Clone().Set("extension.valueString", "Video"),
				"repeats Patient/fresh":       fresh,
				"is a Flag":                   newFlag(k.number).Set("id", "f"),
				"resource.id is required":     fresh.Clone().Remove("id"),
				"resource.status is required": k.slots[0].Clone().Remove("status"),
			} {
				reply := k.load(fresh, bad).Is(422)
				require.Contains(t, reply.Resource.Text("issue.diagnostics"), cause)
				require.Contains(t, reply.Resource.Text("issue.location"), "Bundle.entry[1]")
			}
			k.load(fresh, synthetic.Patient("bad", "9990000019")).Refuses(400, "INVALID_NHS_NUMBER", "Bundle.entry[1]")
			k.admin.Post("/diary", synthetic.Collection(fresh).Set("type", "batch")).Refuses(422, "INVALID_RESOURCE", "Bundle.type")
			k.gpAs("read:patient").Get("/Patient/fresh").Is(404)
		},
		"a large Schedule takes several commits": func(t *testing.T, k *clinic, _ element) {
			var slots []element
			for i := range time.Duration(450) {
				slots = append(slots, k.Slot(k.day.AddDate(0, 1, 0).Add(i*synthetic.SlotLength)))
			}
			k.admin.With("X-Request-ID", "large").Post("/diary", synthetic.Collection(slots...)).Is(200)
			require.Len(t, k.bookingAs("search:slot").Search("/Slot?schedule.actor:healthcareservice="+k.id()), 454)
		},
	}
	onBothStores(t, func(t *testing.T, s *service) {
		for name, test := range cases {
			t.Run(name, func(t *testing.T) {
				k := newClinic(s.client(t, "", allScopes), 3)
				test(t, k, k.GPAppointment(k.id(), k.slots[0]).Set("id", k.id()))
			})
		}
	})
}
