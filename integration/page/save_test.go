package page_test

import (
	"fmt"
	"net/http"
	"sync/atomic"
	"testing"

	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/require"

	"raflag/integration/internal/browser"
	"raflag/integration/internal/fhir"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/schemas/synthetic"
)

const someoneElse = "Someone else has changed this record"

func TestSomeoneElsesChangeIsShownFirst(t *testing.T) {
	t.Parallel()
	s, patient := site.Start(t), sample.NewPatient()
	c, p := s.Client(t, "/STU3"), startProxy(t, s.URL)
	easyRead := c.Create(sample.Flag(patient))
	b := browser.Open(t, link(p.URL, patient, s.Token()))

	t.Run("while a form is filled in", func(t *testing.T) {
		b := b.In(t)
		b.Use("Add an adjustment")
		b.Fill("What must staff do?", "Needs a hoist")
		c.Create(synthetic.Flag(patient, synthetic.Interpreter, markup))
		b.Use("Add adjustment for")
		b.Focused(".message")
		b.Shows("#message", someoneElse, "has not been saved", "British Sign Language", markup)
		require.Equal(t, "Needs a hoist", b.Value("#note"))
		require.Len(t, active(c, "Flag", patient), 2)
		b.CheckAccessible("changed")
		b.Use("Add adjustment for")
		b.Shows("#counts", "3 adjustments")
	})

	t.Run("before the form is opened", func(t *testing.T) {
		b := b.In(t)
		c.Update(synthetic.Removal(easyRead, "Gone.")).Is(200)
		b.Use("Remove Requires information in Easyread")
		b.Shows("main", "removed already")
		b.Use("Back to the record")
		c.Create(sample.Condition(patient))
		b.Use("Add an impairment")
		b.Choose("Memory")
		b.Use("Add impairment for")
		b.Shows("#message", someoneElse, "Vision")
		b.Use("Cancel")
	})

	t.Run("while a review is on its way", func(t *testing.T) {
		b := b.In(t)
		b.Use("Mark as reviewed")
		p.on("POST /STU3/$review", func(w http.ResponseWriter, r *http.Request, raflag http.Handler) {
			p.mend()
			_, _ = c.Try(http.MethodPost, "/Flag", c.Print(synthetic.Flag(patient, synthetic.TextMessage, "")))
			raflag.ServeHTTP(w, r)
		})
		b.Use("Mark as reviewed for")
		b.Shows("#message", someoneElse)
		b.Shows("#intro", "text message")
		require.Empty(t, c.Search(fhir.ByPatient("/$review", patient)))
		b.Use("Mark as reviewed for")
		b.Shows("#review", "Reviewed on")
	})

	t.Run("while an addition is on its way", func(t *testing.T) {
		b := b.In(t)
		before := len(active(c, "Flag", patient))
		b.Use("Add an adjustment")
		b.Fill("What must staff do?", "The first appointment")
		p.on("POST /STU3/Flag", func(w http.ResponseWriter, r *http.Request, raflag http.Handler) {
			p.mend()
			_, _ = c.Try(http.MethodPost, "/Flag", c.Print(synthetic.Flag(patient, synthetic.TextMessage, "Never before noon")))
			raflag.ServeHTTP(w, r)
		})
		b.Use("Add adjustment for")
		b.Shows("#message", someoneElse, "Never before noon")
		require.Len(t, active(c, "Flag", patient), before+1)
		b.Use("Cancel")
	})

	t.Run("a dissent stands", func(t *testing.T) {
		b := b.In(t)
		b.Use("Add an adjustment")
		b.Fill("What must staff do?", "A quiet room")
		c.Post(fhir.ByPatient("/$decline", patient), nil).Is(200)
		b.Use("Add adjustment for")
		b.Shows("#message", someoneElse, "declined")
		b.Use("Add adjustment for")
		b.Shows("#message", "has not been saved", "until consent is recorded")
		require.Equal(t, "A quiet room", b.Value("#note"))
		require.Empty(t, active(c, "Flag", patient))
	})
}

func TestAChangeIsWrittenOnce(t *testing.T) {
	t.Parallel()
	s, patient := site.Start(t), sample.NewPatient()
	c, p := s.Client(t, "/STU3"), startProxy(t, s.URL)
	b := browser.Open(t, link(p.URL, patient, s.Token()))
	begin := func(b browser.Browser, words string) {
		b.Use("Add an adjustment")
		b.Fill("What must staff do?", words)
	}

	t.Run("a double press", func(t *testing.T) {
		b := b.In(t)
		var writes atomic.Int32
		pressed := make(chan struct{})
		p.on("POST /STU3/Flag", func(w http.ResponseWriter, r *http.Request, raflag http.Handler) {
			writes.Add(1)
			select {
			case <-pressed:
				raflag.ServeHTTP(w, r)
			case <-t.Context().Done():
			}
		})
		begin(b, "First")
		b.Reach("Add adjustment for")
		b.Send(kb.Enter + kb.Enter + kb.Enter)
		close(pressed)
		b.Settle()
		b.Shows("#counts", "1 adjustment ")
		require.EqualValues(t, 1, writes.Load())
	})

	t.Run("a lost answer, and a lost request", func(t *testing.T) {
		b := b.In(t)
		for i, meddle := range []meddler{losingTheAnswer, failing} {
			begin(b, fmt.Sprint("Again ", i))
			p.on("POST /STU3/Flag", meddle)
			b.Use("Add adjustment for")
			b.Shows("#message", "may not have been saved")
			p.mend()
			b.Use("Add adjustment for")
			b.Shows("#message", "Adjustment added")
			require.Len(t, active(c, "Flag", patient), 2+i)
		}
	})

	t.Run("other words after a lost answer", func(t *testing.T) {
		b := b.In(t)
		begin(b, "A ramp")
		p.on("POST /STU3/Flag", losingTheAnswer)
		b.Use("Add adjustment for")
		b.CheckAccessible("unanswered")
		p.mend()
		b.Fill("What must staff do?", "A ramp, please")
		b.Use("Add adjustment for")
		b.Shows("#message", "Your earlier try may have been saved", "A ramp")
		require.Len(t, active(c, "Flag", patient), 4)
		b.Use("Cancel")
	})

	t.Run("a review", func(t *testing.T) {
		b := b.In(t)
		b.Use("Mark as reviewed")
		p.on("POST /STU3/$review", losingTheAnswer)
		b.Use("Mark as reviewed for")
		p.mend()
		b.Use("Mark as reviewed for")
		b.Shows("#message", "Review recorded")
		require.Len(t, c.Search(fhir.ByPatient("/$review", patient)), 1)
	})

	t.Run("a repeated consent never follows an unseen dissent", func(t *testing.T) {
		b := b.In(t)
		b.Use("Record consent")
		b.Choose("Given by the patient")
		p.on("POST /STU3/Consent", failing)
		b.Use("Record consent for")
		p.mend()
		c.Post(fhir.ByPatient("/$decline", patient), nil).Is(200)
		b.Use("Record consent for")
		b.Shows("#message", "declined")
		require.Empty(t, active(c, "Consent", patient))
	})
}
