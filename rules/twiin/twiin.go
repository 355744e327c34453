// Package twiin holds the rules of a gateway that receives Twiin notification
// Tasks (Twiin-01) and their cancellations (Twiin-02).
//
// A record is the Tasks that one sender has sent under one identifier value,
// whatever their system. So matching and writing are one commit, and no sender
// can reach another's Tasks.
package twiin

import (
	"net/url"
	"slices"

	"raflag/rules"
	"raflag/schemas"
)

const (
	requested = "requested"
	cancelled = "cancelled"

	// maxIdentifier keeps record keys short.
	maxIdentifier = 512
)

var identified = schemas.Each("",
	schemas.Understood,
	schemas.Require("identifier", "identifier.value"),
	schemas.Single("identifier"),
	schemas.MaxLength("identifier.system", maxIdentifier),
	schemas.MaxLength("identifier.value", maxIdentifier))

var notification = &schemas.Profile{Type: "Task", Constraints: []schemas.Constraint{
	identified,
	schemas.OneOf("status", requested),
	schemas.OneOf("intent", "proposal"),
	schemas.Require("groupIdentifier", "code", "code.coding",
		"requester", "requester.agent.identifier", "requester.onBehalfOf", "requester.onBehalfOf.identifier"),
	schemas.Single("code.coding"),
	schemas.Each("code.coding",
		schemas.Require("system", "code"),
		schemas.OneOf("system", "http://fhir.nl/fhir/NamingSystem/TaskCode"),
		schemas.OneOf("code", "pull-notification")),
	schemas.Each("input",
		schemas.Where("type.coding.code", "authorization-base", schemas.Require("valueString")),
		schemas.Where("type.coding.code", "get-workflow-task", schemas.Require("valueBoolean"))),
}}

var cancellation = &schemas.Profile{Type: "Task", Constraints: []schemas.Constraint{
	identified,
	schemas.OneOf("status", cancelled),
}}

func recordKey(sender rules.Actor, identifierValue string) string {
	return "task/" + url.PathEscape(sender.Organisation) + "/" + url.PathEscape(sender.System) + "/" + url.PathEscape(identifierValue)
}

func check(profile *schemas.Profile, sent *schemas.Element) (rules.Token, error) {
	if err := rules.ExpectType(sent, "Task"); err != nil {
		return rules.Token{}, err
	}
	return rules.IdentifierToken(sent.Get("identifier")), profile.Check(sent)
}

// Validate lists all that [Notify] would refuse in a notification. It has nothing
// to warn of.
func Validate(sent *schemas.Element) (problems []error, warnings []*schemas.Error) {
	if err := rules.ExpectType(sent, "Task"); err != nil {
		return []error{err}, nil
	}
	for _, problem := range notification.Problems(sent) {
		problems = append(problems, problem)
	}
	return problems, nil
}

// matching returns the record's Tasks that an identifier selects.
func matching(d *rules.Draft, identifier rules.Token) []*rules.Item {
	return slices.DeleteFunc(d.All("Task", ""), func(it *rules.Item) bool {
		return !slices.Contains(it.Index.Values("identifier"), identifier.String())
	})
}

func write(d *rules.Draft, action string, task *schemas.Element) *rules.Item {
	exact := rules.IdentifierToken(task.Get("identifier"))
	return d.Write(action, dropSenderTags(task), rules.Index{Start: d.Now, Terms: []string{
		rules.Term("status", task.Text("status")),
		rules.Term("identifier", exact.String()),
		rules.Term("identifier", rules.Token{Value: exact.Value, AnySystem: true}.String()),
	}})
}

// Notify plans the receipt of a notification. One that is late or repeated
// writes nothing, and so never undoes its cancellation.
func Notify(sender rules.Actor, sent *schemas.Element) (rules.Plan, error) {
	identifier, err := check(notification, sent)
	if err != nil {
		return rules.Plan{}, err
	}
	return rules.Plan{Record: recordKey(sender, identifier.Value), Rule: func(d *rules.Draft) (*rules.Item, error) {
		if known := matching(d, identifier); len(known) > 0 {
			return known[0], nil
		}
		// The cancellation may have arrived before this notification. If it named
		// no system, it applies to this value in any system.
		if early := matching(d, rules.Token{Value: identifier.Value}); len(early) > 0 && early[0].Action == rules.Cancel && early[0].Version == 1 {
			return early[0], nil
		}
		return write(d, rules.Create, sent.Clone().Set("id", d.NewID())), nil
	}}, nil
}

// Cancel plans a conditional update that cancels a notification. If that has
// not arrived, the cancellation is stored in its place.
func Cancel(sender rules.Actor, query url.Values, match rules.IfMatch, sent *schemas.Element) (rules.Plan, error) {
	wanted, err := rules.OneToken(query, "identifier")
	if err != nil {
		return rules.Plan{}, err
	}
	identifier, err := check(cancellation, sent)
	if err != nil {
		return rules.Plan{}, err
	}
	if !wanted.Matches(identifier) {
		return rules.Plan{}, rules.RefuseAt(rules.NotAllowed, "Task.identifier", "is not the identifier in the query")
	}
	return rules.Plan{Record: recordKey(sender, identifier.Value), Rule: func(d *rules.Draft) (*rules.Item, error) {
		switch found := matching(d, wanted); len(found) {
		case 0:
			return write(d, rules.Cancel, sent.Clone().Set("id", d.NewID())), nil
		case 1:
			return found[0], cancel(d, found[0], match, sent)
		default:
			return nil, rules.Refuse(rules.Ambiguous, "the identifier matches %d Tasks: give its system too", len(found))
		}
	}}, nil
}

// cancel changes only the status. A plain replacement would erase the
// notification. Any id in the body is the sender's own, and is ignored.
func cancel(d *rules.Draft, it *rules.Item, match rules.IfMatch, sent *schemas.Element) error {
	task, err := it.Resource()
	if err != nil {
		return err
	}
	if system := sent.Text("identifier.system"); system != "" && system != task.Text("identifier.system") {
		return rules.RefuseAt(rules.NotAllowed, "Task.identifier[0].system", "is not that of the Task that the query matches")
	}
	if it.Status == cancelled {
		return nil
	}
	if match.Sent {
		if err := match.Check(it); err != nil {
			return err
		}
	}
	write(d, rules.Cancel, task.Set("status", cancelled))
	return nil
}
