package adjustments_test

import (
	"fmt"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"

	"raflag/integration/internal/fhir"
	"raflag/integration/internal/need"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/schemas"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

func TestPatientFlags(t *testing.T) {
	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		for name, test := range map[string]func(*testing.T, fhir.Client){
			"the published requests": r4Published,
			"a life in JSON":         r4Life,
			"a life in XML":          func(t *testing.T, root fhir.Client) { r4Life(t, root.In(schemas.XML)) },
			"searches":               r4Searches,
			"transactions":           r4Transactions,
			"retries":                r4Retries,
			"consent":                r4Consent,
			"validation":             r4Validation,
		} {
			t.Run(name, func(t *testing.T) { test(t, s.Client(t, "", site.AllScopes)) })
		}
	})
}

// r4Published sends the guide's published requests, each as the remark in its
// row of requests.tsv says. A row that follows on from another uses the same
// patient.
func r4Published(t *testing.T, root fhir.Client) {
	dir, c := need.Published(t, "patient-flags/examples"), fhir.InR4(root)
	table, err := os.ReadFile(filepath.Join(dir, "requests.tsv"))
	require.NoError(t, err)
	const alanMann = nhs.Number("9912003888") // the guide's own test patient
	patient, rows := sample.NewPatient(), strings.Split(strings.TrimSpace(string(table)), "\n")[1:]
	require.Len(t, rows, 11)

	for _, row := range rows {
		column := strings.Split(row, "\t")
		file, method, route, status, remark := column[0], column[1], column[2], column[3], column[4]
		raw, err := os.ReadFile(filepath.Join(dir, file))
		require.NoError(t, err)
		body, client := string(raw), c
		if strings.HasSuffix(file, ".xml") {
			client = c.In(schemas.XML)
		}
		if strings.Contains(remark, "substitute an NHS number") {
			body = strings.ReplaceAll(body, "PatientFlag-AlanMann-Example", string(patient))
		}
		if strings.Contains(remark, "substitute both ids") {
			record := c.Search(fhir.R4Record(alanMann))
			require.Len(t, record, 5, "the second Bundle added one Flag and one Condition")
			require.Equal(t, "learning", record[1].Text("code.coding.code"))
			body = strings.NewReplacer("RA-PatientFlag-Example", record[0].ID(), "RA-Condition-Example", record[1].ID()).Replace(body)
		}
		if strings.Contains(remark, "else 400") {
			stranger := strings.ReplaceAll(body, string(patient), string(sample.NewPatient()))
			client.Send(method, route, []byte(stranger)).Refuses(400, "VALIDATION_ERROR", "no patient Flag")
		}

		reply := client.Send(method, route, []byte(body))
		require.Equal(t, status, fmt.Sprint(reply.Status), "%s\n%s", file, reply.Body)

		if strings.Contains(remark, "a repeat writes nothing") {
			history := func() []element { return fhir.Under(root, "/STU3").Search(fhir.ByPatient("/_history", alanMann)) }
			before := len(history())
			client.Send(method, route, []byte(body)).Is(reply.Status)
			require.Len(t, history(), before)
		}
	}
	require.Empty(t, c.Search(fhir.R4Record(alanMann)))
	require.Equal(t, []string{"5", "9"}, fhir.Texts(fhir.Under(root, "/STU3").Search(fhir.ByPatient("/Condition", patient)), "code.coding.code"))
}

