package integration_test

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/fhir"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

func TestLeniencyNeverDropsThePatient(t *testing.T) {
	s, patient := start(t), newPatient()
	c := s.client(t, "", allScopes).With("Prefer", "handling=lenient")
	flag := under(c, "/STU3").Create(newFlag(patient))
	under(c, "/STU3").Create(newFlag(newPatient()))

	require.Equal(t, []string{flag.ID()}, idsIn(c.Read("/STU3/_history?subject="+string(patient))))
	for _, path := range []string{"/STU3/$changes", "/twiin/STU3/Task", "/twiin/STU3/_history"} {
		for _, name := range []string{"patient", "subject:identifier", "Patient"} {
			require.Contains(t, c.Get(path+"?"+name+"="+string(patient)).Is(400).Resource.Text("issue.diagnostics"), name)
		}
	}
}

func TestWhatNHSBookingIgnores(t *testing.T) {
	k := newClinic(start(t).client(t, "", allScopes), 3)
	k.gpBook(k.slots[0])
	c, search := k.bookingAs("search:appointment"), "/Appointment?Appointment.participant.actor:Patient.identifier="+nhs.NumberSystem+"|"+string(k.number)
	require.Len(t, c.Search(search+"&Appointment.status=booked&_sort="), 1)
	c.Get(search + "&Appointment.participant.actor:Practitioner=1").Is(400)
	require.Equal(t, c.Base+"/Slot", fhir.Link(k.bookingAs("search:slot").Read("/Slot?_include=*"), "self"))
}

func TestCriteriaThatWouldMatchAnyNeed(t *testing.T) {
	c, patient := start(t).client(t, "/STU3"), newPatient()
	c.Create(newFlag(patient))
	c.Create(newCondition(patient))
	another := synthetic.Flag(patient, synthetic.Interpreter, "")

	c.With("If-None-Exist", "_count=1").Post("/Flag", another).Refuses(400, "MISSING_OR_INVALID_HEADER", "must have search parameters")
	c.With("If-None-Exist", "code=NRAF").Post("/Flag", another).Refuses(400, "INVALID_PARAMETER", "whole record")
	c.Post(byPatient("/Flag", patient)+"&code="+nhs.ListCode, another).Refuses(400, "INVALID_PARAMETER", "whole record")
	c.Post(byPatient("/Condition", patient), newCondition(patient).Remove("code")).Refuses(400, "INVALID_PARAMETER", "needs the parameter code")
	c.With("If-None-Exist", "code=1&clinical-status=active").Post("/List", newCondition(patient)).Is(200)
}

func TestACursorTellsNothingOfAnotherType(t *testing.T) {
	s, patient := start(t), newPatient()
	consent := s.client(t, "/STU3").Create(synthetic.Consent(patient))
	cursor := base64.RawURLEncoding.EncodeToString(fmt.Appendf(nil, `{"Type":"Consent","ID":%q,"Number":1}`, consent.ID()))
	query := fmt.Sprintf("?patient=%s,%s&_cursor=%s", patient, newPatient(), cursor)

	s.client(t, "/STU3", "user/Consent.read").Read("/Consent" + query)
	c := s.client(t, "/STU3", "system/Flag.read")
	c.Get("/Flag"+query).Refuses(400, "INVALID_PARAMETER", "_cursor")
	c.Get("/Flag/_history?_cursor="+cursor).Refuses(400, "INVALID_PARAMETER", "_cursor")
}

func TestATransactionsReplyIsBounded(t *testing.T) {
	c, patient := start(t).client(t, "/STU3"), newPatient()
	c.Create(newFlag(patient).Set("code.text", strings.Repeat("a", 1_000_000)))
	again := posting(newFlag(patient), "request.ifNoneExist", easyReadCode)

	responses := c.Post("", bundleOf("transaction", slices.Repeat([]bundleEntry{again}, 20)...)).Is(200).Resource
	require.Equal(t, slices.Repeat([]string{"200 OK"}, 20), statusesIn(responses))
	require.Len(t, responses.All("entry.response.location"), 20)
	require.Len(t, responses.All("entry.resource"), 16)
}

func TestARefusedTransactionLogsWhomItWouldHaveRemovedFrom(t *testing.T) {
	s, patient, other := start(t), newPatient(), newPatient()
	c := s.client(t, "/STU3")
	removal := deleting(c.Create(newFlag(other)))
	for _, first := range []bundleEntry{posting(newFlag(patient).Set("status", "inactive")), entryOf("POST", "Flag/a", newFlag(patient))} {
		line := s.logged(t, func() { c.Post("", bundleOf("transaction", first, removal)) })[0]
		require.NotEmpty(t, line.Refusal)
		require.Equal(t, numbers(patient, other), line.Patients)
	}
}

func TestFaultsInABatch(t *testing.T) {
	c := start(t).client(t, "/STU3")
	spoilt := func(entry bundleEntry, n int) []byte {
		return bytes.ReplaceAll(c.Print(bundleOf("batch", slices.Repeat([]bundleEntry{entry}, n)...)), []byte(`"language"`), []byte(`"tongue"`))
	}
	flag := newFlag(newPatient()).Set("language", "en").Set("status", "inactive")

	responses := c.Send(http.MethodPost, "", spoilt(entryOf("POST", "Flag/$validate", flag), 1)).Is(200).Resource
	require.Equal(t, []string{"structure", "business-rule"}, fhir.Texts(responses.All("entry.resource.issue"), "code"))

	require.Len(t, statusesIn(c.Send(http.MethodPost, "", spoilt(posting(flag), 99)).Is(200).Resource), 99)
	c.Send(http.MethodPost, "", spoilt(posting(flag), 100)).Is(400)
}

func TestAFormMayEndInWhiteSpace(t *testing.T) {
	c := start(t).client(t, "/STU3")
	postForm(c, "/Flag/_search", "patient="+string(newPatient())+"&status=active \n \n").Is(200)
}
