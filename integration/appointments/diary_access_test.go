package appointments_test

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/cmd/raflag/server"
	"raflag/integration/internal/clinic"
	"raflag/integration/internal/fhir"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/integration/raflagtest"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

// A patientLog is an access log, read for its patients.
type patientLog string

func newPatientLog(t *testing.T) (patientLog, raflagtest.Option) {
	t.Helper()
	file := filepath.Join(t.TempDir(), "access.log")
	return patientLog(file), func(c *server.Config) { c.AuditLog = file }
}

// names demands that the last line is the reply's, and names just these patients.
func (l patientLog) names(t *testing.T, reply *fhir.Reply, patients ...nhs.Number) {
	t.Helper()
	text, err := os.ReadFile(string(l))
	require.NoError(t, err)
	lines := slices.Collect(strings.Lines(string(text)))
	var entry struct {
		Status   int
		Patients []nhs.Number
	}
	require.NoError(t, json.Unmarshal([]byte(lines[len(lines)-1]), &entry))
	require.Equal(t, reply.Status, entry.Status, reply.Request)
	require.ElementsMatch(t, patients, entry.Patients, reply.Request)
}

func TestDiaryAccessLog(t *testing.T) {
	log, option := newPatientLog(t)
	s := site.Start(t, option)
	k, other, nobody := clinic.New(s.Client(t, "", site.AllScopes), 3), clinic.New(s.Client(t, "", site.AllScopes), 3), sample.NewPatient()
	unscoped, stranger := new(*k).Use(s.Client(t, "", "none")), new(*k).Use(s.Client(t, "").WithToken("forged"))
	// Another patient's Appointment has the id that k's Patient has.
	namesake := other.GPAppointment(other.ID(), other.Slots[0]).Set("id", k.ID())

	t.Run("admin", func(t *testing.T) {
		log.names(t, k.Load(namesake).Is(200), other.Number)
		log.names(t, k.Load(synthetic.Patient(k.ID(), k.Number), synthetic.Patient("new", nobody).Set("active", "false")).Is(200), k.Number, nobody)
		log.names(t, k.Load(namesake.Clone().Remove("description")).Is(422), other.Number)
		log.names(t, k.Load(k.Slots...).Is(200))
	})
	t.Run("GP Connect", func(t *testing.T) {
		const list, find = "search:patient_appointments", "/Patient?identifier=" + nhs.NumberSystem + "|"
		log.names(t, k.GPAs(list).Get(k.ListPath(0, 7)).Is(200), k.Number)
		log.names(t, k.GPAs(list).Get(k.ListPath(-2, 7)).Is(422), k.Number)
		log.names(t, unscoped.GPAs(list).Get(k.ListPath(0, 7)).Is(400), k.Number)
		log.names(t, stranger.GPAs(list).Get(k.ListPath(0, 7)).Is(400))
		log.names(t, k.GPAs("search:patient").Get(find+string(nobody)).Is(200), nobody)
		log.names(t, stranger.GPAs("search:patient").Get(find+string(k.Number)).Is(400), k.Number)
		log.names(t, k.GPAs("read:patient").Get("/Patient/new").Is(404), nobody)
		log.names(t, k.GPAs("read:appointment").Get(fhir.Path(namesake)).Is(200), other.Number)
		log.names(t, unscoped.GPAs("read:appointment").Get(fhir.Path(namesake)).Is(400), other.Number)
		log.names(t, k.GPAs("search:slot").Get(clinic.SlotsBetween(clinic.DayFromToday(0), clinic.DayFromToday(7))).Is(200))

		booking := k.GPAppointment(k.ID(), k.Slots[0])
		booked := k.GPAs("create:appointment").Post("/Appointment", booking).Is(201)
		log.names(t, booked, k.Number)
		log.names(t, k.GPAs("create:appointment").Post("/Appointment", booking).Is(409), k.Number)
		log.names(t, k.GPCancel(booked.Resource).Is(200), k.Number)
		log.names(t, k.GPCancel(booked.Resource.Clone().Remove("participant")).Is(409), k.Number)
	})
	t.Run("NHS Booking", func(t *testing.T) {
		list, create := k.BookingAs("search:appointment"), k.BookingAs("create:appointment")
		log.names(t, list.Get(clinic.BookingList+nhs.NumberSystem+"|"+string(nobody)).Is(200), nobody)
		log.names(t, unscoped.BookingAs("search:appointment").Get(k.BookingListPath()).Is(403), k.Number)
		log.names(t, list.Get(other.BookingListPath()).Is(200), other.Number)

		sent := synthetic.BookingAppointment(k.Number, k.Slots[1])
		log.names(t, create.Post("/Appointment", fhir.Edited(sent, func(e element) {
			e.Add("participant").Set("actor.reference", other.Ref("Patient")).Set("status", "accepted")
		})).Refuses(422, "INVALID_RESOURCE", "a second patient"), k.Number, other.Number)
		booked := create.Post("/Appointment", sent).Is(201)
		log.names(t, booked, k.Number)
		log.names(t, k.BookingAs("read:appointment").Get(booked.Header.Get("Location")).Is(200), k.Number)
		log.names(t, k.Booking.Get("/_history?patient="+string(nobody)).Is(200), nobody)
	})
}

