package subscriptions

import (
	"cmp"
	"fmt"
	"strconv"
	"time"

	"raflag/handlers/internal/notify"
	"raflag/handlers/internal/rest"
	"raflag/rules"
	"raflag/schemas"
)

const (
	longestLife = 90 * 24 * time.Hour
	// leeway lets a client whose clock is a little ahead ask for the longest life.
	leeway = time.Minute

	maxSize                     = 64 << 10
	maxHeaders, maxHeaderLength = 10, 4096
)

// The statuses that a Subscription is shown with.
const active, failing, off = "active", "error", "off"

var profile = &schemas.Profile{Type: resourceType, Constraints: []schemas.Constraint{
	schemas.Understood,
	schemas.Forbid("contained", "tag"), // a tag would be written into the resources that match
	schemas.OneOf("channel.type", "rest-hook"),
	schemas.Require("criteria", "channel.endpoint"),
	schemas.MaxLength("channel.endpoint", 2048),
	schemas.OneOf("channel.payload", notify.CloudEvents),
}}

// accept checks a Subscription that was sent, and returns it as the next
// version of old. For a new subscription, old has only an id and an owner.
func (s Service) accept(c *rest.Call, sent *schemas.Element, old *notify.Subscription) (*notify.Subscription, error) {
	if err := rules.ExpectType(sent, resourceType); err != nil {
		return nil, err
	}
	if err := profile.Check(sent); err != nil {
		return nil, err
	}
	sub := &notify.Subscription{
		ID: old.ID, Version: old.Version + 1, Updated: c.Now().UTC().Truncate(time.Millisecond), Owner: old.Owner,
		Topic: s.Topic.Name, Base: c.Base(), On: sent.Text("status") != off,
	}
	kind, criteria, err := s.Topic.parseCriteria(sent.Text("criteria"))
	if err != nil {
		return nil, err
	}
	sub.Criteria = criteria
	touchPatients(c, sub)
	if sub.Channel, err = channel(sent, old.Channel); err != nil {
		return nil, err
	}
	if sent.Text("channel.payload") != "" {
		sub.Channel.EventType, sub.Channel.DataRef = s.Topic.EventType, kind.DataRef
	}
	// Its owner can always turn one off, whatever rights have lapsed since.
	if sub.On || old.Version == 0 {
		if err := s.permit(c, kind, sub); err != nil {
			return nil, err
		}
	}
	if sub.End, err = end(sent, sub); err != nil {
		return nil, err
	}

	kept := sent.Clone().Remove("id", "meta", "error").Set("end", schemas.FormatInstant(sub.End))
	kept.Get("channel").Remove("header")
	sub.Resource = kept.AppendJSON(nil)
	if len(sub.Resource) > maxSize {
		return nil, rules.Refuse(rules.TooLarge, "the Subscription is over the limit of %d KiB", maxSize>>10)
	}
	return sub, nil
}

func (s Service) permit(c *rest.Call, kind Kind, sub *notify.Subscription) error {
	if err := s.Topic.demandSearch(c.Token, kind, len(sub.Criteria.Patients) > 0); err != nil {
		return err
	}
	if err := s.Allow.Check(sub.Channel.Endpoint); err != nil {
		return rules.RefuseAt(rules.NotAllowed, "Subscription.channel.endpoint", "%v", err)
	}
	return nil
}

// channel reads the endpoint and the headers. Headers are never shown, so a
// client that reads a subscription and puts it back sends none. The old headers
// are then kept, but only if the endpoint is the same, since they may hold
// secrets meant for it alone.
func channel(sent *schemas.Element, old notify.Channel) (notify.Channel, error) {
	ch := notify.Channel{Endpoint: sent.Text("channel.endpoint")}
	headers := sent.All("channel.header")
	if len(headers) == 0 && ch.Endpoint == old.Endpoint {
		ch.Headers = old.Headers
	}
	if len(headers) > maxHeaders {
		return ch, rules.RefuseAt(rules.Invalid, "Subscription.channel.header", "is over the limit of %d headers", maxHeaders)
	}
	for i, header := range headers {
		err := notify.CheckHeader(header.Value())
		if len(header.Value()) > maxHeaderLength {
			err = fmt.Errorf("is over the limit of %d characters", maxHeaderLength)
		}
		if err != nil {
			return ch, rules.RefuseAt(rules.Invalid, fmt.Sprintf("Subscription.channel.header[%d]", i), "%v", err)
		}
		ch.Headers = append(ch.Headers, header.Value())
	}
	return ch, nil
}

func end(sent *schemas.Element, sub *notify.Subscription) (time.Time, error) {
	latest := sub.Updated.Add(longestLife)
	switch end := sent.Time("end").UTC().Truncate(time.Millisecond); {
	case sent.Text("end") == "":
		return latest, nil
	case end.After(latest.Add(leeway)):
		return end, rules.RefuseAt(rules.NotAllowed, "Subscription.end", "may be 90 days on at most, which is %s: renew it nearer the time", schemas.FormatInstant(latest))
	case end.After(latest):
		return latest, nil
	case !end.After(sub.Updated) && (sub.On || sub.Version == 1):
		return end, rules.RefuseAt(rules.NotAllowed, "Subscription.end", "has passed: give a later one, or none for 90 days")
	default:
		return end, nil
	}
}

// status returns a subscription's status, and the cause if that is an error.
func (s Service) status(c *rest.Call, sub *notify.Subscription) (code, cause string) {
	if !sub.Live(c.Now()) {
		return off, ""
	}
	if s.Clients != nil {
		cause = s.Topic.Lapse(s.Clients, sub)
	}
	cause = cmp.Or(cause, sub.Error)
	if cause != "" {
		return failing, cause
	}
	return active, ""
}

func (s Service) show(c *rest.Call, sub *notify.Subscription) (*schemas.Element, error) {
	resource, err := c.API.Release.ParseStored(sub.Resource)
	if err != nil {
		return nil, rules.Unfit(item(sub).Ref, err)
	}
	code, cause := s.status(c, sub)
	return resource.Set("id", sub.ID).Set("status", code).Set("error", cause).
		Set("meta.versionId", strconv.Itoa(sub.Version)).Set("meta.lastUpdated", schemas.FormatInstant(sub.Updated)), nil
}
