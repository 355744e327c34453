package adjustments_test

import (
	"testing"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"

	"raflag/integration/internal/fhir"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/schemas"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

// r4Hearing starts a record in R4, and returns its one Condition.
func r4Hearing(c fhir.Client, patient nhs.Number) *schemas.Element {
	c.Post("/", synthetic.R4Transaction(synthetic.R4PatientFlag(patient), synthetic.R4Condition(patient, synthetic.Hearing))).Is(200)
	return c.Search(fhir.R4Record(patient))[1]
}

// r4Request is a transaction of one entry, with more of its request as pairs.
func r4Request(resource *schemas.Element, request ...string) *schemas.Element {
	bundle := synthetic.R4Transaction(resource)
	for i := 0; i < len(request); i += 2 {
		bundle.Set("entry.request."+request[i], request[i+1])
	}
	return bundle
}

func TestAnR4TransactionReadsAllOfAnEntry(t *testing.T) {
	c := fhir.InR4(site.Start(t).Client(t, ""))
	for _, path := range []string{"/", "/PatientFlag"} {
		patient := sample.NewPatient()
		stored, memory := r4Hearing(c, patient), synthetic.R4Condition(patient, synthetic.Memory)
		for _, address := range []string{"Condition/$validate", "Condition/%24validate", "https://example.org/fhir/Condition/$validate", "Flag/_search"} {
			c.Post(path, r4Request(memory, "url", address)).Refuses(400, "VALIDATION_ERROR", "Bundle.entry[0]", "only writes")
		}
		put := func(version string) *fhir.Reply {
			return c.Post(path, r4Request(stored, "method", "PUT", "url", stored.Ref().String(), "ifMatch", `W/"`+version+`"`))
		}
		put("2").Refuses(412, "RESOURCE_VERSION_MISMATCH", "Bundle.entry[0]")
		require.Less(t, put("1").Status, 300)
		c.Delete(fhir.Path(stored)).Is(200)
		put("1").Is(412)
		require.Len(t, c.Search(fhir.R4Record(patient)), 1)
	}
}

// linkedBundle has new fullUrls each time. Its entries refer to the Patient, and
// to each other in both directions.
func linkedBundle(patient nhs.Number, circular bool) *schemas.Element {
	const related = "https://example.org/related"
	var names [4]string
	for i := range names {
		names[i] = "urn:uuid:" + uuid.NewString()
	}
	flag := synthetic.R4PatientFlag(patient).Set("author.reference", names[3])
	adjustment := synthetic.R4Flag(patient, synthetic.Interpreter)
	adjustment.AddExtension(related).Set("valueReference.reference", names[2])
	condition := synthetic.R4Condition(patient, synthetic.Hearing, "Since birth.").
		Set("asserter.reference", names[3]).Set("note.authorReference.reference", names[3])
	condition.AddExtension(related).Set("valueReference.reference", names[0])
	if circular {
		flag.AddExtension(related).Set("valueReference.reference", names[2])
		condition.AddExtension(related).Set("valueReference.reference", names[1])
	}
	person := schemas.R4.New("Patient").Set("identifier.system", nhs.NumberSystem).Set("identifier.value", string(patient))

	bundle := synthetic.R4Transaction(flag, adjustment, condition, person)
	for i, entry := range bundle.All("entry") {
		entry.Set("fullUrl", names[i])
	}
	return bundle
}

func TestReferencesBetweenR4Entries(t *testing.T) {
	s := site.Start(t)
	c := fhir.InR4(s.Client(t, ""))
	for _, circular := range []bool{false, true} {
		patient := sample.NewPatient()
		retried, first := c.With("X-Request-ID", uuid.NewString()), linkedBundle(patient, circular)
		locations := fhir.Texts(retried.Post("/", first).Is(200).Resource.All("entry"), "response.location")
		record := c.Search(fhir.R4Record(patient))
		require.Len(t, record, 3)
		flag, adjustment, condition := record[0], record[1], record[2]
		require.Equal(t, []string{flag.Ref().String(), adjustment.Ref().String(), condition.Ref().String(), ""}, locations)
		require.Equal(t, condition.Ref().String(), adjustment.Text("extension.valueReference.reference"))
		require.Equal(t, flag.Ref().String(), condition.Text("extension.valueReference.reference"))
		for _, reference := range []string{flag.Text("author.reference"), condition.Text("asserter.reference"), condition.Text("note.authorReference.reference")} {
			require.Equal(t, "Patient/"+string(patient), reference)
		}

		require.Equal(t, locations, fhir.Texts(retried.Post("/", first).Is(200).Resource.All("entry"), "response.location"))
		c.Post("/PatientFlag", linkedBundle(patient, circular)).Is(201)
		c.Post("/", fhir.WithDeletes(linkedBundle(patient, circular), "/PatientFlag?patient="+string(patient))).Is(200)
		require.Equal(t, record, c.Search(fhir.R4Record(patient)), "a resend under new names writes nothing")
	}
}

func TestAReplacementThatChangesOneOfTwoLinkedItems(t *testing.T) {
	c, patient := fhir.InR4(site.Start(t).Client(t, "")), sample.NewPatient()
	c.Post("/", linkedBundle(patient, true)).Is(200)
	changed := linkedBundle(patient, true)
	changed.All("entry")[1].Set("resource.identifier.value", "changed")
	c.Post("/", fhir.WithDeletes(changed, "/PatientFlag?patient="+string(patient))).Is(200)

	record := c.Search(fhir.R4Record(patient))
	require.Len(t, record, 3)
	flag, adjustment, condition := record[0], record[1], record[2]
	require.Equal(t, "changed", adjustment.Text("identifier.value"))
	require.Equal(t, condition.Ref().String(), adjustment.Text("extension.valueReference.reference"))
	require.Equal(t, []string{flag.Ref().String(), adjustment.Ref().String()}, fhir.Texts(condition.All("extension"), "valueReference.reference"))
}

func TestAReferenceToAnEntryThatGoesByItsStoredName(t *testing.T) {
	c, patient := fhir.InR4(site.Start(t).Client(t, "")), sample.NewPatient()
	stored, adjustment := r4Hearing(c, patient), synthetic.R4Flag(patient, synthetic.Interpreter)
	name := stored.Ref().String()
	adjustment.AddExtension("https://example.org/related").Set("valueReference.reference", name)
	c.Post("/", synthetic.R4Transaction(stored, adjustment).Set("entry.fullUrl", name)).Is(200)
	require.Equal(t, name, c.Search(fhir.R4Record(patient))[2].Text("extension.valueReference.reference"))
}

func TestAReferenceToASubjectThatHasNoNumberOfItsOwn(t *testing.T) {
	c, patient := fhir.InR4(site.Start(t).Client(t, "")), sample.NewPatient()
	for range 2 {
		name := "urn:uuid:" + uuid.NewString()
		condition := synthetic.R4Condition(patient, synthetic.Hearing).Set("asserter.reference", name).Set("subject.reference", name).
			Set("subject.identifier.system", nhs.NumberSystem).Set("subject.identifier.value", string(patient))
		person := schemas.R4.New("Patient").Set("name.family", "Synthetic")
		c.Post("/", synthetic.R4Transaction(person, synthetic.R4PatientFlag(patient), condition).Set("entry.fullUrl", name)).Is(200)
	}
	record := c.Search(fhir.R4Record(patient))
	require.Len(t, record, 2)
	require.Equal(t, "Patient/"+string(patient), record[1].Text("asserter.reference"))
}

func TestIfNoneExistInR4(t *testing.T) {
	s, patient := site.Start(t), sample.NewPatient()
	c := fhir.InR4(s.Client(t, ""))
	stored := r4Hearing(c, patient)
	noted := func(code synthetic.Code) *schemas.Element { return synthetic.R4Condition(patient, code, "A new note.") }
	unless := func(criteria string) fhir.Client { return c.With("If-None-Exist", criteria) }

	matched := unless("code=hearing").Post("/Condition", noted(synthetic.Hearing)).Is(200)
	require.Contains(t, matched.Header.Get("Location"), stored.ID())
	require.Contains(t, matched.Resource.Text("issue.diagnostics"), "has not been stored")
	for _, kind := range []string{"transaction", "batch"} {
		responses := c.Post("/", r4Request(noted(synthetic.Hearing), "ifNoneExist", "code=hearing").Set("type", kind)).Is(200).Resource
		require.Equal(t, "200 OK", responses.Text("entry.response.status"))
	}
	unless("patient="+string(patient)+"&code=NRAF").Post("/PatientFlag", synthetic.R4PatientFlag(patient, "A new note.")).Is(200)
	for _, resource := range c.Search(fhir.R4Record(patient)) {
		require.Empty(t, fhir.R4Notes(resource))
	}

	retried := unless("code=memory").With("X-Request-ID", uuid.NewString())
	retried.Post("/Condition", noted(synthetic.Memory)).Is(201)
	retried.Post("/Condition", noted(synthetic.Memory)).Is(201)
	unless("code=NRAF").Post("/Flag", synthetic.R4Flag(patient, synthetic.EasyRead)).Is(201)

	// Two notes are stored as two items, which R4 shows as one.
	c.Post("/Condition", synthetic.R4Condition(patient, synthetic.Memory, "Another note.")).Is(201)
	unless("code=memory").Post("/Condition", noted(synthetic.Memory)).Is(200)

	unless("code=hearing,memory").Post("/Condition", noted(synthetic.Vision)).Is(412)
	unless("severity=mild").Post("/Condition", noted(synthetic.Vision)).Refuses(400, "INVALID_SEARCH_DATA", "severity")
	unless("patient="+string(sample.NewPatient())).Post("/Condition", noted(synthetic.Vision)).Refuses(400, "INVALID_SEARCH_DATA", "patient")
	fhir.InR4(s.Client(t, "", "user/*.write")).With("If-None-Exist", "code=vision").Post("/Condition", noted(synthetic.Vision)).Is(403)
	require.Len(t, c.Search(fhir.R4Record(patient)), 4)
}

func TestNoKindOfR4BundleUndoesAnItemsDissent(t *testing.T) {
	c, patient := fhir.InR4(site.Start(t).Client(t, "")), sample.NewPatient()
	c.Delete(fhir.Path(r4Hearing(c, patient)) + "?reason=PatientDissent").Is(200)
	hearing := synthetic.R4Condition(patient, synthetic.Hearing)
	c.Post("/", r4Request(hearing)).Refuses(400, "VALIDATION_ERROR", "Bundle.entry[0]", "dissent")
	require.Equal(t, "400 Bad Request", c.Post("/", r4Request(hearing).Set("type", "batch")).Is(200).Resource.Text("entry.response.status"))
	c.Post("/Condition", hearing).Is(201)
}

func TestAWriterIsNotToldWhenAnItemWasRecorded(t *testing.T) {
	s, patient := site.Start(t), sample.NewPatient()
	r4Hearing(fhir.InR4(s.Client(t, "")), patient)
	writer := fhir.InR4(s.Client(t, "", "user/*.write")).With("Prefer", "return=representation")
	hearing := synthetic.R4Condition(patient, synthetic.Hearing)
	for _, reply := range []*fhir.Reply{
		writer.Post("/Condition", hearing).Is(201),
		writer.Post("/PatientFlag", synthetic.R4PatientFlag(patient)).Is(201),
		writer.Post("/", r4Request(hearing)).Is(200),
		writer.Post("/", r4Request(hearing).Set("type", "batch")).Is(200),
	} {
		require.Empty(t, reply.Header.Get("ETag")+reply.Header.Get("Last-Modified"))
		require.NotRegexp(t, "lastUpdated|lastModified|versionId|etag", string(reply.Body))
	}
}
