package site

import (
	"testing"

	"raflag/integration/internal/clinic"
	"raflag/integration/internal/fhir"
	"raflag/integration/internal/sample"
	"raflag/integration/raflagtest"
	"raflag/schemas"
	"raflag/schemas/synthetic"
)

// Formula is a comment that a spreadsheet would run, and that CSV must quote.
const Formula = "=HYPERLINK(\"x\"),\n2"

// WriteSomeOfEverything makes 20 versions, on every API. Each step has a
// millisecond of its own, so that the history has them in this order.
func WriteSomeOfEverything(t *testing.T, s *Service) (created, removed *schemas.Element) {
	t.Helper()
	k := clinic.New(s.Client(t, "", AllScopes), 3)
	c := s.Client(t, "/STU3").WithToken(s.TokenFor(raflagtest.Caller{User: "@user"}))
	fhir.Tick()
	created = c.Create(sample.Flag(k.Number))
	fhir.Tick()
	removed = c.Update(synthetic.Removal(created, Formula)).Is(200).Resource
	fhir.Tick()
	c.Create(sample.Condition(k.Number))
	fhir.Tick()
	booked := k.GPBook(k.Slots[0])
	fhir.Tick()
	k.GPCancel(booked).Is(200)
	fhir.Tick()
	s.Client(t, TwiinBase).Post("/Task", synthetic.Notification(sample.TaskSystem, "a")).Is(201)
	sample.CancelTask(s.Client(t, TwiinBase), "a").Is(200)
	return created, removed
}
