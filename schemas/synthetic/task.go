package synthetic

import "raflag/schemas"

// Cancellation returns the Task that withdraws a Twiin notification.
func Cancellation(system, value string) *schemas.Element {
	return schemas.New("Task").
		Set("identifier.system", system).Set("identifier.value", value).
		Set("status", "cancelled").Set("intent", "proposal")
}

// Notification returns a Twiin notification Task.
func Notification(system, value string) *schemas.Element {
	const names = "http://fhir.nl/fhir/NamingSystem/"
	task := Cancellation(system, value).
		Set("status", "requested").
		Set("groupIdentifier.system", "urn:ietf:rfc:3986").Set("groupIdentifier.value", "urn:uuid:0f0e0d0c-0b0a-4908-8706-050403020100").
		Set("code.coding.system", names+"TaskCode").Set("code.coding.code", "pull-notification").
		Set("requester.agent.identifier.system", "urn:example:systems").Set("requester.agent.identifier.value", "sender").
		Set("requester.onBehalfOf.identifier.system", names+"ura").Set("requester.onBehalfOf.identifier.value", "99999999")
	task.Add("input").
		Set("type.coding.system", names+"TaskParameter").Set("type.coding.code", "get-workflow-task").Set("valueBoolean", "false")
	return task
}
