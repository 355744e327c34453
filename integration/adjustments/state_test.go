package adjustments_test

import (
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/fhir"
	"raflag/integration/internal/program"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/schemas"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

// arguments returns Parameters, given each name and then its valueString.
func arguments(namesAndValues ...string) *schemas.Element {
	parameters := schemas.New("Parameters")
	for i := 0; i < len(namesAndValues); i += 2 {
		parameters.Add("parameter").Set("name", namesAndValues[i]).Set("valueString", namesAndValues[i+1])
	}
	return parameters
}

// stateOf returns the values that $state answers with, by name.
func stateOf(c fhir.Client, patient nhs.Number) map[string]string {
	values := map[string]string{}
	for _, parameter := range c.Read(fhir.ByPatient("/$state", patient)).All("parameter") {
		values[parameter.Text("name")] = parameter.Get("value[x]").Value() + parameter.Text("valueIdentifier.value")
	}
	return values
}

func flaggedIn(answer *schemas.Element) map[nhs.Number]string {
	flagged := map[nhs.Number]string{}
	for _, result := range answer.All("parameter") {
		flagged[nhs.Number(result.Text("part.valueString"))] = result.All("part")[1].Text("valueBoolean")
	}
	return flagged
}

func TestDecline(t *testing.T) {
	s := site.Start(t)
	c := s.Client(t, "/STU3")
	for name, decline := range map[string]func(nhs.Number) *fhir.Reply{
		"body": func(p nhs.Number) *fhir.Reply {
			return c.Post("/$decline", arguments("patient", string(p), "reason", "Asked <us>"))
		},
		"query": func(p nhs.Number) *fhir.Reply {
			return c.Send("POST", fhir.ByPatient("/$decline", p)+"&reason=Asked+%3Cus%3E", nil)
		},
		"transaction": func(p nhs.Number) *fhir.Reply {
			return c.Post("", fhir.BundleOf("transaction", fhir.EntryOf("POST", fhir.ByPatient("$decline", p)+"&reason=Asked+%3Cus%3E", nil)))
		},
	} {
		patient := sample.NewPatient()
		require.Equal(t, map[string]string{"state": "absent"}, stateOf(c, patient))
		lines := s.Logged(t, func() { decline(patient).Is(200) })
		require.Equal(t, site.Numbers(patient), lines[0].Patients, name)
		require.Equal(t, map[string]string{"state": "declined"}, stateOf(c, patient), name)
		_, comment := nhs.ReasonOf(c.Search(fhir.ByPatient("/Consent", patient))[0])
		require.Equal(t, "Asked <us>", comment)
		c.Post("/Flag", sample.Flag(patient)).Refuses(422, "NO_PATIENT_CONSENT")
		fhir.InR4(s.Client(t, "")).Post("", sample.R4Bundle(patient)).Is(400)
	}

	patient, other := sample.NewPatient(), sample.NewPatient()
	c.Post("/$decline", arguments("reason", "x")).Refuses(400, "INVALID_PARAMETER", "needs the parameter patient")
	c.Post("/$decline", arguments("patient", string(patient), "reasons", "x")).Refuses(400, "INVALID_PARAMETER", "Parameters.parameter[1]")
	c.Post(fhir.ByPatient("/$decline", other), arguments("patient", string(patient))).Refuses(400, "INVALID_PARAMETER", "only once")
	c.Send("POST", fhir.ByPatient("/$decline", patient)+"&reason=%1B", nil).Refuses(400, "INVALID_PARAMETER", "reason")
	lines := s.Logged(t, func() {
		s.Client(t, "/STU3", "user/*.read", "user/Flag.write").Post("/$decline", arguments("patient", string(patient))).Is(403)
	})
	require.Equal(t, site.Numbers(patient), lines[0].Patients)
	require.Equal(t, "absent", stateOf(c, patient)["state"])
	s.Client(t, "/STU3", "user/Flag.read").Get(fhir.ByPatient("/$state", patient)).Is(403)
}

func TestReview(t *testing.T) {
	s := site.Start(t)
	c, patient := s.Client(t, "/STU3", site.AllScopes), sample.NewPatient()
	review := arguments("patient", string(patient), "note", "Still right")
	c.Post("/$review", review).Refuses(404, "NO_RECORD_FOUND")
	c.Create(synthetic.Consent(patient))
	stale := c.Get(fhir.ByPatient("/$state", patient)).Header.Get("ETag")
	c.Create(sample.Flag(patient))
	c.With("If-Match", stale).Post("/$review", review).Refuses(409, "CONFLICT")
	inBatch := c.Post("", fhir.BundleOf("batch", fhir.EntryOf("GET", fhir.ByPatient("$state", patient), nil))).Is(200)
	fresh := inBatch.Resource.Text("entry.response.etag")
	require.Equal(t, c.Get(fhir.ByPatient("/$state", patient)).Header.Get("ETag"), fresh)

	changes := fhir.Link(c.Read("/$changes"), "next")
	reviewer := s.Client(t, "/STU3", "user/Flag.write").With("If-Match", fresh).With("X-Request-ID", "once")
	event := reviewer.Post("/$review", review).Is(200).Resource
	require.Equal(t, event.ID(), reviewer.Post("/$review", review).Is(200).Resource.ID())
	require.Equal(t, map[string]string{"state": "active", "lastReviewed": event.Text("recorded")}, stateOf(c, patient))
	lines := s.Logged(t, func() {
		listed := s.Client(t, "/STU3", "user/Flag.read").Search(fhir.ByPatient("/$review", patient))
		require.Equal(t, []string{"Still right"}, fhir.Texts(listed, "extension.valueString"))
	})
	require.Equal(t, site.Numbers(patient), lines[0].Patients)
	require.Empty(t, c.Search(fhir.ByPatient("/$review", sample.NewPatient())))
	reviewer.Get(fhir.ByPatient("/$review", patient)).Is(403)
	s.Client(t, "/STU3", "user/*.read").Post("/$review", review).Is(403)

	// No released route shows an event.
	for _, path := range []string{
		fhir.ByPatient("/$rarecord", patient), fhir.ByPatient("/$rarecord", patient) + "&_at=2999", fhir.ByPatient("/_history", patient),
		fhir.ByPatient("/Flag", patient), fhir.ByPatient("/ThresholdCode", patient), strings.TrimPrefix(changes, c.Base),
	} {
		require.NotContains(t, string(c.Get(path).Is(200).Body), event.ID(), path)
	}
	require.Len(t, fhir.InR4(s.Client(t, "")).Search(fhir.R4Record(patient)), 2)
}

func TestFlagged(t *testing.T) {
	s := site.Start(t)
	c := s.Client(t, "/STU3")
	active, declined, absent, moved := sample.NewPatient(), sample.NewPatient(), sample.NewPatient(), sample.NewPatient()
	c.Create(sample.Condition(active))
	c.Create(sample.Flag(declined))
	c.Post("/$decline", arguments("patient", string(declined))).Is(200)
	merge(t, s, moved, active).Is(200)
	erased := sample.NewPatient()
	c.Create(sample.Flag(erased))
	program.Current(t).Run(t, s.Flags("erase", "--patient", string(erased), "--reason", "Misfiled", "--yes")...)

	want := map[nhs.Number]string{active: "true", declined: "false", absent: "false", moved: "true", erased: "false"}
	asked := site.Numbers(active, declined, absent, moved, erased)
	query := url.Values{"patient": {strings.Join(asked, ",")}}.Encode()
	banner := s.Client(t, "/STU3", "user/Flag.exists")
	lines := s.Logged(t, func() { require.Equal(t, want, flaggedIn(banner.Read("/$flagged?"+query))) })
	require.Equal(t, asked, lines[0].Patients)
	require.Empty(t, lines[0].Resources)
	require.Equal(t, want, flaggedIn(fhir.PostForm(s.Client(t, "/STU3", "user/Flag.read"), "/$flagged", query).Is(200).Resource))

	banner.Get("/$flagged").Refuses(400, "INVALID_PARAMETER")
	banner.Get("/$flagged?"+query+",123").Refuses(400, "INVALID_NHS_NUMBER", "item 6")
	for _, path := range []string{"/$state", "/$review", "/Flag"} {
		banner.Get(fhir.ByPatient(path, active)).Is(403)
	}
	writer := s.Client(t, "/STU3", "user/*.write")
	writer.Get("/$flagged?" + query).Is(403)
	fhir.PostForm(writer, "/$flagged", query).Is(403)

	var thousand []nhs.Number
	for i := range 999 {
		thousand = append(thousand, nhs.SyntheticNumber(20_000+i))
	}
	answer := flaggedIn(fhir.PostForm(banner, "/$flagged", "patient="+strings.Join(site.Numbers(append(thousand, moved)...), ",")).Is(200).Resource)
	require.Len(t, answer, 1000)
	require.Equal(t, "true", answer[moved])
	tooMany := site.Numbers(append(thousand, moved, active)...)
	fhir.PostForm(banner, "/$flagged", "patient="+strings.Join(tooMany, ",")).Refuses(400, "INVALID_PARAMETER", "limit of 1000")
}
