package integration_test

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/cmd/raflag/server"
	"raflag/integration/internal/fhir"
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
	s := start(t, option)
	k, other, nobody := newClinic(s.client(t, "", allScopes), 3), newClinic(s.client(t, "", allScopes), 3), newPatient()
	unscoped, stranger := new(*k).use(s.client(t, "", "none")), new(*k).use(s.client(t, "").WithToken("forged"))
	// Another patient's Appointment has the id that k's Patient has.
	namesake := other.GPAppointment(other.id(), other.slots[0]).Set("id", k.id())

	t.Run("admin", func(t *testing.T) {
		log.names(t, k.load(namesake).Is(200), other.number)
		log.names(t, k.load(synthetic.Patient(k.id(), k.number), synthetic.Patient("new", nobody).Set("active", "false")).Is(200), k.number, nobody)
		log.names(t, k.load(namesake.Clone().Remove("description")).Is(422), other.number)
		log.names(t, k.load(k.slots...).Is(200))
	})
	t.Run("GP Connect", func(t *testing.T) {
		const list, find = "search:patient_appointments", "/Patient?identifier=" + nhs.NumberSystem + "|"
		log.names(t, k.gpAs(list).Get(k.listPath(0, 7)).Is(200), k.number)
		log.names(t, k.gpAs(list).Get(k.listPath(-2, 7)).Is(422), k.number)
		log.names(t, unscoped.gpAs(list).Get(k.listPath(0, 7)).Is(400), k.number)
		log.names(t, stranger.gpAs(list).Get(k.listPath(0, 7)).Is(400))
		log.names(t, k.gpAs("search:patient").Get(find+string(nobody)).Is(200), nobody)
		log.names(t, stranger.gpAs("search:patient").Get(find+string(k.number)).Is(400), k.number)
		log.names(t, k.gpAs("read:patient").Get("/Patient/new").Is(404), nobody)
		log.names(t, k.gpAs("read:appointment").Get(fhir.Path(namesake)).Is(200), other.number)
		log.names(t, unscoped.gpAs("read:appointment").Get(fhir.Path(namesake)).Is(400), other.number)
		log.names(t, k.gpAs("search:slot").Get(slotsBetween(dayFromToday(0), dayFromToday(7))).Is(200))

		booking := k.GPAppointment(k.id(), k.slots[0])
		booked := k.gpAs("create:appointment").Post("/Appointment", booking).Is(201)
		log.names(t, booked, k.number)
		log.names(t, k.gpAs("create:appointment").Post("/Appointment", booking).Is(409), k.number)
		log.names(t, k.gpCancel(booked.Resource).Is(200), k.number)
		log.names(t, k.gpCancel(booked.Resource.Clone().Remove("participant")).Is(409), k.number)
	})
	t.Run("NHS Booking", func(t *testing.T) {
		list, create := k.bookingAs("search:appointment"), k.bookingAs("create:appointment")
		log.names(t, list.Get(bookingList+nhs.NumberSystem+"|"+string(nobody)).Is(200), nobody)
		log.names(t, unscoped.bookingAs("search:appointment").Get(k.bookingListPath()).Is(403), k.number)
		log.names(t, list.Get(other.bookingListPath()).Is(200), other.number)

		sent := synthetic.BookingAppointment(k.number, k.slots[1])
		log.names(t, create.Post("/Appointment", edited(sent, func(e element) {
			e.Add("participant").Set("actor.reference", other.Ref("Patient")).Set("status", "accepted")
		})).Refuses(422, "INVALID_RESOURCE", "a second patient"), k.number, other.number)
		booked := create.Post("/Appointment", sent).Is(201)
		log.names(t, booked, k.number)
		log.names(t, k.bookingAs("read:appointment").Get(booked.Header.Get("Location")).Is(200), k.number)
		log.names(t, k.booking.Get("/_history?patient="+string(nobody)).Is(200), nobody)
	})
}

