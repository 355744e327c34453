package appointments_test

import (
	"bytes"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/cmd/raflag/server"
	"raflag/integration/internal/clinic"
	"raflag/integration/internal/fhir"
	"raflag/integration/internal/need"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/integration/internal/tokens"
	"raflag/integration/raflagtest"
	"raflag/schemas"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

func TestGPConnectSearches(t *testing.T) {
	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		k := clinic.New(s.Client(t, "", site.AllScopes), 3)

		find, system := k.GPAs("search:patient"), "/Patient?identifier="+nhs.NumberSystem+"|"
		require.Equal(t, []string{nhs.GPPatient.URL}, fhir.Texts(find.Search(system+string(k.Number)), "meta.profile"))
		left := sample.NewPatient()
		k.Load(synthetic.Patient("left", left).Set("active", "false")).Is(200)
		require.Empty(t, find.Search(system+string(left)))
		k.GPAs("read:patient").Get("/Patient/left").Refuses(404, "PATIENT_NOT_FOUND")
		find.Get("/Patient").Refuses(400, "BAD_REQUEST")
		find.Get(system+"9990000019").Refuses(400, "INVALID_NHS_NUMBER")
		find.Get("/Patient?identifier=urn:x|9990000018").Refuses(400, "INVALID_IDENTIFIER_SYSTEM")

		slots, day := k.GPAs("search:slot"), clinic.DayFromToday(3)
		types := func(path string) (all string) {
			for _, resource := range slots.Search(path) {
				all += resource.Type() + " "
			}
			return all
		}
		require.Equal(t, "Slot Slot Slot Slot Schedule Organization ", types(clinic.SlotsBetween(day, day)+"&searchFilter=urn:x|y"))
		// The second Slot starts in this range, and ends outside it.
		require.Equal(t, "Slot Schedule Location Practitioner Organization ", types(
			clinic.SlotsBetween(k.Slots[0].Text("start"), k.Day.Add(9*time.Hour+20*time.Minute).Format(time.RFC3339))+
				"&_include:recurse=Schedule:actor:Practitioner&_include:recurse=Schedule:actor:Location"))
		require.Empty(t, types(clinic.SlotsBetween(clinic.DayFromToday(4), clinic.DayFromToday(18))))
		require.Len(t, slots.Search(clinic.SlotsBetween(day, day))[4].All("actor"), 2, "no HealthcareService")

		slots.Get(strings.Replace(clinic.SlotsBetween(day, day), "status=free", "", 1)).Refuses(400, "BAD_REQUEST", "status")
		for _, path := range []string{
			clinic.SlotsBetween(clinic.DayFromToday(0), clinic.DayFromToday(15)), clinic.SlotsBetween(day, clinic.DayFromToday(2)), clinic.SlotsBetween("2030-02-30", "2030-03-01"),
			clinic.SlotsBetween("2030-02", "2030-02"), strings.Replace(clinic.SlotsBetween(day, day), "free", "busy", 1), strings.Replace(clinic.SlotsBetween(day, day), "=ge", "=gt", 1),
		} {
			slots.Get(path).Refuses(422, "INVALID_PARAMETER")
		}

		list := k.GPAs("search:patient_appointments")
		earlyToday := k.Slot(k.Day.AddDate(0, 0, -3))
		started := k.GPAppointment(k.ID(), earlyToday).Set("id", "started")
		k.Load(earlyToday, started).Is(200)
		k.GPCancel(k.GPBook(k.Slots[0])).Is(200)
		require.Equal(t, []string{"booked", "cancelled"}, fhir.Texts(list.Search(k.ListPath(0, 3)), "status"))
		require.Empty(t, list.Search(k.ListPath(1, 2)))
		list.Get(k.ListPath(-1, 3)).Refuses(422, "INVALID_PARAMETER", "today")
		list.Get(k.ListPath(0, 3)+"T10:00:00Z").Refuses(422, "INVALID_PARAMETER", "whole dates")
		list.Get("/"+k.Ref("Patient")+"/Appointment?start=ge"+day).Refuses(422, "INVALID_PARAMETER")
		list.Get("/Patient/none/Appointment").Refuses(404, "PATIENT_NOT_FOUND")

		k.GPAs("read:appointment").Get("/Appointment/started").Refuses(422, "INVALID_RESOURCE", "has passed")
		k.GPCancel(started.Set("meta.versionId", "1")).Refuses(422, "INVALID_RESOURCE", "has passed")
		k.GPAs("read:appointment").Get("/Appointment/none").Refuses(404, "NO_RECORD_FOUND")
	})
}