func TestACorrectedNHSNumber(t *testing.T) {
	log, option := newPatientLog(t)
	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		k, right := clinic.New(s.Client(t, "", site.AllScopes), 3), sample.NewPatient()
		byGP, byBooking, wrong := k.GPBook(k.Slots[0]), k.Book(k.Slots[1]), k.Number
		k.GPCancel(byGP).Is(200)
		fhir.Tick()
		k.Number = right
		log.names(t, k.Load(synthetic.Patient(k.ID(), right), synthetic.Patient("rightful", wrong)).Is(200), wrong, right)
		fhir.Tick()
		later := k.Book(k.Slots[2])

		list := k.BookingAs("search:appointment")
		require.Equal(t, []string{byGP.ID(), byBooking.ID(), later.ID()}, fhir.Texts(list.Search(k.BookingListPath()), "id"))
		require.Empty(t, list.Search(clinic.BookingList+nhs.NumberSystem+"|"+string(wrong)))
		log.names(t, list.Get(k.BookingListPath()), right)
		log.names(t, k.BookingAs("read:appointment").Get(fhir.Path(byBooking)).Is(200), right)
		log.names(t, k.GPAs("read:appointment").Get(fhir.Path(byGP)+"/_history/1").Is(200), right)
		log.names(t, k.GP.Get("/Appointment/_history").Is(200), right)

		history := func(path string, patient nhs.Number) []string {
			return fhir.VersionNames(fhir.AllPages(k.GP, path+"patient="+string(patient), nil))
		}
		all := fhir.VersionNames(slices.DeleteFunc(k.GP.Search("/_history"), func(e element) bool {
			return e.Type() != "Appointment" && e.Ref().String() != k.Ref("Patient")
		}))
		require.Len(t, all, 6)
		for _, count := range []string{"1", "2", "100"} {
			require.Equal(t, all, history("/_history?_count="+count+"&", right))
		}
		require.Equal(t, all[:1], history("/_history?_since="+later.Text("meta.lastUpdated")+"&", right))
		require.Len(t, history(fhir.Path(byGP)+"/_history?_count=1&", right), 2)
		require.Len(t, history("/Patient/_history?", right), 2)
		require.Equal(t, []string{"Patient/rightful v1"}, history("/_history?", wrong))

		log.names(t, k.BookingAs("update:appointment").Update(byBooking.Set("status", "cancelled")).Is(200), right)
	}, option)
}