func TestACorrectedNHSNumber(t *testing.T) {
	log, option := newPatientLog(t)
	onBothStores(t, func(t *testing.T, s *service) {
		k, right := newClinic(s.client(t, "", allScopes), 3), newPatient()
		byGP, byBooking, wrong := k.gpBook(k.slots[0]), k.book(k.slots[1]), k.number
		k.gpCancel(byGP).Is(200)
		tick()
		k.number = right
		log.names(t, k.load(synthetic.Patient(k.id(), right), synthetic.Patient("rightful", wrong)).Is(200), wrong, right)
		tick()
		later := k.book(k.slots[2])

		list := k.bookingAs("search:appointment")
		require.Equal(t, []string{byGP.ID(), byBooking.ID(), later.ID()}, fhir.Texts(list.Search(k.bookingListPath()), "id"))
		require.Empty(t, list.Search(bookingList+nhs.NumberSystem+"|"+string(wrong)))
		log.names(t, list.Get(k.bookingListPath()), right)
		log.names(t, k.bookingAs("read:appointment").Get(fhir.Path(byBooking)).Is(200), right)
		log.names(t, k.gpAs("read:appointment").Get(fhir.Path(byGP)+"/_history/1").Is(200), right)
		log.names(t, k.gp.Get("/Appointment/_history").Is(200), right)

		history := func(path string, patient nhs.Number) []string {
			return versionNames(allPages(k.gp, path+"patient="+string(patient), nil))
		}
		all := versionNames(slices.DeleteFunc(k.gp.Search("/_history"), func(e element) bool {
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

		log.names(t, k.bookingAs("update:appointment").Update(byBooking.Set("status", "cancelled")).Is(200), right)
	}, option)
}

func TestAWriteOnlyTokenLearnsNothingOfTheDiary(t *testing.T) {
	s := start(t)
	k := newClinic(s.client(t, "", allScopes), 3)
	writer := new(*k).use(s.client(t, "", "patient/*.write patient/appointment.write"))

	booked := writer.gpAs("create:appointment").Post("/Appointment", k.GPAppointment(k.id(), k.slots[0])).Is(201)
	cancelled := writer.gpCancel(booked.Resource).Is(200)
	mistimed := writer.bookingAs("create:appointment").Post("/Appointment",
		synthetic.BookingAppointment(k.number, k.slots[1]).Set("start", k.slots[0].Text("start"))).Is(422)
	for _, reply := range []*fhir.Reply{booked, cancelled, mistimed} {
		for _, ofTheDiary := range []string{"Routine consultation", "General practice", "In-person", "R0260", string(k.number)} {
			require.NotContains(t, string(reply.Body), ofTheDiary, reply.Request)
		}
	}
	require.NotContains(t, string(mistimed.Body), k.slots[1].Text("start"))
	require.Equal(t, "Routine consultation", k.gpAs("read:appointment").Read(fhir.Path(booked.Resource)).Text("serviceType.text"))
}

func TestARefusedCancellationTellsAWriterNothing(t *testing.T) {
	s := start(t)
	k := newClinic(s.client(t, "", allScopes), 3)
	writer := new(*k).use(s.client(t, "", "patient/*.write patient/appointment.write"))
	booked := k.gpBook(k.slots[0])
	path, wrongGuess := fhir.Path(booked), booked.Clone().Set("description", "A guess")
	told := func(reply *fhir.Reply) string { return asJSON(reply.Resource.Remove("id")) }

	k.gpCancel(wrongGuess).Refuses(422, "INVALID_RESOURCE", "Appointment.description")
	differs := told(writer.gpCancel(wrongGuess).Is(422))
	require.NotContains(t, differs, "description")

	gp := writer.gpAs("cancel:appointment")
	right := gp.Update(booked.Clone().Set("status", "cancelled")).Refuses(422, "INVALID_PARAMETER")
	require.Equal(t, told(right), told(gp.Update(wrongGuess.Clone().Set("status", "cancelled"))), "with no reason")
	require.NotContains(t, told(gp.At("7").Put(path, cancelling(booked, "Why.")).Is(409)), "version 1")

	other := k.bookingAs("create:appointment").Create(synthetic.BookingAppointment(k.number, k.slots[1]))
	other.Set("status", "cancelled").Set("description", "A guess")
	require.NotContains(t, told(writer.bookingAs("update:appointment").Update(other).Is(422)), "description")

	cancelled := writer.gpCancel(booked).Is(200).Resource
	require.Equal(t, differs, told(gp.Update(cancelled)))
}

func TestTwiinAccessLog(t *testing.T) {
	log, option := newPatientLog(t)
	s := start(t, option)
	sender, receiver := s.client(t, twiinBase, "notify"), s.client(t, twiinBase, "system/*.read")
	const bsn = "http://fhir.nl/fhir/NamingSystem/bsn"
	const patient = bsn + "|999911120"
	task := synthetic.Notification(taskSystem, "a").Set("for.identifier.system", bsn).Set("for.identifier.value", "999911120")

	sent := sender.Post("/Task", task).Is(201)
	log.names(t, sent, patient)
	log.names(t, sender.Post("/Task", task.Clone().Remove("code")).Is(422), patient)
	log.names(t, cancelTask(sender, "a").Is(200), patient)
	log.names(t, cancelTask(sender, "b").Is(201))
	for _, path := range []string{sent.Header.Get("Location"), "/Task", "/_history"} {
		log.names(t, receiver.Get(path).Is(200), patient)
	}
	log.names(t, receiver.Get("/Task?identifier=none").Is(200))
	other := sender.WithToken(s.TokenFor(raflagtest.Caller{System: "other"}, "notify"))
	log.names(t, other.Get(sent.Header.Get("Location")).Is(404), patient)
}
