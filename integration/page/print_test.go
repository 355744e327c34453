package page_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"
	"time"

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

// printedLink returns the link to the page that a server prints as it starts.
func printedLink(t *testing.T, s *program.Server) (link string) {
	t.Helper()
	require.Eventually(t, func() bool {
		link = regexp.MustCompile(`(?m)^http\S+/ui#\S+\n`).FindString(s.Output())
		return link != ""
	}, time.Minute, time.Millisecond)
	return strings.TrimSpace(link)
}

func TestTheFirstMinute(t *testing.T) {
	t.Parallel()
	demo, sandbox := program.Current(t).Serve(t, "--demo", "--data", t.TempDir()), site.StartSandboxProcess(t, t.TempDir())
	b := browser.Open(t, "about:blank")
	for _, s := range []*program.Server{sandbox, demo} {
		b.Go(printedLink(t, s))
		b.Shows("#counts", "2 adjustments and 1 impairment.")
		require.Equal(t, s.URL+"/ui", b.Evaluate("location.href"))
		require.NotContains(t, b.Evaluate("navigation.entries().map((entry) => entry.url).join()"), "token")
	}
	b.CheckAccessible("demo")

	b.Evaluate(`window.print = () => { window.asked = "to print" }; ""`)
	b.Use("Print this record")
	require.Equal(t, "to print", b.Evaluate("window.asked"))
	text, pages := b.Print("demo")
	require.Equal(t, 1, pages)
	for _, words := range []string{"999 000 0018", "British Sign Language", "Does not take phone calls.", "Profoundly deaf", "Read on"} {
		require.Contains(t, text, words)
	}
	for _, words := range []string{"token", "Easyread", "Print", "Remove", "Add an", "past state"} {
		require.NotContains(t, text, words)
	}

	b.Use("See the history")
	b.Use("See the record at this point")
	text, _ = b.Print("past")
	require.Contains(t, text, "This is a past state of the record.")

	b.Use("See the record as it is now")
	b.Use("Add an adjustment")
	b.Fill("Search the list", "easy")
	b.Choose("Requires information in Easyread")
	b.Use("Add adjustment for")
	b.Shows("#counts", "3 adjustments")

	b.Follow("9990000026", "not.a.token")
	b.Shows("#state.unread", "token")
	text, _ = b.Print("refused")
	require.NotContains(t, text, "Consent", "the last patient's record must not be printed")
	b.Use("Change token")
	b.Fill("Access token", strings.Split(printedLink(t, demo), "token=")[1])
	b.Use("Continue")
	b.Shows("#adjustments", "support worker")

	t.Run("another origin cannot drive the sandbox", func(t *testing.T) {
		other := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = fmt.Fprint(w, "<!doctype html>") }))
		defer other.Close()
		b := b.In(t)
		b.Go(other.URL)
		require.Equal(t, "opaque", b.Evaluate(`fetch("`+sandbox.URL+`/sandbox/reset", {method: "POST", mode: "no-cors"}).then((r) => r.type)`))
		b.Go(printedLink(t, sandbox))
		b.Shows("#counts", "2 adjustments and 1 impairment.")
	})
}

func TestPrintingFullRecords(t *testing.T) {
	t.Parallel()
	s := raflagtest.StartSandbox(t)
	c, b := fhir.Client{TB: t, Base: s.URL + "/STU3"}.WithToken(s.Token()), browser.Open(t, s.URL+"/ui")

	t.Run("the fullest of many records fits one page", func(t *testing.T) {
		b := b.In(t)
		c.TB = t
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
		b := b.In(t)
		c.TB = t
		patient := sample.NewPatient()
		for i := range 40 {
			adjustment := synthetic.EasyRead
			adjustment.Category = synthetic.Code{Code: "011", Display: "Bespoke Reasonable adjustments"}
			c.Create(synthetic.Flag(patient, adjustment, fmt.Sprint("Need number ", i, ".")))
		}
		b.Follow(patient, s.Token())
		b.Shows("#counts", "40 adjustments and 0 impairments.")
		text, pages := b.Print("long")
		require.Greater(t, pages, 1)
		require.Equal(t, 40, strings.Count(text, "Need number"))
	})
}