func r4Life(t *testing.T, root fhir.Client) {
	c, stu3, patient := fhir.InR4(root), fhir.Under(root, "/STU3"), sample.NewPatient()
	require.Equal(t, "4.0.1", c.With("Authorization", "").Read("/metadata").Text("fhirVersion"))
	require.Equal(t, "0", c.Read(fhir.R4Record(patient)).Text("total"))

	made := c.Post("/PatientFlag", sample.R4Bundle(patient)).Is(201)
	record := c.Search(fhir.R4Record(patient))
	require.Len(t, record, 3)
	flag, adjustment, condition := record[0], record[1], record[2]
	require.Equal(t, fhir.AsJSON(flag), fhir.AsJSON(made.Resource))
	require.Equal(t, fhir.AsJSON(flag), fhir.AsJSON(c.Read(made.Header.Get("Location"))))
	require.Equal(t, []string{adjustment.Ref().String(), condition.Ref().String()}, fhir.Texts(flag.Extensions(fhir.FlagDetail), "valueReference.reference"))
	require.Equal(t, nhs.PatientFlagPolicy, stu3.Read("/Consent/"+flag.ID()).Text("policy.uri"))
	require.Len(t, stu3.Search(fhir.ByPatient("/$rarecord", patient)), 5, "a Consent, two Flags, a Condition and its List")

	// A second note is one more item in STU3, and the same one in R4.
	merged := c.Post("/Flag", synthetic.R4Flag(patient, synthetic.EasyRead, "On yellow paper.")).Is(201)
	require.Equal(t, "informational", merged.Resource.Text("issue.code"))
	require.Equal(t, c.Base+fhir.Path(adjustment), merged.Header.Get("Location"))
	require.Equal(t, `W/"2"`, merged.Header.Get("ETag"))
	stored := stu3.Search(fhir.ByPatient("/Flag", patient))
	require.Len(t, stored, 3)
	require.Equal(t, []string{"Large type too.", "On yellow paper."}, fhir.R4Notes(c.Read(fhir.Path(stored[2]))))
	shown := c.With("Prefer", "return=representation").Post("/Condition", synthetic.R4Condition(patient, synthetic.Hearing, "Lip-reads.")).Is(201)
	require.Equal(t, []string{"Two aids.", "Lip-reads."}, fhir.R4Notes(shown.Resource))

	c.Put(fhir.Path(adjustment), adjustment).Refuses(405, "UNSUPPORTED_SERVICE")
	c.At("1").Delete(fhir.Path(adjustment)).Refuses(412, "RESOURCE_VERSION_MISMATCH")
	c.At("2").Delete(fhir.Path(stored[2]) + "?reason=Outdated").Is(200)
	c.Get(fhir.Path(adjustment)).Refuses(410, "RESOURCE_NOT_FOUND")
	c.Delete(fhir.Path(adjustment)).Refuses(404, "RESOURCE_NOT_FOUND")
	c.Get("/Flag/none").Refuses(404, "RESOURCE_NOT_FOUND")
	c.Get("/Condition/" + flag.ID()).Is(404)
	reason, comment := nhs.ReasonOf(stu3.Read(fhir.Path(adjustment)))
	require.Equal(t, "DoesntApply Outdated", reason.Text("coding.code")+" "+comment)

	c.Delete("/Flag/" + flag.Extension(nhs.R4FlagNotes).Text("valueAnnotation.id")).Is(200)
	require.Empty(t, fhir.R4Notes(c.Read(fhir.Path(flag))))

	c.Delete(fhir.Path(flag)).Refuses(400, "VALIDATION_ERROR", "reason")
	c.Delete(fhir.R4Record(patient)).Refuses(400, "VALIDATION_ERROR", "reason")
	c.At("9").Delete(fhir.R4Removal(patient, "Moved abroad")).Is(412)
	c.Delete(fhir.R4Removal(patient, "Moved abroad")).Is(200)
	c.Delete(fhir.R4Removal(patient, "Moved abroad")).Refuses(404, "RESOURCE_NOT_FOUND")
	c.Get(fhir.Path(flag)).Is(410)
	require.Empty(t, c.Search(fhir.R4Record(patient)))
	require.Empty(t, stu3.Search(fhir.ByPatient("/$rarecord", patient)))
}

func r4Searches(t *testing.T, root fhir.Client) {
	c, ann, bob, nobody := fhir.InR4(root), sample.NewPatient(), sample.NewPatient(), sample.NewPatient()
	c.Post("/PatientFlag", sample.R4Bundle(ann)).Is(201)
	fhir.Under(root, "/STU3").Create(sample.Flag(bob))
	form := c.With("Content-Type", "application/x-www-form-urlencoded")
	list := fmt.Sprintf("patient=%s,%s,%s", nobody, bob, ann)

	for _, path := range []string{"/PatientFlag", "/Flag"} {
		alone := c.Search(path + "?" + list)
		require.Equal(t, []string{string(ann), string(bob)}, fhir.Texts(alone, "subject.identifier.value"))
		require.Empty(t, alone[0].Extensions(fhir.FlagDetail))
		require.Equal(t, "5", form.Send(http.MethodPost, path+"/_search", []byte(list+"&code=NRAF")).Is(200).Resource.Text("total"))
	}
	for _, code := range []string{"national-reasonable-adjustment-flag", nhs.R4FlagKindSystem + "|NRAF"} {
		require.Len(t, c.Search(fhir.ByPatient("/PatientFlag", ann)+"&code="+url.QueryEscape(code)), 3)
	}
	counted := c.Read(fhir.R4Record(ann) + "&_summary=count")
	require.Equal(t, "3", counted.Text("total"))
	require.Empty(t, counted.All("entry"))

	lenient := c.With("Prefer", "handling=lenient")
	require.Len(t, lenient.Search(fhir.R4Record(ann)+"&colour=red"), 3)
	c.Get(fhir.R4Record(ann)+"&colour=red").Refuses(400, "INVALID_SEARCH_DATA", "colour")
	for _, query := range []string{
		"code=female-genital-mutilation-flag", "code=NRAF,child-protection-information-system-flag", "code=NRAF&code=FGM", "code=", "code=urn:other|NRAF",
		"code:not=NRAF", "Code=FGM", "category=female-genital-mutilation-flag", "flagtype=FGM", "_filter=code+eq+child-protection-information-system-flag",
	} {
		lenient.Get(fhir.ByPatient("/PatientFlag", nobody)+"&"+query).Refuses(400, "INVALID_SEARCH_DATA")
		c.Delete(fhir.ByPatient("/PatientFlag", ann)+"&reason=Error&"+query).Refuses(400, "INVALID_SEARCH_DATA")
	}
	lenient.Get("/PatientFlag?code=NRAF").Refuses(400, "INVALID_SEARCH_DATA", "patient")
	c.Get("/PatientFlag?"+list+",9990000019").Refuses(400, "INVALID_SEARCH_DATA", "9990000019")
	c.Delete("/PatientFlag?reason=Error&"+list).Refuses(400, "INVALID_SEARCH_DATA", "one patient")
	c.With("X-Request-ID", "not a UUID").Get(fhir.R4Record(ann)).Refuses(400, "PRECONDITION_FAILED")
}

