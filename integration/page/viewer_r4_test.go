package page_test

import (
	"testing"

	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/require"

	"raflag/integration/internal/browser"
	"raflag/integration/internal/fhir"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
)

func TestTheViewerShowsWhatR4Wrote(t *testing.T) {
	t.Parallel()
	s, patient := site.Start(t), sample.NewPatient()
	fhir.InR4(s.Client(t, "")).Post("/PatientFlag", sample.R4Bundle(patient)).Is(201)
	b := browser.Open(t, s.URL+"/")
	b.Press(kb.Tab, s.Token("user/*.read"), kb.Tab, string(patient), kb.Enter)
	page := b.Evaluate("document.body.innerText")
	for _, words := range []string{"1 adjustment and 1 impairment.", "On the record.", "Easyread", "Large type too.", "Hearing", "Two aids."} {
		require.Contains(t, page, words)
	}
}
