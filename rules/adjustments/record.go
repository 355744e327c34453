// Package adjustments holds the rules of the Reasonable Adjustments API.
//
// A record is one patient's Consents, Flags, Conditions and Lists. A Consent,
// Flag or Condition is created active and may once be made inactive; nothing
// else about it ever changes.
//
// The API has two editions. In one a List points at Conditions, and in the
// other it contains them. Here every impairment is a Condition resource with an
// entry in the List, and in the contained edition the List holds a copy as
// well. Both are written in one commit, whichever the client addressed.
//
// The rules of several plans may run in turn on one [rules.Draft]. Each sees
// what the earlier ones wrote, and each resource still gets one version.
package adjustments

import (
	"slices"

	"raflag/rules"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

const (
	active   = "active"
	inactive = "inactive"
	current  = "current"
	retired  = "retired"
)

// An action is what a version is stored under: [rules.Create], [rules.Update],
// [rules.Remove], or one of these, which only Lists have.
type action string

const (
	// listStep is the server keeping a List in step with a Condition.
	listStep action = "list-step"
	retire   action = "retire"
)

// RecordPrefix starts the key of every patient's record.
const RecordPrefix = "patient/"

// RecordKey returns the key of a patient's record.
func RecordKey(patient nhs.Number) string { return RecordPrefix + string(patient) }

// Live reports whether a resource still applies to its patient.
func Live(it *rules.Item) bool { return it.Status == active || it.Status == current }

// A Kind tells a patient's two Lists, and the Conditions in them, apart.
type Kind int

// The kinds.
const (
	Impairments Kind = iota
	Underlying
)

// KindOf returns the kind of a List or a Condition.
func KindOf(it *rules.Item) Kind {
	if slices.Contains(it.Index.Terms, nhs.UnderlyingTerm) {
		return Underlying
	}
	return Impairments
}

// A record is a draft of one patient's resources.
type record struct {
	*rules.Draft
	patient nhs.Number
}

// recordOf returns the record that an existing resource is in.
func recordOf(d *rules.Draft, it *rules.Item) record { return record{d, nhs.Number(it.Index.Patient)} }

// create gives a new resource what the server owns, and writes it.
func (r record) create(a action, resource *schemas.Element, kind Kind) *rules.Item {
	dropTags(ProfileOf(resource.Type()).Claim(resource))
	index := rules.Index{Patient: string(r.patient)}
	if kind == Underlying {
		resource.Get("meta").Add("tag").Set("system", nhs.ListTagSystem).Set("code", nhs.UnderlyingTag)
		index.Terms = []string{nhs.UnderlyingTerm}
	}
	r.usage().add(resource.Type(), true, sizeOf(resource))
	return r.Write(string(a), resource, index)
}

// dropTags removes a client's copy of the server's tag.
func dropTags(resource *schemas.Element) {
	resource.Get("meta").RemoveFunc(func(e *schemas.Element) bool { return e.Name() == "tag" && e.Text("system") == nhs.ListTagSystem })
}

func patientReference(resource *schemas.Element) *schemas.Element {
	if resource.Type() == "Consent" {
		return resource.Get("patient.reference")
	}
	return resource.Get("subject.reference")
}

// PatientOf returns whom the body of a request is about.
func PatientOf(resource *schemas.Element) (nhs.Number, error) {
	for _, part := range resource.All("parameter.part") {
		if part.Text("name") == "nhsNumber" {
			return nhs.ParseNumber(part.Text("valueString"))
		}
	}
	return nhs.NumberIn(patientReference(resource).Value())
}

// check applies a resource's profile, and returns its patient.
func check(resource *schemas.Element) (nhs.Number, error) {
	if err := ProfileOf(resource.Type()).Check(resource); err != nil {
		return "", err
	}
	return checkPatient(resource, resource)
}

// checkPatient returns the patient of a resource that is root, or is within it.
func checkPatient(root, resource *schemas.Element) (nhs.Number, error) {
	patient, err := PatientOf(resource)
	if err != nil {
		return "", rules.RefuseAt(rules.BadNHSNumber, root.PathTo(patientReference(resource)), "is wrong: %v", err)
	}
	return patient, nil
}

// planUpdate plans a rule on an existing resource. The body, if there is one,
// has not been validated yet, because a stale version must be reported ahead of
// a bad body.
func planUpdate(ref schemas.Ref, sent *schemas.Element, rule func(record, *rules.Item) error) rules.Plan {
	plan := rules.Plan{Subject: ref, Rule: func(d *rules.Draft) (*rules.Item, error) {
		it := d.Get(ref)
		if err := forwardUpdate(d, it, sent); err != nil {
			return nil, err
		}
		return it, rule(recordOf(d, it), it)
	}}
	if patient, err := PatientOf(sent); err == nil {
		plan.Record = RecordKey(patient)
	}
	return plan
}
