package sample

import (
	"raflag/integration/internal/fhir"
	"raflag/schemas/synthetic"
)

// TaskSystem is the system of the tests' Task identifiers.
const TaskSystem = "urn:example:notifications"

// TaskQuery returns the search for the Task with an identifier.
func TaskQuery(value string) string { return "/Task?identifier=" + TaskSystem + "|" + value }

// CancelTask cancels the Task with an identifier.
func CancelTask(c fhir.Client, value string) *fhir.Reply {
	c.TB.Helper()
	return c.Put(TaskQuery(value), synthetic.Cancellation(TaskSystem, value))
}
