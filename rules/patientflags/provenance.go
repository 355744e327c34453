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

// stamp returns the server's Provenance for the time when a resource was
// "created" or "updated".
func stamp(stored *schemas.Element, when string) *schemas.Element {
	return stored.Contained(stored.Extension(nhs.ProvenanceLinks).Extension(when).Text("valueReference.reference"))
}

// provenanceOf returns the client's Provenance, or else the server's.
func provenanceOf(stored *schemas.Element) *schemas.Element {
	// The server adds its own last, and an active resource has only one of those.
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
	shown := schemas.R4.New("Provenance").Set("id", p.ID()).Set("target.reference", "#").Set("recorded", p.Text("recorded"))
	showCommon(shown, p)
	for _, name := range []string{"policy", "location"} {
		copyToR4(shown, name, p, name)
	}
	copyToR4(shown, "occurredPeriod", p, "period")
	if activity := toR4(p.Get("activity")); activity != nil {
		if activity.Text("system") == stu3Operations {
			activity.Set("system", r4Operations)
		}
		shown.Add("activity").Put("coding", activity)
	}
	for _, agent := range p.All("agent") {
		showAgent(shown.Add("agent"), agent)
	}
	if !slices.ContainsFunc(shown.All("agent"), func(agent *schemas.Element) bool { return agentProblem(agent) != nil }) {
		shown.Set("meta.profile", nhs.R4Provenance)
	}
	return shown
}

func showAgent(shown, agent *schemas.Element) {
	copyToR4(shown, "extension", agent, "extension")
	copyToR4(shown, "role", agent, "role")
	for _, name := range []string{"who", "onBehalfOf"} {
		switch party := agent.Get(name + "[x]"); party.Type() {
		case "Reference":
			address := strings.Replace(party.Text("reference"), ".spineservices.nhs.uk/STU3/", ".spineservices.nhs.uk/", 1)
			shown.Put(name, toR4(party).Set("reference", address))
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
