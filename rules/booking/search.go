package booking

import (
	"cmp"
	"net/url"
	"slices"
	"strings"
	"time"

	"raflag/rules"
	"raflag/rules/diary"
	"raflag/schemas"
)

// The names of the search parameters, as the API spells them.
const (
	ServiceParameter = "schedule.actor:healthcareservice"
	PatientParameter = "Appointment.participant.actor:Patient.identifier"
)

var slotStatuses = []string{diary.Free, "busy", "busy-unavailable", "busy-tentative", "entered-in-error"}

// scheduleParameters are the parameters that choose the Schedules in a search
// for Slots. Each maps to the resource type that is assumed when its value is a
// bare id. The API's pages vary in their capitals, so the names are in lower
// case here and are matched in any case.
var scheduleParameters = map[string]string{
	"service":                     "HealthcareService",
	ServiceParameter:              "HealthcareService",
	"schedule.actor:practitioner": "Practitioner",
	"schedule.actor:location":     "Location",
	"schedule.actor":              "",
	"schedule":                    "Schedule",
}

// Slots searches for Slots. The API says to ignore parameters that it lacks.
func Slots(source rules.Source, query url.Values) (r diary.Result, err error) {
	statuses, statusErr := rules.Codes(query, "status", slotStatuses...)
	starts, startErr := rules.ParseDates(query, "start", time.UTC)
	if err := cmp.Or(statusErr, startErr); err != nil {
		return r, err
	}

	bounds := starts.Bounds()
	find := rules.Find{Type: "Slot", Terms: diary.Terms(diary.ByStatus, statuses...), From: bounds.First, To: bounds.Last}
	schedules, chosen, err := chosenSchedules(source, query)
	if err != nil {
		return r, err
	}
	if chosen {
		find.Terms = diary.Terms(diary.BySchedule, schedules...)
	}
	slots, err := source.Find(find)
	if err != nil {
		return r, err
	}
	slots = slices.DeleteFunc(slots, func(it *rules.Item) bool {
		return !slices.Contains(statuses, it.Status) || !starts.Matches(it.Index.Start)
	})
	if r.Matches, err = diary.WithoutClosed(source, slots); err != nil {
		return r, err
	}
	return r, include(source, &r, query)
}

// chosenSchedules returns the ids of the Schedules that all of a query's
// [scheduleParameters] allow, and whether it has any.
func chosenSchedules(source rules.Source, query url.Values) (ids []string, chosen bool, err error) {
	for name, values := range query {
		resourceType, ok := scheduleParameters[strings.ToLower(name)]
		if !ok {
			continue
		}
		for _, value := range values {
			refs, err := parseReferences(name, value, resourceType)
			if err != nil {
				return nil, true, err
			}
			allowed, err := schedulesOf(source, refs)
			if err != nil {
				return nil, true, err
			}
			if chosen {
				allowed = slices.DeleteFunc(allowed, func(id string) bool { return !slices.Contains(ids, id) })
			}
			ids, chosen = allowed, true
		}
	}
	return ids, chosen, nil
}

// parseReferences reads ids or references, separated by commas. With no type
// given, each must name its own.
func parseReferences(name, value, resourceType string) (refs []schemas.Ref, err error) {
	for text := range strings.SplitSeq(value, ",") {
		ref, ok := schemas.ParseRef(text)
		if !ok {
			ref, ok = schemas.ParseRef(resourceType + "/" + text)
		}
		if !ok || resourceType != "" && ref.Type != resourceType || strings.Contains(text, "|") {
			return nil, rules.Refuse(rules.BadParameter, "the parameter %s takes references such as %s/12, not %s",
				name, cmp.Or(resourceType, "HealthcareService"), schemas.Quote(text))
		}
		refs = append(refs, ref)
	}
	return refs, nil
}

// schedulesOf returns the ids of the Schedules that are among refs, or have an
// actor who is.
func schedulesOf(source rules.Source, refs []schemas.Ref) (ids []string, err error) {
	find := rules.Find{Type: "Schedule"}
	for _, ref := range refs {
		if ref.Type == "Schedule" {
			ids = append(ids, ref.ID)
		} else {
			find.Terms = append(find.Terms, rules.Term(diary.ByActor, ref.String()))
		}
	}
	schedules, err := source.Find(find)
	for _, schedule := range schedules {
		ids = append(ids, schedule.ID)
	}
	return ids, err
}

// Appointments lists the Appointments of a patient that have not yet ended.
func Appointments(source rules.Source, query url.Values, now time.Time) (r diary.Result, err error) {
	r.Matches, err = appointmentsOf(source, query)
	r.Matches = slices.DeleteFunc(r.Matches, func(it *rules.Item) bool {
		// A damaged Appointment is kept in the results, so that View reports it.
		appointment, _ := it.Resource()
		end := appointment.Time("end")
		return !end.IsZero() && end.Before(now)
	})
	return r, err
}

func appointmentsOf(source rules.Source, query url.Values) ([]*rules.Item, error) {
	token, err := rules.OneToken(query, PatientParameter)
	if err != nil {
		return nil, err
	}
	if token.System == localIdentifiers {
		return source.Find(rules.Find{Type: "Appointment", Terms: diary.Terms(diary.ByIdentifier, token.String())})
	}
	number, err := diary.NumberParameter(query, PatientParameter)
	if err != nil {
		return nil, err
	}
	return diary.AppointmentsOf(source, number)
}
