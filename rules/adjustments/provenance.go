package adjustments

import (
	"net/url"
	"strings"

	"raflag/schemas"
	"raflag/schemas/nhs"
)

// An activity is what a Provenance records.
type activity struct {
	code, display string
	link          string // the part of the Provenance extension that points at it
}

var (
	created = activity{"CREATE", "create", "created"}
	updated = activity{"UPDATE", "revise", "updated"}
)

// stamp adds the server's Provenance to a Consent, Flag or Condition.
func (r record) stamp(resource *schemas.Element, a activity) {
	provenance := r.provenance(resource.Ref().String(), a)
	link(resource.Put("contained", provenance), provenance, a)
}

func (r record) provenance(target string, a activity) *schemas.Element {
	p := nhs.Provenance.Claim(schemas.New("Provenance")).
		Set("id", r.NewID()).
		Set("target.reference", target).
		Set("recorded", r.Timestamp())
	ensureActivity(p, a)
	agent := p.Add("agent").
		Set("whoReference.reference", "https://sds.spineservices.nhs.uk/STU3/Practitioner/"+url.PathEscape(r.Actor.User)).
		Set("onBehalfOfReference.reference", "https://directory.spineservices.nhs.uk/STU3/Organization/"+url.PathEscape(r.Actor.Organisation))
	if r.JobRole != "" {
		agent.Set("role.coding.system", nhs.JobRoleSystem).Set("role.coding.code", r.JobRole)
	}
	return p
}

func ensureActivity(provenance *schemas.Element, a activity) {
	if provenance.Get("activity") == nil {
		provenance.Add("activity").Set("system", "http://hl7.org/fhir/v3/DataOperation").Set("code", a.code).Set("display", a.display)
	}
}

func link(resource, provenance *schemas.Element, a activity) {
	links := resource.Extension(nhs.ProvenanceLinks)
	if links == nil {
		links = resource.AddExtension(nhs.ProvenanceLinks)
	}
	links.AddExtension(a.link).Set("valueReference.reference", "#"+provenance.ID())
}

// dropStamps removes a client's copy of the server's own Provenance, as comes
// with a resource that was read and is sent again as a new one.
func dropStamps(resource *schemas.Element) {
	linked := map[string]bool{}
	for _, links := range resource.Extensions(nhs.ProvenanceLinks) {
		for _, reference := range links.All("extension.valueReference.reference") {
			linked[idIn(reference.Value())] = true
		}
	}
	resource.RemoveExtension(nhs.ProvenanceLinks).RemoveFunc(func(e *schemas.Element) bool {
		return e.Type() == "Provenance" && linked[e.ID()]
	})
}

// idIn returns the id in any spelling of a reference that the editions use:
// "#id", "urn:uuid:id", "Type/id", an absolute URL, or the bare id.
func idIn(reference string) string {
	if ref, ok := schemas.ParseRef(reference); ok {
		return ref.ID
	}
	return strings.TrimPrefix(strings.TrimPrefix(reference, "#"), "urn:uuid:")
}
