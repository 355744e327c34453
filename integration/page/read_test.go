package page_test

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/require"

	"raflag/integration/internal/browser"
	"raflag/integration/internal/fhir"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/integration/raflagtest"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

func TestReadingARecordAndItsHistory(t *testing.T) {
	t.Parallel()
	s, patient := site.Start(t, raflagtest.WithDemo()), sample.NewPatient()
	c := s.Client(t, "/STU3").WithToken(s.TokenFor(raflagtest.Caller{User: "<i>nurse</i>"}))
	c.Post("/UnderlyingConditions", synthetic.Condition(patient, synthetic.Code{Code: "6", Display: markup}, strings.Repeat("Unbroken", 30))).Is(201)
	fhir.Tick()
	removed := c.Create(synthetic.Flag(patient, synthetic.EasyRead, markup))
	fhir.Tick()
	c.Update(synthetic.Removal(removed, "Because "+markup)).Is(200)

	b := browser.Open(t, s.URL+"/")
	b.Press(kb.Enter)
	b.Shows("#message", "There is a problem", "Enter an access token")
	b.CheckAccessible("token")
	b.Fill("Access token", "Bearer "+s.Token("user/*.read"))
	b.Press(kb.Enter)

	b.Focused("#patient")
	b.Press("999 000 0019" + kb.Enter)
	b.Focused(".message")
	b.Shows("#patient-error", "check digit")
	require.Regexp(t, "^Error: Find a patient", b.Evaluate("document.title"))
	b.CheckAccessible("find")
	b.Use("Check the NHS number")
	b.Focused("#patient[aria-invalid=true]")
	b.Press(kb.End + kb.Backspace + "8" + kb.Enter)

	b.Focused("h1")
	b.Shows("#patient-bar", "999 000 0018")
	b.Shows("#counts", "2 adjustments and 1 impairment.")
	b.Shows("#adjustments", "British Sign Language")
	require.Equal(t, "What staff must do\nImpairments\nLast review\nConsent", b.Text("main h2"))
	b.Lacks("Easyread", "Add an", "Remove", "Mark as reviewed", "declines")
	b.CheckAccessible("record-read-only")

	b.Use("Find a patient")
	b.Press(string(patient) + kb.Enter)
	b.Shows("#adjustments", "No adjustments are recorded.")
	b.Shows("#underlying", markup)
	b.Use("See the history")
	b.Shows("#timeline", "Removed adjustment", "By <i>nurse</i> at X99999", "no longer applies", "Because "+markup, "Added underlying condition")
	b.CheckAccessible("history")

	b.Reach("See the record at this point")
	b.Press(kb.Tab + kb.Enter) // the second change, which is before the removal
	b.Shows("h1", "as it stood")
	b.Shows("#adjustments", markup)
	b.CheckAccessible("past")
	b.Use("See the record as it is now")
	b.Shows("#adjustments", "No adjustments are recorded.")
	b.Back()
	b.Shows("#past", "past state")

	require.Equal(t, s.URL, b.Evaluate(`[...new Set(performance.getEntriesByType("resource").map(r => new URL(r.name).origin))].join()`))
	require.Equal(t, s.URL+"/ui", b.Evaluate("[...new Set(navigation.entries().map((entry) => entry.url))].join()"), "no address holds a number")
}

func TestLaunchLinks(t *testing.T) {
	t.Parallel()
	s := site.Start(t, raflagtest.WithDemo())
	launch := func(query string) string { return s.URL + "/ui?" + query + "#token=" + s.Token() }
	b := browser.Open(t, launch("practitioner=1&patient="+url.QueryEscape(nhs.NumberSystem+"|9990000026")))
	b.Shows("#patient-bar", "999 000 0026")
	b.Shows("#adjustments", "Easyread")
	require.Equal(t, s.URL+"/ui", b.Evaluate("location.href"))

	for _, query := range []string{
		"patient=urn:example:hospital-number|9990000026", "patient=9990000018&patient=9990000026", "patient=", "patient=" + url.QueryEscape(markup),
	} {
		b.Go(launch(query))
		b.Shows("#patient-error", "NHS number")
		require.Empty(t, b.Text("#patient-bar"), query)
	}
}

func TestTimesAreTheUKs(t *testing.T) {
	t.Parallel()
	b := browser.Open(t, site.Start(t).URL+"/ui")
	require.Equal(t, "2 July 2025 at 00:30 BST|31 December 2025 at 23:30:15 GMT|31 December 2025", b.Evaluate(`import("./ui/words.js").then((words) =>
		[words.minute("2025-07-01T23:30:00Z"), words.second("2025-12-31T23:30:15Z"), words.day("2025-12-31T23:30:00Z")].join("|"))`))
}

func TestAFailedReadNeverLooksEmpty(t *testing.T) {
	t.Parallel()
	s := site.Start(t, raflagtest.WithDemo())
	p := startProxy(t, s.URL)
	b := browser.Open(t, link(p.URL, "9990000026", s.Token()))
	answering := func(body string) meddler {
		return func(w http.ResponseWriter, _ *http.Request, _ http.Handler) { _, _ = fmt.Fprint(w, body) }
	}
	for _, path := range []string{"/STU3/$state", "/STU3/$rarecord"} {
		for _, meddle := range []meddler{
			failing, losingTheAnswer, answering("<html>Please sign in to the network</html>"), answering(`{"resourceType": "Bundle"}`),
		} {
			p.on("GET "+path, meddle)
			b.Follow("9990000018", s.Token())
			b.Shows("#state.unread", "could not be read", "Do not assume")
			b.Lacks("No record", "No adjustments", "Easyread", "Add an adjustment")
		}
	}
	b.CheckAccessible("unread")
	p.mend()
	b.Use("Try again")
	b.Shows("#adjustments", "British Sign Language")
}

func TestASlowAnswerNeverShowsUnderAnotherNumber(t *testing.T) {
	t.Parallel()
	s := site.Start(t, raflagtest.WithDemo())
	p := startProxy(t, s.URL)
	b := browser.Open(t, link(p.URL, "9990000034", s.Token()))
	asked, release := make(chan struct{}), make(chan struct{})
	p.on("GET /STU3/$rarecord?patient=9990000018", func(w http.ResponseWriter, r *http.Request, raflag http.Handler) {
		close(asked)
		select {
		case <-release:
			raflag.ServeHTTP(w, r)
		case <-t.Context().Done():
		}
	})

	b.Use("Find a patient")
	b.Send("9990000018" + kb.Enter)
	<-asked
	b.Lacks("Memory", "999 000 0034")
	b.Follow("9990000026", s.Token())
	close(release)
	b.Await(`performance.getEntriesByType("resource").some((r) => r.name.endsWith("rarecord?patient=9990000018"))`)
	b.Evaluate(`fetch("healthz").then((response) => response.text())`) // by now the page has had the late answer
	b.Shows("#patient-bar", "999 000 0026")
	b.Lacks("British Sign Language")
}
