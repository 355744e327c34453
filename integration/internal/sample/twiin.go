package sample

import (
	"raflag/integration/internal/fhir"
	"raflag/schemas/synthetic"
)

const TaskSystem = "urn:example:notifications"

func TaskQuery(value string) string { return "/Task?identifier=" + TaskSystem + "|" + value }

func CancelTask(c fhir.Client, value string) *fhir.Reply {
	c.TB.Helper()
	return c.Put(TaskQuery(value), synthetic.Cancellation(TaskSystem, value))
}
