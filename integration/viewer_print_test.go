package integration_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"

	"raflag/integration/internal/fhir"
	"raflag/integration/internal/program"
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

// follow opens a link as if it were pasted over the viewer, which only changes
// the fragment.
func (b browser) follow(patient nhs.Number, token string) {
	b.t.Helper()
	b.evaluate(fmt.Sprintf(`new Promise((done) => {
		addEventListener("hashchange", () => done(""), {once: true});
		location.hash = "patient=%s&token=%s";
	})`, patient, token))
	b.settle()
}

// print returns the words on the paper and the number of A4 pages, for a reader
// whose screen is dark.
func (b browser) print(name string) (text string, pages int) {
	b.t.Helper()
	emulate := func(media string) {
		dark := []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: "dark"}}
		_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Media: media, Features: dark})
		require.NoError(b.t, err)
	}
	emulate("print")
	defer emulate("")
	require.Equal(b.t, "rgb(0, 0, 0)", b.evaluate("getComputedStyle(document.body).color"))
	pdf, err := chromedp.Call(b.ctx, page.PrintToPDF, page.PrintToPDFParams{PaperWidth: 8.27, PaperHeight: 11.69, DisplayHeaderFooter: new(true)})
	require.NoError(b.t, err)
	b.keep(name+".pdf", pdf.Data)
	return b.evaluate("document.body.innerText"), len(regexp.MustCompile(`/Type /Page\b`).FindAll(pdf.Data, -1))
}

func TestViewerInTheFirstMinute(t *testing.T) {
	t.Parallel()
	demo, sandbox := binary(t).Serve(t, "--demo", "--data", t.TempDir()), startSandboxProcess(t, t.TempDir())
	b := openBrowser(t, "about:blank")
	for _, s := range []*program.Server{sandbox, demo} {
		b.do(chromedp.Navigate(printedLink(t, s)))
		b.settle()
		require.Equal(t, "2 adjustments and 1 impairment.", b.text("status"), b.text("problem"))
		require.Equal(t, s.URL+"/ui", b.evaluate("location.href"))
		require.NotContains(t, b.evaluate("navigation.entries().map((entry) => entry.url).join()"), "token")
	}
	b.checkAccessible("link")

	require.Equal(t, "asked", b.evaluate(`new Promise((done) => { window.print = () => done("asked"); document.getElementById("print").click() })`))
	text, pages := b.print("demo")
	require.Equal(t, 1, pages)
	for _, words := range []string{"999\u00a0000\u00a00018", "British Sign Language", "Does not take phone calls.", "Profoundly deaf", "Read on"} {
		require.Contains(t, text, words)
	}
	for _, words := range []string{"token", "Easyread", "Print", "as it is now", "past state"} {
		require.NotContains(t, text, words)
	}

	b.evaluate(`[...document.querySelectorAll("#timeline button")].at(-1).click(); ""`)
	b.settle()
	text, _ = b.print("past")
	require.Contains(t, text, "This is a past state of the record.")

	b.follow("9990000026", "not.a.token")
	require.Contains(t, b.text("problem"), "token")
	text, _ = b.print("refused")
	require.NotContains(t, text, "Consent", "the last patient's record must not be printed")

	t.Run("another origin cannot drive the sandbox", func(t *testing.T) {
		other := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = fmt.Fprint(w, "<!doctype html>") }))
		defer other.Close()
		b.t = t
		b.do(chromedp.Navigate(other.URL))
		require.Equal(t, "opaque", b.evaluate(`fetch("`+sandbox.URL+`/sandbox/reset", {method: "POST", mode: "no-cors"}).then((r) => r.type)`))
		b.do(chromedp.Navigate(printedLink(t, sandbox)))
		b.settle()
		require.Equal(t, "2 adjustments and 1 impairment.", b.text("status"))
	})
}

func TestViewerPrintsFullRecords(t *testing.T) {
	t.Parallel()
	s := raflagtest.StartSandbox(t)
	c, b := fhir.Client{TB: t, Base: s.URL + "/STU3"}.WithToken(s.Token()), openBrowser(t, s.URL+"/ui")

	t.Run("the fullest of many records fits one page", func(t *testing.T) {
		b.t, c.TB = t, t
		var fullest nhs.Number
		most := 0
		for _, patient := range s.AddPatients(100, 1) {
			if n := len(c.Search(byPatient("/$rarecord", patient))); n > most {
				fullest, most = patient, n
			}
		}
		require.Greater(t, most, 12)
		b.follow(fullest, s.Token())
		b.checkAccessible("full")
		_, pages := b.print("full")
		require.Equal(t, 1, pages)
	})

	t.Run("a longer one runs on, and loses nothing", func(t *testing.T) {
		b.t, c.TB = t, t
		patient := newPatient()
		for i := range 40 {
			adjustment := synthetic.EasyRead
			adjustment.Category = synthetic.Code{Code: "011", Display: "Bespoke Reasonable adjustments"}
			c.Create(synthetic.Flag(patient, adjustment, fmt.Sprint("Need number ", i, ".")))
		}
		b.follow(patient, s.Token())
		require.Equal(t, "40 adjustments and 0 impairments.", b.text("status"))
		text, pages := b.print("long")
		require.Greater(t, pages, 1)
		require.Equal(t, 40, strings.Count(text, "Need number"))
	})

	t.Run("what R4 wrote", func(t *testing.T) {
		b.t, c.TB = t, t
		patient := newPatient()
		r4 := inR4(fhir.Client{TB: t, Base: s.URL}.WithToken(s.Token()))
		r4.Post("/PatientFlag", synthetic.R4Transaction(
			synthetic.R4PatientFlag(patient, "Likes to be called Sam."), synthetic.R4Flag(patient, synthetic.EasyRead, "With pictures."))).Is(201)
		tick()
		r4.Post("/Flag", synthetic.R4Flag(patient, synthetic.EasyRead, "On yellow paper.")).Is(201)

		b.follow(patient, s.Token())
		require.Equal(t, "1 adjustment and 0 impairments.", b.text("status"))
		require.Regexp(t, "(?s)With pictures.*On yellow paper", b.text("adjustments"))
		require.Contains(t, b.text("notes"), "Likes to be called Sam.")
		require.NotContains(t, b.text("record"), "Bespoke")
		require.Contains(t, b.text("consent"), "no details of consent")
		require.Regexp(t, `Added note\s+Likes`, b.text("timeline"))
		require.Contains(t, b.text("timeline"), "Added patient flag")
		b.checkAccessible("r4")
		b.print("r4")

		r4.Delete(r4Removal(patient, "Moved abroad")).Is(200)
		b.follow(patient, s.Token())
		require.Equal(t, "No consent is active.", b.text("consent"))
		require.Regexp(t, `Removed patient flag\s+Reason: none given\s+Moved abroad`, b.text("timeline"))
	})
}