func r4Transactions(t *testing.T, root fhir.Client) {
	c, patient, other := fhir.InR4(root), sample.NewPatient(), sample.NewPatient()
	responses := c.Post("/", sample.R4Bundle(patient)).Is(200).Resource.All("entry.response")
	require.Equal(t, []string{"201 Created", "201 Created", "201 Created"}, fhir.Texts(responses, "status"))
	paths := fhir.Texts(responses, "location")
	require.Equal(t, "hearing", c.Read("/"+paths[2]).Text("code.coding.code"))
	theirs := c.Post("/", sample.R4Bundle(other)).Is(200).Resource.All("entry.response.location")[1].Value()

	// All or none.
	interpreter := func() element { return synthetic.R4Transaction(synthetic.R4Flag(patient, synthetic.Interpreter)) }
	before := fhir.Texts(c.Search(fhir.R4Record(patient)), "id")
	c.Post("/", fhir.WithDeletes(interpreter(), paths[1], "Flag/none")).Refuses(404, "RESOURCE_NOT_FOUND", "Bundle.entry[2]")
	c.Post("/", fhir.WithDeletes(interpreter(), paths[1], theirs)).Refuses(400, "VALIDATION_ERROR", "another patient")
	c.Post("/", fhir.WithDeletes(interpreter(), paths[0])).Refuses(400, "VALIDATION_ERROR", "no patient Flag")
	c.Post("/", fhir.WithDeletes(interpreter(), paths[1]).Set("entry.resource.status", "inactive")).Refuses(400, "UNSUPPORTED_VALUE", "entry[0].resource.status")
	require.Equal(t, before, fhir.Texts(c.Search(fhir.R4Record(patient)), "id"))
	c.Read("/" + theirs)

	c.Post("/", fhir.WithDeletes(interpreter(), paths[1])).Is(200)
	require.Equal(t, []string{"national-reasonable-adjustment-flag", "hearing", synthetic.Interpreter.Concept.Code}, fhir.Texts(c.Search(fhir.R4Record(patient)), "code.coding.code"))

	batch := schemas.R4.New("Bundle").Set("type", "batch")
	for _, path := range []string{fhir.R4Record(other), "/" + paths[1]} {
		batch.Add("entry").Set("request.method", "GET").Set("request.url", path)
	}
	batch.Add("entry").Put("resource", synthetic.R4Flag(other, synthetic.Interpreter)).Set("request.method", "POST").Set("request.url", "Flag")
	require.Equal(t, []string{"200 OK", "410 Gone", "201 Created"}, fhir.Texts(c.Post("/", batch).Is(200).Resource.All("entry"), "response.status"))
}

func r4Retries(t *testing.T, root fhir.Client) {
	c, patient := fhir.InR4(root), sample.NewPatient()
	create, remove := c.With("X-Request-ID", uuid.NewString()), c.With("X-Request-ID", uuid.NewString())
	answers := func() []string {
		var texts []string
		for _, entry := range create.Post("/", sample.R4Bundle(patient)).Is(200).Resource.All("entry") {
			texts = append(texts, fhir.AsJSON(entry))
		}
		return texts
	}
	first := answers()
	require.Equal(t, first, answers())
	create.Post("/Flag", synthetic.R4Flag(patient, synthetic.Interpreter)).Refuses(400, "VALIDATION_ERROR", "X-Request-ID")

	remove.Delete(fhir.R4Removal(patient, "Error")).Is(200)
	remove.Delete(fhir.R4Removal(patient, "Error")).Is(200)
	require.Equal(t, first, answers())
	require.Empty(t, c.Search(fhir.R4Record(patient)), "a late retry must not bring the record back")
}

