package booking

import (
	"cmp"
	"net/url"
	"slices"
	"strings"
	"time"

	"raflag/rules"
	"raflag/rules/diary"
)

// The names of the search parameters, as the API spells them.
const (
	ServiceParameter = "schedule.actor:healthcareservice"
	PatientParameter = "Appointment.participant.actor:Patient.identifier"
)

var slotStatuses = []string{diary.Free, "busy", "busy-unavailable", "busy-tentative", "entered-in-error"}

// Slots searches for Slots. The API says to ignore parameters that it lacks.
func Slots(source rules.Source, query url.Values) (r diary.Result, err error) {
	statuses, statusErr := rules.Codes(query, "status", slotStatuses...)
	within, rangeErr := rules.Range(query, "start", time.UTC)
	service, serviceErr := serviceIn(query)
	if err := cmp.Or(statusErr, rangeErr, serviceErr); err != nil {
		return r, err
	}

	find := rules.Find{Type: "Slot", Terms: diary.Terms(diary.ByStatus, statuses...), From: within.First, To: within.Last}
	if service != "" {
		schedules, err := source.Find(rules.Find{Type: "Schedule", Terms: diary.Terms(diary.ByActor, "HealthcareService/"+service)})
		if err != nil {
			return r, err
		}
		find.Terms = nil
		for _, schedule := range schedules {
			find.Terms = append(find.Terms, rules.Term(diary.BySchedule, schedule.ID))
		}
	}
	if r.Matches, err = source.Find(find); err != nil {
		return r, err
	}
	r.Matches = slices.DeleteFunc(r.Matches, func(it *rules.Item) bool { return !slices.Contains(statuses, it.Status) })
	return r, include(source, &r, query)
}

// serviceIn also takes the type in FHIR's own case. Ignoring that spelling
// would answer with other services' Slots.
func serviceIn(query url.Values) (string, error) {
	var values []string
	for name := range query {
		if strings.EqualFold(name, ServiceParameter) {
			values = append(values, query[name]...)
		}
	}
	service, err := rules.One(url.Values{ServiceParameter: values}, ServiceParameter)
	return strings.TrimPrefix(service, "HealthcareService/"), err
}

// includes are in an order in which each can follow from those before it.
var includes = []struct{ name, from, path, to string }{
	{"Slot:schedule", "Slot", "schedule", "Schedule"},
	{"Schedule:actor:Practitioner", "Schedule", "actor", "Practitioner"},
	{"Schedule:actor:HealthcareService", "Schedule", "actor", "HealthcareService"},
	{"Schedule:actor:Location", "Schedule", "actor", "Location"},
	{"HealthcareService:location", "HealthcareService", "location", "Location"},
	{"HealthcareService:organization", "HealthcareService", "providedBy", "Organization"},
	{"HealthcareService:providedBy", "HealthcareService", "providedBy", "Organization"},
	{"Location:organization", "Location", "managingOrganization", "Organization"},
	{"Location:managingOrganization", "Location", "managingOrganization", "Organization"},
}

func include(source rules.Source, r *diary.Result, query url.Values) error {
	asked := slices.Concat(query["_include"], query["_include:iterate"], query["_include:recurse"])
	reached := map[string][]*rules.Item{"Slot": r.Matches}
	for _, inc := range includes {
		wanted := slices.ContainsFunc(asked, func(name string) bool {
			name = strings.ReplaceAll(name, ".", ":")
			return strings.EqualFold(name, inc.name) || strings.EqualFold(name+":"+inc.to, inc.name) || strings.EqualFold(name, inc.name+":"+inc.to)
		})
		if wanted {
			found, err := r.Include(source, reached[inc.from], inc.path, inc.to)
			if err != nil {
				return err
			}
			reached[inc.to] = append(reached[inc.to], found...)
		}
	}
	return nil
}

// Appointments lists the Appointments of a patient that have not yet ended.
func Appointments(source rules.Source, query url.Values, now time.Time) (r diary.Result, err error) {
	token, err := rules.OneToken(query, PatientParameter)
	if err != nil {
		return r, err
	}
	terms := diary.Terms(diary.ByIdentifier, token.String())
	if token.System != localIdentifiers {
		if terms, err = numberTerms(source, query); err != nil {
			return r, err
		}
	}
	r.Matches, err = source.Find(rules.Find{Type: "Appointment", Terms: terms})
	r.Matches = slices.DeleteFunc(r.Matches, func(it *rules.Item) bool {
		// One that is damaged stays in, for View to report.
		appointment, _ := it.Resource()
		end := appointment.Time("end")
		return !end.IsZero() && end.Before(now)
	})
	return r, err
}

// numberTerms find the Appointments that carry an NHS number, and those of the
// diary's Patients who have it now.
func numberTerms(source rules.Source, query url.Values) ([]string, error) {
	number, err := diary.NumberParameter(query, PatientParameter)
	if err != nil {
		return nil, err
	}
	terms := []string{diary.NumberTerm(number)}
	patients, err := diary.PatientsWith(source, number)
	for _, patient := range patients {
		terms = append(terms, rules.Term(diary.ByPatient, patient.ID))
	}
	return terms, err
}
