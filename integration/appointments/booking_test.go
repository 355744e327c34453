package appointments_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/clinic"
	"raflag/integration/internal/fhir"
	"raflag/integration/internal/site"
	"raflag/integration/internal/tokens"
	"raflag/integration/raflagtest"
	"raflag/schemas"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

func TestBookingLife(t *testing.T) {
	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		for _, format := range fhir.Formats {
			k := clinic.New(s.Client(t, "", site.AllScopes).In(format), 3)
			create, read, cancel := k.BookingAs("create:appointment"), k.BookingAs("read:appointment"), k.BookingAs("update:appointment")
			sent := synthetic.BookingAppointment(k.Number, k.Slots[0])
			create.Post("/Appointment", sent.Clone().Set("id", "mine")).Refuses(422, "INVALID_RESOURCE", "Appointment.id")
			create.Post("/Appointment", synthetic.BookingAppointment(k.Number, k.Slot(k.Day))).Refuses(422, "INVALID_RESOURCE", "names no Slot")
			create.Post("/Appointment", synthetic.BookingAppointment("9990000019", k.Slots[0])).Refuses(400, "INVALID_NHS_NUMBER")

			booked := create.Create(sent)
			path := fhir.Path(booked)
			require.Equal(t, booked.Text("meta.lastUpdated"), booked.Text("created"))
			create.Post("/Appointment", sent).Refuses(422, "DUPLICATE_REJECTED")
			k.GPAs("create:appointment").Post("/Appointment", k.GPAppointment(k.ID(), k.Slots[0])).Is(409)

			cancelled := booked.Clone().Set("status", "cancelled")
			cancel.Put(path, cancelled).Refuses(412, "PRECONDITION_FAILED")
			cancel.At("2").Put(path, cancelled).Is(409)
			cancel.At("1").Send(http.MethodPut, path, []byte("{<")).Refuses(400, "BAD_REQUEST")
			cancel.Update(booked).Refuses(422, "INVALID_RESOURCE", "Appointment.status")
			cancel.Update(clinic.Cancelling(booked, "No reason may be given.")).Refuses(422, "INVALID_RESOURCE", "CancellationReason")
			cancel.Update(fhir.Edited(cancelled, func(e element) { e.Contained("#patient").Set("birthDate", "1981") })).Refuses(422, "INVALID_RESOURCE", "birthDate")
			cancel.Delete(path).Is(405)
			require.Equal(t, "[busy free free free]", k.Statuses())

			// The same instant, in another zone, is no change.
			reply := cancel.With("Prefer", "return=minimal").Update(cancelled.Set("start", booked.Time("start").In(time.FixedZone("", 7200)).Format(time.RFC3339))).Is(200)
			require.Equal(t, k.Booking.Base+path, reply.Header.Get("Location"))
			require.Equal(t, "cancelled 2 "+booked.Text("start"), reply.Resource.Text("status")+" "+fhir.Version(reply.Resource)+" "+reply.Resource.Text("start"))
			require.Equal(t, "[free free free free]", k.Statuses())
			cancel.Update(reply.Resource).Refuses(422, "INVALID_RESOURCE", "already cancelled")
			require.Equal(t, fhir.AsJSON(booked), fhir.AsJSON(read.Read(path+"/_history/1")))
			require.Equal(t, "cancelled", read.Read(path).Text("status"))
		}
	})
}

func TestBookingSearches(t *testing.T) {
	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		k := clinic.New(s.Client(t, "", site.AllScopes), 3)
		clinic.New(s.Client(t, "", site.AllScopes), 5)
		past := k.Slot(k.Day.AddDate(0, 0, -9))
		k.Load(past).Is(200)
		k.Book(past)
		future := k.Book(k.Slots[1])

		slots, own := k.BookingAs("search:slot"), "schedule.actor:HealthcareService="+k.ID()
		for query, want := range map[string]int{
			"": 9, "unsupported=ignored": 9, "status=busy": 2, "status=busy,free&" + own: 5, "status=free&" + own: 3, "schedule.actor:healthcareservice=none": 0,
			"start=ge" + k.Slots[1].Text("start") + "&start=le" + k.Slots[2].Text("start"): 2,
			own + "&_include=Slot:schedule": 6,
			own + "&_include=Slot:schedule&_include:iterate=Schedule:actor:HealthcareService&_include:iterate=HealthcareService.location": 8,
		} {
			require.Len(t, slots.Search("/Slot?"+query), want, query)
		}
		slots.Get("/Slot?status=open").Refuses(400, "INVALID_PARAMETER")
		slots.Get("/Slot?start=gesoon").Refuses(400, "INVALID_PARAMETER")

		list := k.BookingAs("search:appointment")
		require.Equal(t, []string{future.ID()}, fhir.Texts(list.Search(k.BookingListPath()), "id"))
		list.Get("/Appointment").Is(400)
		list.Get(clinic.BookingList+"urn:x|1").Refuses(400, "INVALID_IDENTIFIER_SYSTEM")
	})
}

