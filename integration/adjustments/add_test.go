package adjustments_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/fhir"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/schemas"
	"raflag/schemas/synthetic"
)

func TestAddStoresOnlyWhatIsNew(t *testing.T) {
	s, patient := site.Start(t), sample.NewPatient()
	c := s.Client(t, "/STU3")
	for path, noted := range map[string]func(string) *schemas.Element{
		"/Flag/$add":      func(note string) *schemas.Element { return synthetic.Flag(patient, synthetic.EasyRead, note) },
		"/Condition/$add": func(note string) *schemas.Element { return synthetic.Condition(patient, synthetic.Hearing, note) },
	} {
		first := c.Post(path, noted("Left side.")).Is(201).Resource
		lines := s.Logged(t, func() { require.Equal(t, first.ID(), c.Post(path, noted(" Left  side.")).Is(200).Resource.ID()) })
		require.Equal(t, site.Numbers(patient), lines[0].Patients)
		c.Post(path, noted("")).Is(200)
		c.Post(path, noted("Right side.")).Is(201)
		c.Update(synthetic.Removal(first, "Gone.")).Is(200)
		c.Post(path, noted("Left side.")).Is(201)

		racing := c.Print(noted("Both sides."))
		statuses := fhir.Race(t, 4, func(int) (*fhir.Reply, error) { return c.Try(http.MethodPost, path, racing) })
		require.Equal(t, map[int]int{201: 1, 200: 3}, statuses)

		twice := fhir.EntryOf("POST", path[1:], noted("In a transaction."))
		answers := c.Post("", fhir.BundleOf("transaction", twice, twice)).Is(200).Resource
		require.Equal(t, []string{"201 Created", "200 OK"}, fhir.Texts(answers.All("entry"), "response.status"))

		s.Client(t, "/STU3", "user/*.write").Post(path, noted("")).Is(403)
		s.Client(t, "/STU3", "user/*.read").Post(path, noted("")).Is(403)
	}
	c.Post("/Flag/$add", synthetic.Flag(sample.NewPatient(), synthetic.EasyRead, "Left side.")).Is(201)
	c.Post("/Flag/$add", sample.Condition(patient)).Is(400)

	c.Post("/$decline", arguments("patient", string(patient))).Is(200)
	c.Post("/Flag/$add", sample.Flag(patient)).Refuses(422, "NO_PATIENT_CONSENT")
}

func TestAddIsToTheRecordThatWasRead(t *testing.T) {
	c, patient := site.Start(t).Client(t, "/STU3"), sample.NewPatient()
	asRead := func() fhir.Client {
		return c.With("If-Match", c.Get(fhir.ByPatient("/$state", patient)).Header.Get("ETag"))
	}

	empty := asRead()
	once := empty.With("X-Request-ID", "once")
	flag := once.Post("/Flag/$add", sample.Flag(patient)).Is(201).Resource
	require.Equal(t, flag.ID(), once.Post("/Flag/$add", sample.Flag(patient)).Is(201).Resource.ID(), "a retry is not a conflict with itself")
	empty.Post("/Condition/$add", sample.Condition(patient)).Refuses(409, "CONFLICT")

	beforeDissent := asRead()
	c.Post("/$decline", arguments("patient", string(patient))).Is(200)
	beforeDissent.Post("/Consent/$add", synthetic.Consent(patient)).Refuses(409, "CONFLICT")
	require.Equal(t, "declined", stateOf(c, patient)["state"])
	asRead().Post("/Consent/$add", synthetic.Consent(patient)).Is(201)
	asRead().Post("/Consent/$add", synthetic.Consent(patient)).Refuses(422, "DUPLICATE_REJECTED")
}
