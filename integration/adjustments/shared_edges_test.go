package adjustments_test

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/clinic"
	"raflag/integration/internal/fhir"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

func TestLeniencyNeverDropsThePatient(t *testing.T) {
	s, patient := site.Start(t), sample.NewPatient()
	c := s.Client(t, "", site.AllScopes).With("Prefer", "handling=lenient")
	flag := fhir.Under(c, "/STU3").Create(sample.Flag(patient))
	fhir.Under(c, "/STU3").Create(sample.Flag(sample.NewPatient()))

	require.Equal(t, []string{flag.ID()}, fhir.IDsIn(c.Read("/STU3/_history?subject="+string(patient))))
	for _, path := range []string{"/STU3/$changes", "/twiin/STU3/Task", "/twiin/STU3/_history"} {
		for _, name := range []string{"patient", "subject:identifier", "Patient"} {
			require.Contains(t, c.Get(path+"?"+name+"="+string(patient)).Is(400).Resource.Text("issue.diagnostics"), name)
		}
	}
}

func TestWhatNHSBookingIgnores(t *testing.T) {
	k := clinic.New(site.Start(t).Client(t, "", site.AllScopes), 3)
	k.GPBook(k.Slots[0])
	c, search := k.BookingAs("search:appointment"), "/Appointment?Appointment.participant.actor:Patient.identifier="+nhs.NumberSystem+"|"+string(k.Number)
	require.Len(t, c.Search(search+"&Appointment.status=booked&_sort="), 1)
	c.Get(search + "&Appointment.participant.actor:Practitioner=1").Is(400)
	require.Equal(t, c.Base+"/Slot", fhir.Link(k.BookingAs("search:slot").Read("/Slot?_include=*"), "self"))
}

func TestCriteriaThatWouldMatchAnyNeed(t *testing.T) {
	c, patient := site.Start(t).Client(t, "/STU3"), sample.NewPatient()
	c.Create(sample.Flag(patient))
	c.Create(sample.Condition(patient))
	another := synthetic.Flag(patient, synthetic.Interpreter, "")

	c.With("If-None-Exist", "_count=1").Post("/Flag", another).Refuses(400, "MISSING_OR_INVALID_HEADER", "must have search parameters")
	c.With("If-None-Exist", "code=NRAF").Post("/Flag", another).Refuses(400, "INVALID_PARAMETER", "whole record")
	c.Post(fhir.ByPatient("/Flag", patient)+"&code="+nhs.ListCode, another).Refuses(400, "INVALID_PARAMETER", "whole record")
	c.Post(fhir.ByPatient("/Condition", patient), sample.Condition(patient).Remove("code")).Refuses(400, "INVALID_PARAMETER", "needs the parameter code")
	c.With("If-None-Exist", "code=1&clinical-status=active").Post("/List", sample.Condition(patient)).Is(200)
}

func TestACursorTellsNothingOfAnotherType(t *testing.T) {
	s, patient := site.Start(t), sample.NewPatient()
	consent := s.Client(t, "/STU3").Create(synthetic.Consent(patient))
	cursor := base64.RawURLEncoding.EncodeToString(fmt.Appendf(nil, `{"Type":"Consent","ID":%q,"Number":1}`, consent.ID()))
	query := fmt.Sprintf("?patient=%s,%s&_cursor=%s", patient, sample.NewPatient(), cursor)

	s.Client(t, "/STU3", "user/Consent.read").Read("/Consent" + query)
	c := s.Client(t, "/STU3", "system/Flag.read")
	c.Get("/Flag"+query).Refuses(400, "INVALID_PARAMETER", "_cursor")
	c.Get("/Flag/_history?_cursor="+cursor).Refuses(400, "INVALID_PARAMETER", "_cursor")
}

func TestATransactionsReplyIsBounded(t *testing.T) {
	c, patient := site.Start(t).Client(t, "/STU3"), sample.NewPatient()
	c.Create(sample.Flag(patient).Set("code.text", strings.Repeat("a", 1_000_000)))
	again := fhir.Posting(sample.Flag(patient), "request.ifNoneExist", sample.EasyReadCode)

	responses := c.Post("", fhir.BundleOf("transaction", slices.Repeat([]fhir.BundleEntry{again}, 20)...)).Is(200).Resource
	require.Equal(t, slices.Repeat([]string{"200 OK"}, 20), fhir.StatusesIn(responses))
	require.Len(t, responses.All("entry.response.location"), 20)
	require.Len(t, responses.All("entry.resource"), 16)
}

func TestARefusedTransactionLogsWhomItWouldHaveRemovedFrom(t *testing.T) {
	s, patient, other := site.Start(t), sample.NewPatient(), sample.NewPatient()
	c := s.Client(t, "/STU3")
	removal := fhir.Deleting(c.Create(sample.Flag(other)))
	for _, first := range []fhir.BundleEntry{fhir.Posting(sample.Flag(patient).Set("status", "inactive")), fhir.EntryOf("POST", "Flag/a", sample.Flag(patient))} {
		line := s.Logged(t, func() { c.Post("", fhir.BundleOf("transaction", first, removal)) })[0]
		require.NotEmpty(t, line.Refusal)
		require.Equal(t, site.Numbers(patient, other), line.Patients)
	}
}

func TestParseErrorsInABatch(t *testing.T) {
	c := site.Start(t).Client(t, "/STU3")
	spoilt := func(entry fhir.BundleEntry, n int) []byte {
		return bytes.ReplaceAll(c.Print(fhir.BundleOf("batch", slices.Repeat([]fhir.BundleEntry{entry}, n)...)), []byte(`"language"`), []byte(`"tongue"`))
	}
	flag := sample.Flag(sample.NewPatient()).Set("language", "en").Set("status", "inactive")

	responses := c.Send(http.MethodPost, "", spoilt(fhir.EntryOf("POST", "Flag/$validate", flag), 1)).Is(200).Resource
	require.Equal(t, []string{"structure", "business-rule"}, fhir.Texts(responses.All("entry.resource.issue"), "code"))

	require.Len(t, fhir.StatusesIn(c.Send(http.MethodPost, "", spoilt(fhir.Posting(flag), 99)).Is(200).Resource), 99)
	c.Send(http.MethodPost, "", spoilt(fhir.Posting(flag), 100)).Is(400)
}

func TestAFormMayEndInWhiteSpace(t *testing.T) {
	c := site.Start(t).Client(t, "/STU3")
	fhir.PostForm(c, "/Flag/_search", "patient="+string(sample.NewPatient())+"&status=active \n \n").Is(200)
}