func r4Consent(t *testing.T, root fhir.Client) {
	c, stu3, patient := fhir.InR4(root), fhir.Under(root, "/STU3"), sample.NewPatient()

	// With no Consent, the patient Flag is derived, and can be read by its id.
	stu3.Create(sample.Condition(patient))
	derived := c.Search(fhir.R4Record(patient))[0]
	require.Equal(t, fhir.AsJSON(derived), fhir.AsJSON(c.Read(fhir.Path(derived))))
	c.Post("/Flag", synthetic.R4Flag(patient, synthetic.Interpreter)).Is(201)
	require.Empty(t, stu3.Search(fhir.ByPatient("/Consent", patient)))

	made := c.Post("/PatientFlag", synthetic.R4PatientFlag(patient)).Is(201).Resource
	c.Get(fhir.Path(derived)).Is(410)
	consent := stu3.Create(synthetic.Consent(patient))
	stu3.Post("/Consent", synthetic.Consent(patient)).Refuses(422, "DUPLICATE_REJECTED")
	c.Get(fhir.Path(made)).Is(410)
	record := c.Search(fhir.R4Record(patient))
	require.Len(t, record, 3)
	require.Equal(t, consent.ID(), record[0].ID())

	c.Delete("/Flag/" + consent.ID() + "?reason=PatientDissent").Is(200)
	c.Post("/PatientFlag", sample.R4Bundle(patient)).Refuses(400, "VALIDATION_ERROR", "PatientDissent", "1853771000000105")
	given := sample.R4Bundle(patient)
	given.Get("entry.resource.code").Add("coding").Set("system", nhs.SNOMED).Set("code", "1853771000000105")
	require.Len(t, c.Post("/PatientFlag", given).Is(201).Resource.All("code.coding"), 2)
}

func r4Validation(t *testing.T, root fhir.Client) {
	c, patient := fhir.InR4(root), sample.NewPatient()
	wrong := synthetic.R4Flag(patient, synthetic.EasyRead).Set("status", "inactive").Set("period.end", "2030").Set("subject.reference", "Patient/9990000019")
	paths := []string{"Flag.subject.reference", "Flag.status", "Flag.period.end"}
	require.ElementsMatch(t, paths, fhir.Texts(c.Post("/Flag/$validate", wrong).Is(200).Resource.All("issue"), "expression"))
	require.Len(t, c.Post("/PatientFlag/$validate", synthetic.R4Transaction(wrong, wrong)).Is(200).Resource.All("issue"), 2*len(paths))
	require.Equal(t, "error", c.Post("/Condition/$validate", wrong).Is(200).Resource.Text("issue.severity"))

	slip := synthetic.R4Flag(patient, synthetic.EasyRead).Set("code.coding.code", "796161000000102")
	require.Equal(t, "warning", c.Post("/Flag/$validate?profile="+nhs.R4Adjustment, slip).Is(200).Resource.Text("issue.severity"))
	require.Equal(t, "information", c.Post("/PatientFlag/$validate", sample.R4Bundle(patient)).Is(200).Resource.Text("issue.severity"))
	require.Empty(t, c.Search(fhir.R4Record(patient)))

	// Values of the wrong type must give an issue, and not crash the rules.
	unread := `{"resourceType":"Bundle","type":"transaction","entry":[{"resource":{"resourceType":"Flag","status":1,"code":{"coding":[{"system":2}]},
		"subject":{"reference":3},"extension":[{"url":"` + nhs.R4FlagNotes + `","valueAnnotation":{"text":4}}]},"request":{"method":"POST","url":5}}]}`
	require.Equal(t, "structure", c.Send(http.MethodPost, "/PatientFlag/$validate", []byte(unread)).Is(200).Resource.Text("issue.code"))

	c.Post("/Flag", wrong).Refuses(400, "INVALID_VALUE", "check digit")
	c.Post("/Condition", slip).Refuses(400, "VALIDATION_ERROR", "Condition")
	c.Send(http.MethodPost, "/Flag", []byte("?")).Refuses(400, "VALIDATION_ERROR")
	c.With("Content-Type", "text/plain").Post("/Flag", slip).Refuses(415, "UNSUPPORTED_SERVICE")
}
