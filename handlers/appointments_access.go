package handlers

import (
	"cmp"
	"encoding/json"

	"raflag/handlers/token"
	"raflag/rules"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// sspHeaders are those that the Spine Secure Proxy passes on.
func sspHeaders() []headerRule {
	return append(required(
		uuidHeader("Ssp-TraceID"), numberHeader("Ssp-From"), addresseeHeader("Ssp-To"), interactionHeader("Ssp-InteractionID"),
	), commonHeaders...)
}

// appointmentActor checks the claims of GP Connect and NHS Booking. Only the
// latter may leave out the practitioner.
func appointmentActor(needsPractitioner bool) func(*call) (rules.Actor, error) {
	return func(c *call) (actor rules.Actor, err error) {
		t := c.token
		if err := cmp.Or(c.checkNHSClaims(true), c.checkAudience()); err != nil {
			return actor, err
		}
		if t.ExpiresAt.Sub(t.IssuedAt.Time) != nhsLifetime {
			return actor, badToken("the token's exp must be five minutes after its iat")
		}
		if t.RequestedScope == "" {
			return actor, lacksClaim("requested_scope")
		}
		actor = rules.Actor{User: t.Subject, System: c.r.Header.Get("Ssp-From")}

		if _, err := claimResource("requesting_device", t.Device, "Device", "identifier", "model", "version"); err != nil {
			return actor, err
		}
		organisation, err := claimResource("requesting_organization", t.Organization, "Organization", "name", "identifier")
		if err != nil {
			return actor, err
		}
		if actor.Organisation = nhs.IdentifierIn(organisation, nhs.OrganisationSystem); actor.Organisation == "" {
			return actor, badToken("the token's requesting_organization needs an identifier in %s", nhs.OrganisationSystem)
		}
		if absent(t.Practitioner) && !needsPractitioner {
			return actor, nil
		}

		practitioner, err := claimResource("requesting_practitioner", t.Practitioner, "Practitioner", "id", "name", "identifier")
		switch {
		case err != nil:
			return actor, err
		case practitioner.ID() != t.Subject:
			return actor, badToken("the token's sub must be the id of its requesting_practitioner")
		case nhs.IdentifierIn(practitioner, nhs.UserSystem) == "":
			return actor, badToken("the token's requesting_practitioner needs an identifier in %s", nhs.UserSystem)
		}
		return actor, nil
	}
}

func absent(claim json.RawMessage) bool { return len(claim) == 0 || string(claim) == "null" }

func claimResource(name string, claim json.RawMessage, resourceType string, needs ...string) (*schemas.Element, error) {
	if absent(claim) {
		return nil, lacksClaim(name)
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
		return nil, badToken("the token's %s is incomplete: %v", name, err)
	}
	return resource, nil
}

func appointmentScope(c *call, scope string) bool {
	if c.token.Origin == token.Local {
		return c.token.Has(scope) || c.token.Has(wildcard(scope))
	}
	return c.token.Requests(scope)
}
