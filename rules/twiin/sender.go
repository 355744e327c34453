package twiin

import (
	"fmt"
	"strings"
	"unicode"

	"raflag/rules"
	"raflag/schemas"
)

// SenderSystem is the system of the tag that names a Task's sender.
const SenderSystem = "urn:raflag:sender"

// SentBy reports whether a Task is the sender's own. A sender is a system in an
// organisation, whichever user is at it.
func SentBy(task *rules.Item, sender rules.Actor) bool {
	return task.Actor.Organisation == sender.Organisation && task.Actor.System == sender.System
}

// Sender returns the code that names a Task's sender: "system@organisation", or
// the system alone if its token named no organisation. No two senders share one.
func Sender(task *rules.Item) string {
	system, organisation := escape(task.Actor.System), escape(task.Actor.Organisation)
	if organisation == "" && system != "" {
		return system
	}
	return system + "@" + organisation
}

// escape percent-encodes what a FHIR code may not hold, and what separates the
// parts of a sender's code or of a search value.
func escape(name string) string {
	var escaped strings.Builder
	for _, r := range name {
		if unicode.IsSpace(r) || strings.ContainsRune(`%@,|$\`, r) {
			fmt.Fprintf(&escaped, "%%%02X", string(r))
		} else {
			escaped.WriteRune(r)
		}
	}
	return escaped.String()
}

// View returns a stored Task with its [Sender] in meta.tag. A Task's requester
// is only what its sender claims, so no Task may be shown without the tag.
//
// The tag comes from the version's actor and is never stored, so it holds for
// Tasks that any build wrote.
func View(it *rules.Item) (*schemas.Element, error) {
	// Parsing a copy of the item leaves no tree behind in a page of large Tasks.
	task, err := (&rules.Item{Ref: it.Ref, JSON: it.JSON}).Resource()
	if err != nil {
		return nil, err
	}
	dropSenderTags(task).Ensure("meta").Add("tag").Set("system", SenderSystem).Set("code", Sender(it))
	return task, nil
}

// dropSenderTags removes the tags that only the server may write.
func dropSenderTags(task *schemas.Element) *schemas.Element {
	forged := func(e *schemas.Element) bool {
		return strings.EqualFold(strings.TrimSpace(e.Text("system")), SenderSystem)
	}
	for _, resource := range append(task.All("contained"), task) {
		if resource.Get("meta").RemoveFunc(forged).Empty() {
			resource.Remove("meta")
		}
	}
	return task
}

// Patient returns the identifier of the patient that a Task is for, as
// "system|value", or "" if it names none.
func Patient(task *schemas.Element) string {
	identifier := rules.IdentifierToken(task.Get("for.identifier"))
	if task.Type() != "Task" || identifier.Value == "" {
		return ""
	}
	return identifier.String()
}
