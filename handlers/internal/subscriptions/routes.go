// Package subscriptions serves FHIR's Subscription on any API that has a [Topic].
// Package notify keeps the subscriptions, and delivers for them.
package subscriptions

import (
	"errors"
	"net/http"

	"raflag/handlers/internal/caller"
	"raflag/handlers/internal/notify"
	"raflag/handlers/internal/rest"
	"raflag/handlers/internal/searches"
	"raflag/handlers/token"
	"raflag/repository"
	"raflag/rules"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

const resourceType = "Subscription"

// A Service is the subscriptions of one API.
type Service struct {
	Topic    *Topic
	Register *notify.Register
	Allow    notify.AllowList
	// Clients are those that can sign in, or nil.
	Clients *token.Clients
	// PerOwner is how many subscriptions one caller may have, on all APIs together.
	PerOwner int
}

// Routes returns what to add to the table of an API that reads tokens with identify.
func (s Service) Routes(identify rest.Identify) []rest.Route {
	const all, one = "/" + resourceType, "/" + resourceType + "/{id}"
	takes := []string{resourceType}
	guard := s.Topic.patientScopes()
	create := rest.Route{Method: http.MethodPost, Path: all, Summary: "Ask to be notified of changes", Interaction: rest.Create, Takes: takes, Guard: guard, Serve: s.create}
	routes := []rest.Route{
		searches.Conditional(create, "one of the caller's Subscriptions"),
		{Method: http.MethodGet, Path: all, Summary: "Search your own Subscriptions", Interaction: rest.Search, Parameters: searchParameters, Serve: s.search},
		{Method: http.MethodGet, Path: one, Summary: "Read one Subscription", Interaction: rest.Read, Serve: s.read},
		{Method: http.MethodPut, Path: one, Summary: "Change, renew, or turn off or on", Interaction: rest.Update, Takes: takes, Conditions: rest.VersionOptional, Guard: guard, Serve: s.update},
		{Method: http.MethodDelete, Path: one, Summary: "Delete one Subscription", Interaction: rest.Delete, Conditions: rest.VersionOptional, Serve: s.delete},
	}
	for i := range routes {
		routes[i].Resource = resourceType
		routes[i].Identify = subscriber(identify)
		routes[i].Serve = withoutStaff(routes[i].Serve)
	}
	return routes
}

// withoutStaff refuses people who have signed in to the page. A subscription would go on
// telling of patients long after their sign-in had ended.
func withoutStaff(serve func(*rest.Call) (rest.Reply, error)) func(*rest.Call) (rest.Reply, error) {
	return func(c *rest.Call) (rest.Reply, error) {
		if c.Token.Staff {
			return rest.Reply{}, rules.Refuse(rules.BadScope, "the token of a staff sign-in does not work on Subscriptions")
		}
		return serve(c)
	}
}

// subscriber wraps an API's way of identifying callers, for the Subscription
// routes. A token must have the same claims as it would need to run the search
// itself. It must also be signed, since anyone can write another's name into an
// unsigned token. Who owns a subscription is decided separately, by package
// caller.
func subscriber(identify rest.Identify) rest.Identify {
	return func(c rest.Credentials) (rules.Actor, error) {
		t := c.Token
		if t.Origin == token.Unsigned || t.Allows(string(rest.SystemRead)) || t.Allows(string(rest.SystemWrite)) {
			return rest.ClientActor(c)
		}
		return identify(c)
	}
}

func (s Service) owned(c *rest.Call, sub *notify.Subscription) bool {
	return sub != nil && sub.Topic == s.Topic.Name && caller.Owns(c.Token, sub.Owner)
}

// visible lets an operator see everyone's subscriptions, and others their own.
func (s Service) visible(c *rest.Call, sub *notify.Subscription) bool {
	if c.May(rest.SystemWrite) {
		return sub != nil && sub.Topic == s.Topic.Name
	}
	return s.owned(c, sub)
}

// find returns the subscription that the path names. One that the caller may
// not see is reported as missing.
func (s Service) find(c *rest.Call) (*notify.Subscription, error) {
	ref, err := c.Ref(resourceType)
	if err != nil {
		return nil, err
	}
	sub, err := s.Register.Get(c.Context, ref.ID)
	if err == nil && !s.visible(c, sub) {
		return nil, rules.Missing(ref)
	}
	return sub, err
}

// touch notes a subscription, and the patients that it names, in the access log.
func touch(c *rest.Call, sub *notify.Subscription) {
	c.Touched.Item(item(sub))
	touchPatients(c, sub)
}

func touchPatients(c *rest.Call, sub *notify.Subscription) {
	for _, patient := range sub.Criteria.Patients {
		c.Touched.Patient(nhs.Number(patient))
	}
}

func item(sub *notify.Subscription) *rules.Item {
	return &rules.Item{Ref: schemas.Ref{Type: resourceType, ID: sub.ID}, Version: sub.Version}
}

func checkVersion(c *rest.Call, sub *notify.Subscription) error {
	if match := c.IfMatch(); match.Sent {
		return match.Check(item(sub))
	}
	return nil
}

func (s Service) reply(c *rest.Call, status int, sub *notify.Subscription) (rest.Reply, error) {
	touch(c, sub)
	c.Header.Set("Etag", rest.ETag(sub.Version))
	resource, err := s.show(c, sub)
	return rest.Reply{Status: status, Resource: resource}, err
}

func (s Service) read(c *rest.Call) (rest.Reply, error) {
	sub, err := s.find(c)
	if err != nil {
		return rest.Reply{}, err
	}
	return s.reply(c, http.StatusOK, sub)
}

func (s Service) update(c *rest.Call) (rest.Reply, error) {
	sent, err := c.Body.Resource()
	if err != nil {
		return rest.Reply{}, err
	}
	for { // again if the deliverer has saved its progress meanwhile
		next, err := s.replace(c, sent)
		if err == nil {
			return s.reply(c, http.StatusOK, next)
		} else if !errors.Is(err, repository.ErrConflict) {
			return rest.Reply{}, err
		}
	}
}

func (s Service) replace(c *rest.Call, sent *schemas.Element) (*notify.Subscription, error) {
	old, err := s.find(c)
	if err != nil {
		return nil, err
	}
	touch(c, old)
	if !s.owned(c, old) {
		return nil, rules.Refuse(rules.BadScope, "only its owner may change a Subscription; %s may delete it", rest.SystemWrite)
	}
	if err := errors.Join(rules.ExpectRef(sent, item(old).Ref), checkVersion(c, old)); err != nil {
		return nil, err
	}
	next, err := s.accept(c, sent, old)
	if err != nil {
		return nil, err
	}
	return next, s.Register.Replace(c.Context, old, next)
}

func (s Service) delete(c *rest.Call) (rest.Reply, error) {
	sub, err := s.find(c)
	if err != nil {
		return rest.Reply{}, err
	}
	touch(c, sub)
	if err := checkVersion(c, sub); err != nil {
		return rest.Reply{}, err
	}
	return rest.OK(c.API.Done("RESOURCE_DELETED")), s.Register.Delete(c.Context, sub.ID)
}
