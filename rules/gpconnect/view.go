// Package gpconnect holds the rules of GP Connect Appointment Management 1.2.7
// that go beyond those of the [diary].
package gpconnect

import (
	"cmp"
	"strings"

	"raflag/rules"
	"raflag/rules/diary"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// UK is the zone of GP Connect's dates and times.
var UK = nhs.UK

// A shape is how GP Connect shows one type. The diary also serves NHS Booking,
// so it can hold elements that GP Connect bans.
type shape struct {
	profile *schemas.Profile
	hidden  []string
	// optional means that a resource that fails the profile is still shown, but
	// without claiming the profile. Otherwise a small flaw, such as a phone
	// number with no system, would make a clinic's whole diary unreadable.
	optional bool
}

var shapes = map[string]shape{
	"Appointment": {
		profile: nhs.GPAppointment,
		hidden:  []string{"appointmentType", "indication", "supportingInformation", "incomingReferral", "requestedPeriod", "reason", "specialty"},
	},
	"Slot":         {profile: nhs.GPSlot, hidden: []string{"serviceCategory", "specialty", "appointmentType"}},
	"Schedule":     {profile: nhs.GPSchedule, hidden: []string{"active", "serviceType", "specialty"}},
	"Patient":      {profile: nhs.GPPatient, optional: true},
	"Practitioner": {profile: nhs.GPPractitioner, optional: true},
	"Location":     {profile: nhs.GPLocation, hidden: []string{"mode"}, optional: true},
	"Organization": {profile: nhs.GPOrganization, optional: true},
}

// ProfileOf returns the profile under which a type is shown.
func ProfileOf(resourceType string) *schemas.Profile { return shapes[resourceType].profile }

// View returns a stored resource as GP Connect shows it.
func View(it *rules.Item) (*schemas.Element, error) {
	stored, err := it.Resource()
	if err != nil {
		return nil, err
	}
	if Slotless(it) {
		return nil, rules.Missing(it.Ref)
	}
	s := shapes[it.Type]
	view := stored.Clone().Remove(s.hidden...)
	if !s.optional {
		nameAnActor(view)
		for _, identifier := range view.RemoveFunc(unshowable).All("identifier") {
			identifier.Remove("use", "type", "period", "assigner")
		}
		pointAtDiary(view, it.Index)
	}
	dropUnused(view)
	inLocalTime(view)

	view.Get("meta").Remove("profile")
	switch err := s.profile.Check(view); {
	case err == nil:
		s.profile.Claim(view)
	case !s.optional:
		return nil, rules.Unfit(it.Ref, err)
	}
	return view, nil
}

// inLocalTime gives each time that was sent the UK's offset at that instant.
func inLocalTime(resource *schemas.Element) {
	for e := range resource.Walk() {
		if e.Type() != "instant" && e.Type() != "dateTime" || e.Definition() == "Meta.lastUpdated" {
			continue
		}
		t, ok := schemas.ParseInstant(e.Value())
		local := t.In(UK).Format("2006-01-02T15:04:05.999999999-07:00")
		if !ok || strings.HasSuffix(e.Value(), local[len(local)-len("+01:00"):]) {
			continue
		}
		// FHIR cannot write a local time before 1847 or after 9999.
		if same, ok := schemas.ParseInstant(local); ok && same.Equal(t) {
			e.SetValue(local)
		}
	}
}

// nameAnActor gives the first participant an actor with only a display, if no
// participant has an actor. STU3 allows a participant to have just a type, but
// GP Connect could not show such an Appointment.
func nameAnActor(appointment *schemas.Element) {
	if participant := appointment.Get("participant"); participant != nil && appointment.Get("participant.actor") == nil {
		participant.Set("actor.display", cmp.Or(participant.Text("type.text"), participant.Text("type.coding.display"), "Not named"))
	}
}

// unshowable picks the parts of an Appointment, Slot or Schedule that STU3
// allows and GP Connect has no place for.
func unshowable(e *schemas.Element) bool {
	switch e.Name() {
	case "identifier":
		return e.Get("system") == nil || e.Get("value") == nil
	case "participant":
		return e.Get("actor") == nil
	case "planningHorizon":
		return e.Get("start") == nil
	case "actor":
		return !shownActor(e)
	}
	return false
}

func shownActor(actor *schemas.Element) bool {
	ref, _ := diary.Target(actor)
	return ref.Type == "Location" || ref.Type == "Practitioner"
}

// pointAtDiary swaps the contained Slot and Patient of an Appointment made
// through NHS Booking for the diary's own.
func pointAtDiary(appointment *schemas.Element, index rules.Index) {
	slots, contained := diary.Refs("Slot", index.Values(diary.BySlot)...), appointment.AllContained()
	for i, reference := range appointment.All("slot") {
		if i < len(slots) && contained[reference.Text("reference")] != nil {
			reference.Set("reference", slots[i].String())
		}
	}
	patients := diary.Refs("Patient", index.Values(diary.ByPatient)...)
	for _, actor := range appointment.All("participant.actor") {
		if len(patients) > 0 && contained[actor.Text("reference")].Type() == "Patient" {
			actor.Set("reference", patients[0].String())
		}
	}
}

// dropUnused removes the contained resources that nothing shown leads to (dom-3).
func dropUnused(resource *schemas.Element) {
	used, contained := map[string]bool{}, resource.AllContained()
	var follow func(*schemas.Element)
	follow = func(from *schemas.Element) {
		for e := range from.Walk() {
			if e.Definition() == "Reference.reference" && !used[e.Value()] {
				used[e.Value()] = true
				follow(contained[e.Value()])
			}
		}
	}
	if resource.Get("contained") != nil {
		follow(resource.Clone().Remove("contained"))
		resource.RemoveFunc(func(e *schemas.Element) bool { return e.Name() == "contained" && !used["#"+e.ID()] })
	}
}
