package page_test

import (
	"net/http"
	"path/filepath"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"

	"raflag/integration/internal/browser"
	"raflag/integration/internal/fhir"
	"raflag/integration/internal/program"
	"raflag/integration/internal/site"
)

func TestTheReportInABrowser(t *testing.T) {
	raflag, dir := program.Current(t), t.TempDir()
	sandbox, s := site.StartSandboxOnDisk(t)
	write := func(name string, flags ...string) string {
		out := filepath.Join(dir, name+".html")
		raflag.Run(t, s.Flags(append([]string{"report", "--out", out}, flags...)...)...)
		return "file://" + out
	}
	b := browser.Open(t, write("empty"))
	b.CheckAccessible("report-empty")

	for _, patient := range sandbox.AddPatients(800, 22)[:30] {
		s.Client(t, "/STU3").Send(http.MethodPost, fhir.ByPatient("/$review", patient), nil)
	}
	for name, flags := range map[string][]string{"report": nil, "report-exact": {"--exact", "--only-org", "X99991", "--at", "2025-12-31"}} {
		b.Do(chromedp.Navigate(write(name, flags...)))
		require.Equal(t, "0 0", b.Evaluate(`document.scripts.length + " " + performance.getEntriesByType("resource").length`))
		require.Equal(t, "true", b.Evaluate(`String([...document.querySelectorAll("svg")].every(chart => chart.closest("section").querySelector("table")))`))
		b.CheckAccessible(name)
		text, pages := b.Print(name)
		require.Contains(t, text, "Specific information format")
		require.LessOrEqual(t, pages, 5)
	}
}
