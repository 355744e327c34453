package appointments

import (
	"cmp"
	"encoding/json"

	"raflag/handlers/internal/rest"
	"raflag/handlers/internal/spine"
	"raflag/rules"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// sspHeaders are those that the Spine Secure Proxy passes on.
func sspHeaders(asid string) []rest.HeaderRule {
	return append(rest.Required(
		rest.UUIDHeader("Ssp-TraceID"), rest.NumberHeader("Ssp-From"), spine.AddresseeHeader("Ssp-To", asid), spine.InteractionHeader(interactionHeader),
	), rest.CommonHeaders...)
}

const interactionHeader = "Ssp-InteractionID"

// named returns a route that a request must name by one of some interaction ids.
func named(r rest.Route, ids ...string) rest.Route {
	r.Headers = rest.Required(spine.InteractionHeader(interactionHeader, ids...))
	return r
}

// An interaction is a row of an API's table of routes.
type interaction struct {
	id    string
	scope rest.Scope
	route rest.Route
}

// routesOf returns the routes of a table whose ids all start with a prefix.
func routesOf(prefix string, table []interaction) []rest.Route {
	routes := make([]rest.Route, len(table))
	for i, row := range table {
		routes[i] = named(row.route.Needs(row.scope), prefix+row.id)
	}
	return routes
}

// appointmentActor checks the claims of GP Connect and NHS Booking. Only the
// latter may leave out the practitioner.
func appointmentActor(needsPractitioner bool) rest.Identify {
	return func(c rest.Credentials) (actor rules.Actor, err error) {
		t := c.Token
		if err := cmp.Or(spine.CheckClaims(c, true), c.CheckAudience()); err != nil {
			return actor, err
		}
		if t.ExpiresAt.Sub(t.IssuedAt.Time) != spine.TokenLifetime {
			return actor, rest.BadToken("the token's exp must be five minutes after its iat")
		}
		if t.RequestedScope == "" {
			return actor, rest.LacksClaim("requested_scope")
		}
		actor = rules.Actor{User: t.Subject, System: c.Header.Get("Ssp-From")}

		if _, err := claimResource("requesting_device", t.Device, "Device", "identifier", "model", "version"); err != nil {
			return actor, err
		}
		organisation, err := claimResource("requesting_organization", t.Organization, "Organization", "name", "identifier")
		if err != nil {
			return actor, err
		}
		actor.Organisation = nhs.IdentifierIn(organisation, nhs.OrganisationSystem)
		if actor.Organisation == "" {
			return actor, rest.BadToken("the token's requesting_organization needs an identifier in %s", nhs.OrganisationSystem)
		}
		if absent(t.Practitioner) && !needsPractitioner {
			return actor, nil
		}

		practitioner, err := claimResource("requesting_practitioner", t.Practitioner, "Practitioner", "id", "name", "identifier")
		switch {
		case err != nil:
			return actor, err
		case practitioner.ID() != t.Subject:
			return actor, rest.BadToken("the token's sub must be the id of its requesting_practitioner")
		case nhs.IdentifierIn(practitioner, nhs.UserSystem) == "":
			return actor, rest.BadToken("the token's requesting_practitioner needs an identifier in %s", nhs.UserSystem)
		}
		return actor, nil
	}
}

func absent(claim json.RawMessage) bool { return len(claim) == 0 || string(claim) == "null" }

func claimResource(name string, claim json.RawMessage, resourceType string, needs ...string) (*schemas.Element, error) {
	if absent(claim) {
		return nil, rest.LacksClaim(name)
	}
	resource, err := schemas.Parse(claim, schemas.JSON, "")
	if err == nil {
		err = schemas.Validate(resource)
	}
	switch {
	case err != nil:
		return nil, rules.Refuse(rules.BadClaim, "the token's %s is not a valid %s: %v", name, resourceType, err)
	case resource.Type() != resourceType:
		return nil, rules.Refuse(rules.BadClaim, "the token's %s has the type %s, not %s", name, resource.Type(), resourceType)
	}
	if err := schemas.Meets(resource, schemas.Require(needs...)); err != nil {
		return nil, rest.BadToken("the token's %s is incomplete: %v", name, err)
	}
	return resource, nil
}