func TestGPConnectBooking(t *testing.T) {
	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		k := clinic.New(s.Client(t, "", site.AllScopes), 3)
		book, valid := k.GPAs("create:appointment"), k.GPAppointment(k.ID(), k.Slots[0], k.Slots[1])
		past, video := k.Slot(k.Day.AddDate(0, 0, -9)), k.Slots[3].Clone().Set("extension.valueCode", "Video")
		k.Load(past, video, synthetic.Patient("left", sample.NewPatient()).Set("active", "false")).Is(200)

		for cause, bad := range map[string]element{
			"Appointment.status":       valid.Clone().Set("status", "proposed"),
			"Appointment.end must be":  valid.Clone().Set("end", k.Slots[0].Text("end")),
			"Appointment.created":      valid.Clone().Remove("created"),
			"Appointment.meta.profile": valid.Clone().Remove("meta"),
			"limit is 100":             valid.Clone().Set("description", strings.Repeat("é", 101)),
			"limit is 500":             valid.Clone().Set("comment", strings.Repeat("é", 501)),
			"Appointment.reason":       valid.Clone().Set("reason.text", "Why"),
			"BookingOrganisation":      valid.Clone().Remove("extension"),
			"telecom is required":      fhir.Edited(valid, func(e element) { e.Get("contained").Remove("telecom") }),
			"must include a Patient":   valid.Clone().Set("participant.actor.reference", k.Ref("Practitioner")),
			"Patient/none":             valid.Clone().Set("participant.actor.reference", "Patient/none"),
			"who is not active":        valid.Clone().Set("participant.actor.reference", "Patient/left"),
			"Appointment.serviceType":  valid.Clone().Set("serviceType.text", "Other"),
			"Slot/none":                valid.Clone().Set("slot.reference", "Slot/none"),
			"twice":                    k.GPAppointment(k.ID(), k.Slots[0], k.Slots[0]),
			"not back to back":         k.GPAppointment(k.ID(), k.Slots[0], k.Slots[2]),
			"delivery channel":         k.GPAppointment(k.ID(), k.Slots[2], video),
			"has passed":               k.GPAppointment(k.ID(), past),
		} {
			book.Post("/Appointment", bad).Refuses(422, "INVALID_RESOURCE", cause)
		}
		require.Equal(t, "[free free free free free]", k.Statuses())

		reply := book.Post("/Appointment", valid.Set("description", strings.Repeat("é", 100))).Is(201)
		require.Equal(t, reply.Body, k.GPAs("read:appointment").Get(reply.Header.Get("Location")).Is(200).Body)
		require.Equal(t, "In-person", reply.Resource.Extension(nhs.DeliveryChannel).Text("valueCode"))
		book.Post("/Appointment", k.GPAppointment(k.ID(), k.Slots[1], k.Slots[2])).Refuses(409, "DUPLICATE_REJECTED")
		require.Equal(t, "[free busy busy free free]", k.Statuses())
		k.GPCancel(reply.Resource).Is(200)
		require.Equal(t, "[free free free free free]", k.Statuses())
	})
}

