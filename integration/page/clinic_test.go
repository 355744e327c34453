package page_test

import (
	"bytes"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/browser"
	"raflag/integration/internal/fhir"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/integration/raflagtest"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

func showClinic(b browser.Browser, pasted string) {
	b.Fill("NHS numbers", pasted)
	b.Use("Show who needs what")
}

func TestClinicList(t *testing.T) {
	t.Parallel()
	s := site.Start(t, raflagtest.WithDemo())
	c, p := s.Client(t, "/STU3"), startProxy(t, s.URL)
	noted, declined, absent := sample.NewPatient(), sample.NewPatient(), sample.NewPatient()
	c.Create(synthetic.Flag(noted, synthetic.EasyRead, markup))
	c.Post(fhir.ByPatient("/$decline", declined), nil).Is(200)

	b := browser.Open(t, p.URL+"/ui#token="+s.Token("user/*.read"))
	b.Use("Clinic list")
	b.Use("Show who needs what")
	b.Shows("#message", "Enter at least one NHS number")
	showClinic(b, strings.Join([]string{
		"NHS number", "9990000026\t", `"999 000 0018"`, "", "9990000019", "9.99E+09", "'999-000-0034", markup,
		string(noted + ", " + declined), string(absent + " 9990000026"), "9,990,000,018.00", "９９９００００026", "Not known",
	}, "\r\n"))
	b.Focused("#clinic")
	b.Shows("#counts", "6 patients, of whom 4 have a record. 4 more could not be checked.")
	b.Shows("#bad", "Line 13, “Not known”", "Line 5, “9990000019”: its check digit", "Line 6, “9.99E+09”: the spreadsheet", "Line 8, “<img")
	// The heading is not reported as a bad number.
	b.Lacks("Line 1,")
	require.Equal(t, "999 000 0026\n999 000 0018\n999 000 0034\n"+spaced(noted), b.Text("tbody th"), "in the order pasted")
	b.Shows("tbody tr:nth-child(1)", "Easyread", "support worker", "Learning")
	b.Shows("tbody tr:nth-child(2)", "British Sign Language", "Does not take phone calls.", "Hearing")
	require.NotContains(t, b.Text("tbody tr:nth-child(2)"), "Easyread", "it was removed")
	b.Shows("tbody tr:nth-child(4)", markup)
	require.Equal(t, spaced(declined), b.Text("#declined li"))
	require.Equal(t, spaced(absent), b.Text("#absent li"))
	b.CheckAccessible("clinic")

	text, pages := b.Print("clinic")
	require.Equal(t, 1, pages)
	for _, words := range []string{"9990000019", "British Sign Language", spaced(declined), spaced(absent), "Read on"} {
		require.Contains(t, text, words)
	}

	b.Use("999 000 0034")
	b.Shows("#impairments", "Memory")
	b.Back()
	require.Contains(t, b.Value("#numbers"), "9.99E+09", "the list need not be pasted again")

	p.on("POST /STU3/Flag/_search", failing)
	b.Use("Show who needs what")
	b.Shows("#clinic", "The list could not be read")
	b.Lacks("None recorded", "No record")
	p.mend()
	var logged []string
	for _, line := range s.Logged(t, func() { b.Use("Try again") }) {
		logged = append(logged, line.Patients...)
	}
	b.Shows("#counts", "6 patients")
	require.Subset(t, logged, site.Numbers("9990000018", "9990000026", "9990000034", noted, declined, absent))

	p.on("POST /STU3/", func(w http.ResponseWriter, r *http.Request, raflag http.Handler) {
		p.mend()
		answer := httptest.NewRecorder()
		raflag.ServeHTTP(answer, r)
		_, _ = w.Write(bytes.Replace(answer.Body.Bytes(), []byte(`"200 OK"`), []byte(`"503 Service Unavailable"`), 1))
	})
	b.Use("Show who needs what")
	require.Equal(t, "999 000 0026", b.Text("#unread li"), "one failed entry is named, and is not taken for no record")
	b.Shows("#needs", "British Sign Language")
}

func TestClinicListHasItemsHoweverTheyNameTheirPatient(t *testing.T) {
	t.Parallel()
	s := site.Start(t)
	spellings := []string{"Patient/9990000018", "Patient/999-000-0018", "https://example.org/Patient/fhir/Patient/9990000018/_history/2"}
	for _, reference := range spellings {
		s.Client(t, "/STU3").Create(synthetic.Flag("9990000018", synthetic.EasyRead, reference).Set("subject.reference", reference))
	}
	b := browser.Open(t, s.URL+"/ui#token="+s.Token("user/*.read"))
	b.Use("Clinic list")
	showClinic(b, "9990000018")
	b.Shows("#needs", spellings...)
}

func TestClinicListOfAThousand(t *testing.T) {
	t.Parallel()
	s := site.Start(t)
	numbers := make([]string, 1001)
	for i := range numbers {
		numbers[i] = string(nhs.SyntheticNumber(10_000 + i))
	}
	last := nhs.Number(numbers[999])
	s.Client(t, "/STU3").Create(sample.Flag(last))

	b := browser.Open(t, s.URL+"/ui#token="+s.Token("user/*.read"))
	b.Use("Clinic list")
	showClinic(b, strings.Join(numbers, ","))
	b.Shows("#message", "Enter up to 1,000 NHS numbers. This list has 1,001")
	showClinic(b, strings.Join(numbers[:1000], ","))
	b.Shows("#counts", "1,000 patients, of whom 1 has a record.")
	b.Shows("#needs", spaced(last), "Easyread")
	b.Shows("#absent h3", "No record (999)")
}

// The page checks numbers so as to name the bad ones, and must agree with the server.
func TestThePageChecksNumbersAsTheServerDoes(t *testing.T) {
	t.Parallel()
	var want strings.Builder
	for _, stem := range []string{"99900000", "99948273"} {
		for _, a := range "0123456789" {
			for _, z := range "0123456789" {
				if number, err := nhs.ParseNumber(stem + string(a) + string(z)); err == nil {
					want.WriteString(string(number))
				}
			}
		}
	}
	b := browser.Open(t, site.Start(t).URL+"/ui")
	require.Equal(t, want.String(), b.Evaluate(`import("./ui/number.js").then(({ numberProblem }) => ["99900000", "99948273"]
		.flatMap((stem) => Array.from({ length: 100 }, (_, i) => stem + String(i).padStart(2, "0"))).filter((n) => !numberProblem(n)).join(""))`))
}