func TestBookingWithLess(t *testing.T) {
	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		k := clinic.New(s.Client(t, "", site.AllScopes), 3)
		create := k.BookingAs("create:appointment")

		unknown := synthetic.BookingAppointment(k.Number, k.Slots[0])
		unknown.Contained("#patient").Remove("identifier")
		local := create.Create(unknown).Contained("#patient").Get("identifier")
		require.Len(t, k.BookingAs("search:appointment").Search(clinic.BookingList+local.Text("system")+"|"+local.Text("value")), 1)

		// The contained Slot is matched by its identifier. Its id is only a local
		// label, and is that of another Slot.
		k.Load(k.Slots[2].Set("identifier.system", "urn:x").Set("identifier.value", "slot-2")).Is(200)
		for _, stranger := range []element{k.Slots[2].Clone().Set("identifier.value", "other"), k.Slots[3].Clone().Set("schedule.reference", "Schedule/other")} {
			create.Post("/Appointment", synthetic.BookingAppointment(k.Number, stranger)).Refuses(422, "INVALID_RESOURCE", "names no Slot")
		}
		k.Book(k.Slots[2].Clone().Set("id", k.Slots[1].ID()))
		require.Equal(t, "[busy free busy free]", k.Statuses())

		slotless := unknown.Remove("slot").RemoveFunc(func(e element) bool { return e.Type() == "Slot" })
		first := create.With("X-Request-ID", "once").Create(slotless)
		require.Equal(t, first.ID(), create.With("X-Request-ID", "once").Create(slotless).ID())
		k.GPAs("read:appointment").Get(fhir.Path(first)).Is(404)
		k.BookingAs("update:appointment").Update(first.Set("status", "cancelled")).Is(200)

		// Another server's Patient is not ours, though the ids are the same.
		create.Create(slotless.Remove("contained").Set("participant.actor.reference", "https://other.example/"+k.Ref("Patient")))
		require.Len(t, k.BookingAs("search:appointment").Search(k.BookingListPath()), 1)
	})
}

func TestEitherAPICancelsTheOthersBooking(t *testing.T) {
	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		k := clinic.New(s.Client(t, "", site.AllScopes), 3)
		referral := schemas.New("DocumentReference").Set("id", "referral").Set("status", "current").Set("type.text", "Referral").
			Set("indexed", "2024-01-15T09:00:00Z").Set("content.attachment.title", "Referral")
		sent := synthetic.BookingAppointment(k.Number, k.Slots[0]).Put("contained", referral).Set("supportingInformation.reference", "#referral")
		sent.Add("identifier").Set("use", "official").Set("system", "urn:x").Set("value", "1")
		sent.Add("identifier").Set("value", "2")
		sent.Add("participant").Set("type.text", "Interpreter").Set("status", "tentative")
		path := fhir.Path(k.BookingAs("create:appointment").Create(sent))

		shown := k.GPAs("read:appointment").Read(path)
		require.Equal(t, k.Slots[0].Ref().String()+" "+k.Ref("Patient"), shown.Text("slot.reference")+" "+shown.Text("participant.actor.reference"))
		require.Nil(t, shown.Get("contained"))
		require.Equal(t, "Routine consultation", k.GPCancel(shown).Is(200).Resource.Text("serviceType.text"))
		require.NotNil(t, k.BookingAs("read:appointment").Read(path).Contained("#referral"), "what GP Connect hides is kept")

		other := k.BookingAs("read:appointment").Read(fhir.Path(k.GPBook(k.Slots[0])))
		require.Equal(t, []string{nhs.BookingAppointment.URL}, fhir.Values(other.All("meta.profile")))
		k.BookingAs("update:appointment").Update(other.Set("status", "cancelled")).Is(200)
		require.Equal(t, "[free free free free]", k.Statuses())
	})
}

func TestBookingTokens(t *testing.T) {
	k := clinic.New(site.Start(t, raflagtest.WithUnsignedTokens()).Client(t, "", site.AllScopes), 3)
	slots, good := k.BookingAs("search:slot"), appointmentClaims(k.Booking.Base, "organization/slot.read")
	with := func(changes tokens.Claims) *fhir.Reply {
		return slots.WithToken(tokens.Unsigned(t, tokens.Changed(good, changes))).Get("/Slot")
	}

	with(tokens.Claims{"requesting_practitioner": nil}).Is(200)
	for _, changes := range []tokens.Claims{{"requested_scope": "patient/appointment.read"}, {"aud": k.GP.Base}, {"requesting_device": tokens.Claims{}}, tokens.IssuedIn(-600, 300)} {
		with(changes).Refuses(403, "ACCESS_DENIED")
	}
	slots.With("Authorization", "").Get("/Slot").Refuses(403, "ACCESS_DENIED")
	slots.With("Ssp-From", "").Get("/Slot").Refuses(400, "BAD_REQUEST")
	slots.Get("/Patient").Refuses(501, "NOT_IMPLEMENTED")
}