// Each subtest is a line of the checklist drawn from GP Connect's provider tests.
func TestGPConnectCancelChecklist(t *testing.T) {
	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		line := func(name string, test func(t *testing.T, k *clinic.Clinic, booked element, cancel fhir.Client)) {
			t.Run(name, func(t *testing.T) {
				k := clinic.New(s.Client(t, "", site.AllScopes), 3)
				test(t, k, k.GPBook(k.Slots[0]), k.GPAs("cancel:appointment"))
			})
		}
		line("success gives cancelled, the reason, a new version and one profile", func(t *testing.T, k *clinic.Clinic, booked element, _ fhir.Client) {
			got := k.GPCancel(booked).Is(200).Resource
			require.Equal(t, "cancelled 2", got.Text("status")+" "+fhir.Version(got))
			require.Equal(t, "Feeling better.", got.Extension(nhs.CancellationReason).Text("valueString"))
			require.Equal(t, []string{nhs.GPAppointment.URL}, fhir.Values(got.All("meta.profile")))
			require.NoError(t, schemas.Meets(got, schemas.Forbid("reason", "specialty")))
		})
		line("everything else comes back as sent", func(t *testing.T, k *clinic.Clinic, booked element, _ fhir.Client) {
			require.Equal(t, fhir.AsJSON(clinic.Cancelling(booked, "Feeling better.").Remove("meta")), fhir.AsJSON(k.GPCancel(booked).Is(200).Resource.Remove("meta")))
		})
		line("serviceType and serviceCategory are returned, and need not be sent", func(t *testing.T, k *clinic.Clinic, booked element, _ fhir.Client) {
			got := k.GPCancel(booked.Remove("serviceType", "serviceCategory").RemoveExtension(nhs.DeliveryChannel).RemoveExtension(nhs.PractitionerRole)).Is(200).Resource
			require.Equal(t, "Routine consultation, General practice", got.Text("serviceType.text")+", "+got.Text("serviceCategory.text"))
			require.NotNil(t, got.Extension(nhs.PractitionerRole))
		})
		line("any other change is refused", func(t *testing.T, k *clinic.Clinic, booked element, cancel fhir.Client) {
			for place, edit := range map[string]func(element){
				"Appointment.comment":     func(e element) { e.Set("comment", "Added") },
				"Appointment.description": func(e element) { e.Set("description", "Edited") },
				"Appointment.participant[2]": func(e element) {
					e.Add("participant").Set("actor.reference", k.Ref("Practitioner")).Set("status", "accepted")
				},
				"Appointment.serviceType": func(e element) { e.Set("serviceType.text", "Edited") },
			} {
				k.GPCancel(fhir.Edited(booked, edit)).Refuses(422, "INVALID_RESOURCE", place)
			}
			cancel.Update(clinic.Cancelling(booked, "Why").Set("status", "booked")).Refuses(422, "INVALID_RESOURCE", "Appointment.status")
			require.Equal(t, "[busy free free free]", k.Statuses())
		})
		line("an empty or absent reason is an invalid parameter", func(_ *testing.T, _ *clinic.Clinic, booked element, cancel fhir.Client) {
			for _, format := range fhir.Formats {
				c := cancel.In(format).At("1")
				c.Send(http.MethodPut, fhir.Path(booked), bytes.Replace(c.Print(clinic.Cancelling(booked, "EMPTY")), []byte("EMPTY"), nil, 1)).Refuses(422, "INVALID_PARAMETER")
			}
			cancel.Update(booked.Set("status", "cancelled")).Refuses(422, "INVALID_PARAMETER")
		})
		line("only the current ETag succeeds", func(_ *testing.T, _ *clinic.Clinic, booked element, cancel fhir.Client) {
			sent := clinic.Cancelling(booked, "Why")
			cancel.Put(fhir.Path(booked), sent).Refuses(400, "BAD_REQUEST", "If-Match")
			cancel.At("invalidEtag").Put(fhir.Path(booked), sent).Refuses(409, "FHIR_CONSTRAINT_VIOLATION")
			cancel.At("1").Put("/Appointment/none", sent.Clone().Set("id", "none")).Refuses(404, "NO_RECORD_FOUND")
			cancel.At("1").Put("/Appointment/none", sent).Refuses(400, "BAD_REQUEST", "Appointment.id")
			cancel.At("1").Put(fhir.Path(booked), sent).Is(200)
		})
		line("a cancelled appointment cannot be amended", func(_ *testing.T, k *clinic.Clinic, booked element, _ fhir.Client) {
			k.GPAs("update:appointment").Update(booked).Refuses(501, "NOT_IMPLEMENTED")
			k.GPAs("update:appointment").Update(k.GPCancel(booked).Is(200).Resource.Set("comment", "Amended")).Refuses(422, "INVALID_RESOURCE")
		})
		line("both Prefer values work, with no-store", func(t *testing.T, k *clinic.Clinic, booked element, cancel fhir.Client) {
			minimal := cancel.With("Prefer", "return=minimal").Update(clinic.Cancelling(booked, "Why")).Is(200)
			full := cancel.With("Prefer", "return=representation").Update(clinic.Cancelling(k.GPBook(k.Slots[0]), "Why")).Is(200)
			require.Empty(t, minimal.Body)
			require.Equal(t, "Appointment", full.Resource.Type())
			for _, reply := range []*fhir.Reply{minimal, full} {
				require.Equal(t, `no-store W/"2"`, reply.Header.Get("Cache-Control")+" "+reply.Header.Get("ETag"))
				require.Contains(t, reply.Header.Get("Content-Location"), "/_history/2")
			}
		})
		line("participants can be read back", func(t *testing.T, k *clinic.Clinic, _ element, _ fhir.Client) {
			for _, profile := range []*schemas.Profile{nhs.GPPatient, nhs.GPLocation, nhs.GPPractitioner, nhs.GPOrganization} {
				require.Equal(t, profile.URL, k.GPAs("read:"+strings.ToLower(profile.Type)).Read("/"+k.Ref(profile.Type)).Text("meta.profile"))
			}
		})
		line("cancelling works in all eight mixes of formats", func(t *testing.T, k *clinic.Clinic, booked element, cancel fhir.Client) {
			for mix := range 8 {
				body, accept, asked := fhir.Formats[mix&1], fhir.Formats[mix>>1&1], fhir.Formats[mix>>2]
				reply := cancel.In(body).With("Accept", accept.MediaType()).At("1").Put(fhir.Path(booked)+"?_format="+asked.MediaType(), clinic.Cancelling(booked, "Why")).Is(200)
				require.Equal(t, asked.MediaType()+"; charset=utf-8", reply.Header.Get("Content-Type"))
				booked = k.GPBook(k.Slots[0])
			}
		})
	})
}