func TestAWriteOnlyTokenLearnsNothingOfTheDiary(t *testing.T) {
	s := site.Start(t)
	k := clinic.New(s.Client(t, "", site.AllScopes), 3)
	writer := new(*k).Use(s.Client(t, "", "patient/*.write patient/appointment.write"))

	booked := writer.GPAs("create:appointment").Post("/Appointment", k.GPAppointment(k.ID(), k.Slots[0])).Is(201)
	cancelled := writer.GPCancel(booked.Resource).Is(200)
	mistimed := writer.BookingAs("create:appointment").Post("/Appointment",
		synthetic.BookingAppointment(k.Number, k.Slots[1]).Set("start", k.Slots[0].Text("start"))).Is(422)
	for _, reply := range []*fhir.Reply{booked, cancelled, mistimed} {
		for _, ofTheDiary := range []string{"Routine consultation", "General practice", "In-person", "R0260", string(k.Number)} {
			require.NotContains(t, string(reply.Body), ofTheDiary, reply.Request)
		}
	}
	require.NotContains(t, string(mistimed.Body), k.Slots[1].Text("start"))
	require.Equal(t, "Routine consultation", k.GPAs("read:appointment").Read(fhir.Path(booked.Resource)).Text("serviceType.text"))
}

func TestARefusedCancellationTellsAWriterNothing(t *testing.T) {
	s := site.Start(t)
	k := clinic.New(s.Client(t, "", site.AllScopes), 3)
	writer := new(*k).Use(s.Client(t, "", "patient/*.write patient/appointment.write"))
	booked := k.GPBook(k.Slots[0])
	path, wrongGuess := fhir.Path(booked), booked.Clone().Set("description", "A guess")
	told := func(reply *fhir.Reply) string { return fhir.AsJSON(reply.Resource.Remove("id")) }

	k.GPCancel(wrongGuess).Refuses(422, "INVALID_RESOURCE", "Appointment.description")
	differs := told(writer.GPCancel(wrongGuess).Is(422))
	require.NotContains(t, differs, "description")

	gp := writer.GPAs("cancel:appointment")
	right := gp.Update(booked.Clone().Set("status", "cancelled")).Refuses(422, "INVALID_PARAMETER")
	require.Equal(t, told(right), told(gp.Update(wrongGuess.Clone().Set("status", "cancelled"))), "with no reason")
	require.NotContains(t, told(gp.At("7").Put(path, clinic.Cancelling(booked, "Why.")).Is(409)), "version 1")

	other := k.BookingAs("create:appointment").Create(synthetic.BookingAppointment(k.Number, k.Slots[1]))
	other.Set("status", "cancelled").Set("description", "A guess")
	require.NotContains(t, told(writer.BookingAs("update:appointment").Update(other).Is(422)), "description")

	cancelled := writer.GPCancel(booked).Is(200).Resource
	require.Equal(t, differs, told(gp.Update(cancelled)))
}

func TestTwiinAccessLog(t *testing.T) {
	log, option := newPatientLog(t)
	s := site.Start(t, option)
	sender, receiver := s.Client(t, site.TwiinBase, "notify"), s.Client(t, site.TwiinBase, "system/*.read")
	const bsn = "http://fhir.nl/fhir/NamingSystem/bsn"
	const patient = bsn + "|999911120"
	task := synthetic.Notification(sample.TaskSystem, "a").Set("for.identifier.system", bsn).Set("for.identifier.value", "999911120")

	sent := sender.Post("/Task", task).Is(201)
	log.names(t, sent, patient)
	log.names(t, sender.Post("/Task", task.Clone().Remove("code")).Is(422), patient)
	log.names(t, sample.CancelTask(sender, "a").Is(200), patient)
	log.names(t, sample.CancelTask(sender, "b").Is(201))
	for _, path := range []string{sent.Header.Get("Location"), "/Task", "/_history"} {
		log.names(t, receiver.Get(path).Is(200), patient)
	}
	log.names(t, receiver.Get("/Task?identifier=none").Is(200))
	other := sender.WithToken(s.TokenFor(raflagtest.Caller{System: "other"}, "notify"))
	log.names(t, other.Get(sent.Header.Get("Location")).Is(404), patient)
}
