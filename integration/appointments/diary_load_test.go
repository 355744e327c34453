package appointments_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/clinic"
	"raflag/integration/internal/fhir"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/schemas/synthetic"
)

func withStatus(resource element, status string) element {
	return resource.Clone().Set("status", status)
}

func TestLoadingADiary(t *testing.T) {
	// Each case gets a clinic, and an Appointment in its first Slot to load.
	cases := map[string]func(t *testing.T, k *clinic.Clinic, existing element){
		"only a change makes a version": func(t *testing.T, k *clinic.Clinic, _ element) {
			k.Load(k.Everything()...).Is(200)
			require.Equal(t, 1, k.Versions(k.Slots[0]))
			k.Load(k.Slots[0].Set("meta.security.code", "R")).Is(200)
			require.Equal(t, 2, k.Versions(k.Slots[0]))
		},
		"a reload frees no booked Slot, and moves none": func(t *testing.T, k *clinic.Clinic, _ element) {
			k.GPBook(k.Slots[0])
			moved := k.Slot(k.Day.Add(20*time.Hour)).Set("id", k.Slots[0].ID())
			require.Contains(t, string(k.Load(moved, withStatus(k.Slots[1], "busy-unavailable")).Is(200).Body), moved.Ref().String()+" keeps")
			require.Equal(t, "[busy busy-unavailable free free]", k.Statuses())
		},
		"a reload revives no cancelled Appointment, nor takes its Slot": func(t *testing.T, k *clinic.Clinic, existing element) {
			k.Load(existing, withStatus(k.Slots[0], "busy")).Is(200)
			cancelled := k.GPCancel(k.GPAs("read:appointment").Read(fhir.Path(existing))).Is(200).Resource
			require.Equal(t, "Routine consultation", cancelled.Text("serviceType.text"))
			k.Load(existing, withStatus(k.Slots[0], "busy")).Is(200)
			require.Equal(t, "[free free free free]", k.Statuses())
			require.Equal(t, 2, k.Versions(existing))
		},
		"a load can cancel, and rebook the Slot": func(t *testing.T, k *clinic.Clinic, existing element) {
			k.Load(existing).Is(200)
			for range 2 {
				k.Load(existing.Clone().Set("id", k.ID()+"-b"), withStatus(existing, "cancelled"), k.Slots[0]).Is(200)
				require.Equal(t, "[busy free free free]", k.Statuses())
			}
		},
		"a load can cancel, and block the Slot": func(t *testing.T, k *clinic.Clinic, existing element) {
			k.Load(existing).Is(200)
			for _, status := range []string{"busy-unavailable", "busy"} {
				k.Load(withStatus(existing, "cancelled"), withStatus(k.Slots[0], status)).Is(200)
				require.Equal(t, "["+status+" free free free]", k.Statuses())
			}
		},
		"a Slot moves with its Appointment": func(t *testing.T, k *clinic.Clinic, existing element) {
			k.Load(existing).Is(200)
			moved := k.Slot(k.Day.Add(20*time.Hour)).Set("id", k.Slots[0].ID())
			k.Load(k.GPAppointment(k.ID(), moved).Set("id", k.ID()), moved).Is(200)
			require.Equal(t, "[free free free busy]", k.Statuses())
		},
		"Appointments follow a corrected NHS number": func(t *testing.T, k *clinic.Clinic, existing element) {
			k.Load(existing).Is(200)
			rightful := *k
			rightful.Practice, k.Number = k.Practice+"-b", sample.NewPatient()
			k.Load(synthetic.Patient(k.ID(), k.Number), synthetic.Patient(rightful.ID(), rightful.Number)).Is(200)
			for who, want := range map[*clinic.Clinic]int{k: 1, &rightful: 0} {
				require.Len(t, k.BookingAs("search:appointment").Search(who.BookingListPath()), want)
				require.Len(t, k.GPAs("search:patient_appointments").Search(who.ListPath(0, 7)), want)
			}
		},
		"one mistake refuses the whole Bundle": func(t *testing.T, k *clinic.Clinic, existing element) {
			other := &clinic.Clinic{Practice: k.Practice + "-b"}
			elsewhere := other.Slot(k.Day)
			k.Load(append(other.Resources(), elsewhere, existing)...).Is(200)
			fresh := synthetic.Patient("fresh", sample.NewPatient())
			for cause, bad := range map[string]element{
				"would move Slot/":            k.Slots[0].Clone().Set("schedule.reference", other.Ref("Schedule")),
				"to other Slots":              k.GPAppointment(k.ID(), k.Slots[1]).Set("id", k.ID()),
				"which Appointment/":          existing.Clone().Set("id", "second"),
				"more than one Schedule":      k.GPAppointment(k.ID(), elsewhere, k.Slots[2]).Set("id", "both"),
				"Schedule/none, which":        k.Slots[0].Clone().Set("schedule.reference", "Schedule/none"),
				"end must be after":           k.Slots[0].Clone().Set("end", k.Slots[0].Text("start")),
				"valueCode is required":       k.Slots[0].Clone().Set("extension.valueString", "Video"),
				"repeats Patient/fresh":       fresh,
				"is a Flag":                   sample.Flag(k.Number).Set("id", "f"),
				"resource.id is required":     fresh.Clone().Remove("id"),
				"resource.status is required": k.Slots[0].Clone().Remove("status"),
			} {
				reply := k.Load(fresh, bad).Is(422)
				require.Contains(t, reply.Resource.Text("issue.diagnostics"), cause)
				require.Contains(t, reply.Resource.Text("issue.location"), "Bundle.entry[1]")
			}
			k.Load(fresh, synthetic.Patient("bad", "9990000019")).Refuses(400, "INVALID_NHS_NUMBER", "Bundle.entry[1]")
			k.Admin.Post("/diary", synthetic.Collection(fresh).Set("type", "batch")).Refuses(422, "INVALID_RESOURCE", "Bundle.type")
			k.GPAs("read:patient").Get("/Patient/fresh").Is(404)
		},
		"a large Schedule takes several commits": func(t *testing.T, k *clinic.Clinic, _ element) {
			var slots []element
			for i := range time.Duration(450) {
				slots = append(slots, k.Slot(k.Day.AddDate(0, 1, 0).Add(i*synthetic.SlotLength)))
			}
			k.Admin.With("X-Request-ID", "large").Post("/diary", synthetic.Collection(slots...)).Is(200)
			require.Len(t, k.BookingAs("search:slot").Search("/Slot?schedule.actor:healthcareservice="+k.ID()), 454)
		},
	}
	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		for name, test := range cases {
			t.Run(name, func(t *testing.T) {
				k := clinic.New(s.Client(t, "", site.AllScopes), 3)
				test(t, k, k.GPAppointment(k.ID(), k.Slots[0]).Set("id", k.ID()))
			})
		}
	})
}