func TestGPConnectBodyVersion(t *testing.T) {
	k := clinic.New(site.Start(t, func(c *server.Config) { c.GPConnectBodyVersion = true }).Client(t, "", site.AllScopes), 3)
	sent, cancel := clinic.Cancelling(k.GPBook(k.Slots[0]), "Why"), k.GPAs("cancel:appointment")
	cancel.Put(fhir.Path(sent), sent.Clone().Set("meta.versionId", "2")).Is(409)
	cancel.At("2").Put(fhir.Path(sent), sent).Is(409)
	cancel.Put(fhir.Path(sent), sent).Is(200)
}

func appointmentClaims(audience, scope string) tokens.Claims {
	identifier := func(system, value string) []tokens.Claims { return []tokens.Claims{{"system": system, "value": value}} }
	return tokens.Changed(tokens.IssuedIn(0, 300), tokens.Claims{
		"iss": "https://consumer.example", "sub": "7", "aud": audience, "reason_for_request": "directcare", "requested_scope": scope,
		"requesting_device":       tokens.Claims{"resourceType": "Device", "identifier": identifier("urn:x", "d"), "model": "Consumer", "version": "1"},
		"requesting_organization": tokens.Claims{"resourceType": "Organization", "name": "Hub", "identifier": identifier(nhs.OrganisationSystem, "X99998")},
		"requesting_practitioner": tokens.Claims{"resourceType": "Practitioner", "id": "7", "name": []tokens.Claims{{"family": "Testclinician"}}, "identifier": identifier(nhs.UserSystem, "UNK")},
	})
}

