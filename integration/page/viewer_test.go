package page_test

import (
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/require"

	"raflag/integration/internal/browser"
	"raflag/integration/internal/fhir"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/integration/raflagtest"
	"raflag/schemas/synthetic"
)

// The whole of this test is done with the keyboard.
func TestViewer(t *testing.T) {
	t.Parallel()
	const markup = `<img src=x onerror="document.title='run'"><b>&amp;</b>`
	s, patient := site.Start(t, raflagtest.WithDemo()), sample.NewPatient()
	c := s.Client(t, "/STU3").WithToken(s.TokenFor(raflagtest.Caller{User: "<i>nurse</i>"}))
	c.Post("/UnderlyingConditions", synthetic.Condition(patient, synthetic.Code{Code: "6", Display: markup}, strings.Repeat("Unbroken", 30))).Is(201)
	fhir.Tick()
	removed := c.Create(synthetic.Flag(patient, synthetic.EasyRead, markup))
	fhir.Tick()
	c.Update(synthetic.Removal(removed, "Because "+markup)).Is(200)

	b := browser.Open(t, s.URL+"/")
	b.CheckAccessible("empty")
	b.Press(kb.Tab, kb.Enter)
	require.Contains(t, b.Text("problem"), "Enter an access token")
	b.Press(s.Token("user/*.read"), kb.Tab, "999 000 0019", kb.Enter)
	require.Contains(t, b.Text("problem"), "check digit")
	require.Equal(t, "patient", b.Focus())
	b.CheckAccessible("refused")

	b.Press(kb.End, kb.Backspace, "8", kb.Enter)
	require.Equal(t, "record-heading", b.Focus())
	require.Equal(t, "2 adjustments and 1 impairment.", b.Text("status"))
	require.Contains(t, b.Text("adjustments"), "British Sign Language")
	require.NotContains(t, b.Text("adjustments"), "Easyread")
	b.CheckAccessible("record")

	b.Do(chromedp.KeyEvent(kb.Tab+kb.Tab, chromedp.KeyModifiers(kb.ModifierShift)))
	b.Press(string(patient), kb.Enter)
	require.Equal(t, "None.", b.Text("adjustments"))
	require.Contains(t, b.Text("underlying"), markup)
	for _, words := range []string{"Removed adjustment", "By <i>nurse</i> at X99999", "no longer applies", "Because " + markup, "Added underlying condition"} {
		require.Contains(t, b.Text("timeline"), words)
	}

	b.Press(kb.Tab, kb.Tab, kb.Tab, kb.Enter) // past Print, to the second change: before the removal
	require.Contains(t, b.Text("record-heading"), "as it stood")
	require.Contains(t, b.Text("adjustments"), markup)
	require.Equal(t, "0", b.Evaluate(`String(document.querySelectorAll("main img, main b, main i").length)`))
	b.CheckAccessible("past")

	b.Press(kb.Tab, kb.Enter)
	require.Contains(t, b.Text("record-heading"), "as it is now")
	require.Equal(t, "None.", b.Text("adjustments"))
	require.Equal(t, s.URL, b.Evaluate(`[...new Set(performance.getEntriesByType("resource").map(r => new URL(r.name).origin))].join()`))
}
