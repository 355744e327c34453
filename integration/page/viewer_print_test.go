package page_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"

	"raflag/integration/internal/browser"
	"raflag/integration/internal/fhir"
	"raflag/integration/internal/program"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/integration/raflagtest"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

// printedLink returns the link to the viewer that a server prints as it starts.
func printedLink(t *testing.T, s *program.Server) (link string) {
	t.Helper()
	require.Eventually(t, func() bool {
		link = regexp.MustCompile(`(?m)^http\S+/ui#\S+\n`).FindString(s.Output())
		return link != ""
	}, time.Minute, time.Millisecond)
	return strings.TrimSpace(link)
}

func TestViewerInTheFirstMinute(t *testing.T) {
	t.Parallel()
	demo, sandbox := program.Current(t).Serve(t, "--demo", "--data", t.TempDir()), site.StartSandboxProcess(t, t.TempDir())
	b := browser.Open(t, "about:blank")
	for _, s := range []*program.Server{sandbox, demo} {
		b.Do(chromedp.Navigate(printedLink(t, s)))
		b.Settle()
		require.Equal(t, "2 adjustments and 1 impairment.", b.Text("status"), b.Text("problem"))
		require.Equal(t, s.URL+"/ui", b.Evaluate("location.href"))
		require.NotContains(t, b.Evaluate("navigation.entries().map((entry) => entry.url).join()"), "token")
	}
	b.CheckAccessible("link")

	require.Equal(t, "asked", b.Evaluate(`new Promise((done) => { window.print = () => done("asked"); document.getElementById("print").click() })`))
	text, pages := b.Print("demo")
	require.Equal(t, 1, pages)
	for _, words := range []string{"999\u00a0000\u00a00018", "British Sign Language", "Does not take phone calls.", "Profoundly deaf", "Read on"} {
		require.Contains(t, text, words)
	}
	for _, words := range []string{"token", "Easyread", "Print", "as it is now", "past state"} {
		require.NotContains(t, text, words)
	}

	b.Evaluate(`[...document.querySelectorAll("#timeline button")].at(-1).click(); ""`)
	b.Settle()
	text, _ = b.Print("past")
	require.Contains(t, text, "This is a past state of the record.")

	b.Follow("9990000026", "not.a.token")
	require.Contains(t, b.Text("problem"), "token")
	text, _ = b.Print("refused")
	require.NotContains(t, text, "Consent", "the last patient's record must not be printed")

	t.Run("another origin cannot drive the sandbox", func(t *testing.T) {
		other := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = fmt.Fprint(w, "<!doctype html>") }))
		defer other.Close()
		b.T = t
		b.Do(chromedp.Navigate(other.URL))
		require.Equal(t, "opaque", b.Evaluate(`fetch("`+sandbox.URL+`/sandbox/reset", {method: "POST", mode: "no-cors"}).then((r) => r.type)`))
		b.Do(chromedp.Navigate(printedLink(t, sandbox)))
		b.Settle()
		require.Equal(t, "2 adjustments and 1 impairment.", b.Text("status"))
	})
}

func TestViewerPrintsFullRecords(t *testing.T) {
	t.Parallel()
	s := raflagtest.StartSandbox(t)
	c, b := fhir.Client{TB: t, Base: s.URL + "/STU3"}.WithToken(s.Token()), browser.Open(t, s.URL+"/ui")

	t.Run("the fullest of many records fits one page", func(t *testing.T) {
		b.T, c.TB = t, t
		var fullest nhs.Number
		most := 0
		for _, patient := range s.AddPatients(100, 1) {
			if n := len(c.Search(fhir.ByPatient("/$rarecord", patient))); n > most {
				fullest, most = patient, n
			}
		}
		require.Greater(t, most, 12)
		b.Follow(fullest, s.Token())
		b.CheckAccessible("full")
		_, pages := b.Print("full")
		require.Equal(t, 1, pages)
	})

	t.Run("a longer one runs on, and loses nothing", func(t *testing.T) {
		b.T, c.TB = t, t
		patient := sample.NewPatient()
		for i := range 40 {
			adjustment := synthetic.EasyRead
			adjustment.Category = synthetic.Code{Code: "011", Display: "Bespoke Reasonable adjustments"}
			c.Create(synthetic.Flag(patient, adjustment, fmt.Sprint("Need number ", i, ".")))
		}
		b.Follow(patient, s.Token())
		require.Equal(t, "40 adjustments and 0 impairments.", b.Text("status"))
		text, pages := b.Print("long")
		require.Greater(t, pages, 1)
		require.Equal(t, 40, strings.Count(text, "Need number"))
	})

	t.Run("what R4 wrote", func(t *testing.T) {
		b.T, c.TB = t, t
		patient := sample.NewPatient()
		r4 := fhir.InR4(fhir.Client{TB: t, Base: s.URL}.WithToken(s.Token()))
		r4.Post("/PatientFlag", synthetic.R4Transaction(
			synthetic.R4PatientFlag(patient, "Likes to be called Sam."), synthetic.R4Flag(patient, synthetic.EasyRead, "With pictures."))).Is(201)
		fhir.Tick()
		r4.Post("/Flag", synthetic.R4Flag(patient, synthetic.EasyRead, "On yellow paper.")).Is(201)

		b.Follow(patient, s.Token())
		require.Equal(t, "1 adjustment and 0 impairments.", b.Text("status"))
		require.Regexp(t, "(?s)With pictures.*On yellow paper", b.Text("adjustments"))
		require.Contains(t, b.Text("notes"), "Likes to be called Sam.")
		require.NotContains(t, b.Text("record"), "Bespoke")
		require.Contains(t, b.Text("consent"), "no details of consent")
		require.Regexp(t, `Added note\s+Likes`, b.Text("timeline"))
		require.Contains(t, b.Text("timeline"), "Added patient flag")
		b.CheckAccessible("r4")
		b.Print("r4")

		r4.Delete(fhir.R4Removal(patient, "Moved abroad")).Is(200)
		b.Follow(patient, s.Token())
		require.Equal(t, "No consent is active.", b.Text("consent"))
		require.Regexp(t, `Removed patient flag\s+Reason: none given\s+Moved abroad`, b.Text("timeline"))
	})
}