func TestGPConnectTokenAndHeaderChecklist(t *testing.T) {
	s := site.Start(t, raflagtest.WithUnsignedTokens(), func(c *server.Config) { c.ASID = "999000000001" })
	k := clinic.New(s.Client(t, "", site.AllScopes), 3)
	good := appointmentClaims(k.GP.Base, "organization/*.read")
	metadata := k.GPAs("read:metadata").WithToken(tokens.Unsigned(t, good))
	with := func(changes tokens.Claims) *fhir.Reply {
		return metadata.WithToken(tokens.Unsigned(t, tokens.Changed(good, changes))).Get("/metadata")
	}
	within := func(claim string, changes tokens.Claims) tokens.Claims {
		return tokens.Claims{claim: tokens.Changed(good[claim].(tokens.Claims), changes)}
	}

	t.Run("a bad token is 400", func(*testing.T) {
		metadata.WithToken("{not}.base64url.").Get("/metadata").Refuses(400, "BAD_REQUEST")
		metadata.With("Authorization", "").Get("/metadata").Refuses(400, "BAD_REQUEST")
		for name := range good {
			with(tokens.Claims{name: nil}).Refuses(400, "BAD_REQUEST", name)
		}
		for _, changes := range []tokens.Claims{
			{"requested_scope": "everything"}, {"requested_scope": "user/*.read"}, {"sub": "8"},
			tokens.IssuedIn(0, 301), tokens.IssuedIn(10, -1), tokens.IssuedIn(-600, 300), within("requesting_device", tokens.Claims{"model": nil}),
		} {
			with(changes).Refuses(400, "BAD_REQUEST")
		}
	})
	t.Run("an invalid resource in a claim is 422", func(*testing.T) {
		with(within("requesting_device", tokens.Claims{"colour": "red"})).Refuses(422, "INVALID_RESOURCE", "colour")
		with(within("requesting_device", tokens.Claims{"resourceType": "Gadget"})).Refuses(422, "INVALID_RESOURCE")
		with(within("requesting_practitioner", tokens.Claims{"resourceType": "Patient"})).Refuses(422, "INVALID_RESOURCE")
	})
	t.Run("an early iat, UNK and a lone user id pass", func(*testing.T) { with(tokens.IssuedIn(200, 300)).Is(200) })
	t.Run("a write scope does not list appointments", func(*testing.T) {
		list := k.GPAs("search:patient_appointments")
		list.WithToken(tokens.Unsigned(t, appointmentClaims(k.GP.Base, "patient/*.write"))).Get(k.ListPath(0, 1)).Refuses(400, "BAD_REQUEST", "patient/*.read")
		list.WithToken(tokens.Unsigned(t, appointmentClaims(k.GP.Base, "patient/*.read"))).Get(k.ListPath(0, 1)).Is(200)
	})
	t.Run("Ssp headers are demanded and checked", func(*testing.T) {
		for name, wrong := range map[string]string{"Ssp-InteractionID": clinic.GPID + "search:slot-1", "Ssp-To": "999000000009", "Ssp-From": "me", "Ssp-TraceID": "1"} {
			metadata.With(name, wrong).Get("/metadata").Refuses(400, "BAD_REQUEST", name)
			metadata.With(name, "").Get("/metadata").Refuses(400, "BAD_REQUEST", name)
		}
	})
	t.Run("header names match in any case", func(t *testing.T) {
		conn := fhir.Dial(t, s.URL)
		_, err := fmt.Fprintf(conn, "GET %s/metadata HTTP/1.1\r\nhost: raflag\r\nAUTHORIZATION: Bearer %s\r\nssp-traceid: 5f0c1a52-0d0b-4b6e-9c53-0a1b2c3d4e5f\r\n"+
			"SSP-FROM: 1\r\nsSp-tO: 999000000001\r\nssp-INTERACTIONID: %sread:metadata-1\r\n\r\n", clinic.GPBase, s.Token(), clinic.GPID)
		require.NoError(t, err)
		require.Equal(t, 200, fhir.StatusOn(t, conn))
	})
	t.Run("wrong paths and verbs fail with a profiled outcome", func(t *testing.T) {
		for request, status := range map[string]int{
			"GET /metadatas": 404, "GET /Metadata": 404, "PATCH /metadata": 400, "DELETE /metadata": 400, "OPTIONS /metadata": 400, "GET /Observation": 501,
		} {
			method, path, _ := strings.Cut(request, " ")
			require.Equal(t, nhs.GPConnectOutcome, metadata.Send(method, path, nil).Is(status).Resource.Text("meta.profile"))
		}
	})
	t.Run("metadata can be gzipped, and lists what is needed", func(t *testing.T) {
		require.Equal(t, "gzip", metadata.With("Accept-Encoding", "gzip").Get("/metadata").Is(200).Header.Get("Content-Encoding"))
		statement := metadata.Read("/metadata")
		require.Equal(t, "3.0.1 raflag", statement.Text("fhirVersion")+" "+statement.Text("software.name"))
		require.NotEmpty(t, statement.Text("software.version"))
		require.Equal(t, []string{"application/fhir+json", "application/fhir+xml"}, fhir.Values(statement.All("format")))
		at := slices.Index(fhir.Texts(statement.All("rest.resource"), "type"), "Appointment")
		require.Contains(t, fhir.Texts(statement.All("rest.resource")[at].All("interaction"), "code"), "update")
	})
}

