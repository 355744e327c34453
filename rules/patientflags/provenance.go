package patientflags

import (
	"slices"
	"strings"

	"raflag/schemas"
	"raflag/schemas/nhs"
)

const (
	stu3Operations = "http://hl7.org/fhir/v3/DataOperation"
	r4Operations   = "http://terminology.hl7.org/CodeSystem/v3-DataOperation"
)

// Parts that nearly every Provenance has. Trees share them, so nothing may change
// them.
var (
	provenanceMeta = schemas.R4.New("Meta").Set("profile", nhs.R4Provenance)
	container      = schemas.R4.New("Reference").Set("reference", "#")
	creation       = newConcept(schemas.R4, r4Operations, "CREATE", "create")
)

// stamp returns the server's Provenance for the time when a resource was
// "created" or "updated".
func stamp(stored *schemas.Element, when string) *schemas.Element {
	return stored.Contained(stored.Extension(nhs.ProvenanceLinks).Extension(when).Text("valueReference.reference"))
}

// provenanceOf returns the client's Provenance, or else the server's.
func provenanceOf(stored *schemas.Element) *schemas.Element {
	// The server puts its own Provenance after any from the client, so the first
	// one is the one that is wanted.
	for _, contained := range stored.All("contained") {
		if contained.Type() == "Provenance" {
			return contained
		}
	}
	return nil
}

// showProvenance translates a stored Provenance, which may be nil.
func showProvenance(p *schemas.Element) *schemas.Element {
	if p == nil {
		return nil
	}
	shown := schemas.R4.New("Provenance")
	if !slices.ContainsFunc(p.All("agent"), fallsShort) {
		shown.Put("meta", provenanceMeta)
	}
	shown.Set("id", p.ID()).Put("target", container).Set("recorded", p.Text("recorded"))
	showCommon(shown, p)
	for _, name := range []string{"policy", "location"} {
		copyToR4(shown, name, p, name)
	}
	copyToR4(shown, "occurredPeriod", p, "period")
	shown.Put("activity", showActivity(p.Get("activity")))
	for _, agent := range p.All("agent") {
		showAgent(shown.Add("agent"), agent)
	}
	return shown
}

func fallsShort(agent *schemas.Element) bool { return agentProblem(agent) != nil }

func showActivity(stored *schemas.Element) *schemas.Element {
	switch paired := stored.Text("system") == stu3Operations; {
	case stored == nil:
		return nil
	case paired && stored.Text("code") == "CREATE" && stored.Get("extension") == nil:
		return creation
	case paired:
		return schemas.R4.New("CodeableConcept").Put("coding", toR4(stored).Clone().Set("system", r4Operations))
	}
	return schemas.R4.New("CodeableConcept").Put("coding", toR4(stored))
}

// parties are the two in a Provenance's agent: their names in R4 and in STU3, and
// the types that the profile demands.
var parties = []struct{ name, choice, resourceType string }{
	{"who", "who[x]", "Practitioner"},
	{"onBehalfOf", "onBehalfOf[x]", "Organization"},
}

func showAgent(shown, agent *schemas.Element) {
	copyToR4(shown, "extension", agent, "extension")
	copyToR4(shown, "role", agent, "role")
	for _, role := range parties {
		name := role.name
		party := agent.Get(role.choice)
		switch party.Type() {
		case "Reference":
			address := strings.Replace(party.Text("reference"), ".spineservices.nhs.uk/STU3/", ".spineservices.nhs.uk/", 1)
			reference := shown.Add(name).Set("reference", address)
			for _, part := range []string{"id", "extension", "identifier", "display"} {
				copyToR4(reference, part, party, part)
			}
		case "uri":
			shown.Add(name).Set("identifier.system", "urn:ietf:rfc:3986").Set("identifier.value", party.Value())
		}
	}
}

func copyToR4(shown *schemas.Element, name string, stored *schemas.Element, storedName string) {
	for _, e := range stored.All(storedName) {
		shown.Put(name, toR4(e))
	}
}

// provenance translates a client's Provenance. Its target is set once the
// resource that contains it has an id.
func (t *translation) provenance(sent *schemas.Element) *schemas.Element {
	p := schemas.New("Provenance").Set("id", "sent").Set("id", sent.ID()).Set("target.reference", "#")
	t.common(p, sent)
	t.copy(p, "extension", sent, "extension")
	for _, name := range []string{"recorded", "policy", "location"} {
		t.copy(p, name, sent, name)
	}
	if activity := sent.Get("activity"); activity != nil {
		if coding := t.convert(activity.Get("coding")); coding.Text("system") == r4Operations {
			p.Put("activity", coding.Set("system", stu3Operations))
		} else {
			p.Put("activity", coding)
		}
		if !plain(activity) {
			keep(p, "Provenance.activity", t.convert(activity))
		}
	}
	for _, sentAgent := range sent.All("agent") {
		agent := p.Add("agent")
		t.copy(agent, "extension", sentAgent, "extension")
		t.keepElements(agent, sentAgent)
		t.copy(agent, "role", sentAgent, "role")
		t.copy(agent, "whoReference", sentAgent, "who")
		t.copy(agent, "onBehalfOfReference", sentAgent, "onBehalfOf")
	}
	return p
}