// The examples lie in 2017, and name a Slot, a Patient and a Location that the
// diary must have.
func TestPublishedGPConnectExamples(t *testing.T) {
	dir, day := need.Published(t, "appointments/examples"), clinic.DayFromToday(7)
	example := func(name string) []byte {
		data, err := os.ReadFile(filepath.Join(dir, name+"_example.json"))
		require.NoError(t, err)
		return []byte(strings.NewReplacer("2017-05-30", day, "9476719931", "9990000018").Replace(string(data)))
	}
	parsed := func(name string) element {
		resource, err := schemas.Parse(example(name), schemas.JSON, "")
		require.NoError(t, err)
		return resource
	}

	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		k, want := clinic.New(s.Client(t, "", site.AllScopes), 3), parsed("cancel_appt_response")
		k.Load(
			parsed("read_patient_response").Set("id", "1"), parsed("read_organization_response"), parsed("read_practitioner_response"),
			k.Resources()[1].Set("id", "32"),
			k.Resources()[4].Set("serviceCategory.text", want.Text("serviceCategory.text")),
			k.Slot(k.Day).Set("id", "1").Set("start", want.Text("start")).Set("end", want.Text("end")).Set("serviceType.text", want.Text("serviceType.text")),
		).Is(200)
		require.Empty(t, schemas.Comparison{}.Difference(parsed("read_patient_response").Set("id", "1"), k.GPAs("read:patient").Read("/Patient/1")))

		booked := k.GPAs("create:appointment").Send(http.MethodPost, "/Appointment", example("book_appt_request")).Is(201).Resource
		cancel := k.GPAs("cancel:appointment").At("1")
		request := parsed("cancel_appt_request").Set("id", booked.ID())
		cancel.Put(fhir.Path(booked), request).Refuses(422, "INVALID_RESOURCE", "Appointment.description")

		got := cancel.Put(fhir.Path(booked), request.Set("description", booked.Text("description"))).Is(200).Resource
		require.Empty(t, schemas.Comparison{}.Difference(want.Set("id", booked.ID()).Set("description", booked.Text("description")), got))
	})
}
