package gpconnect

import (
	"net/url"
	"slices"
	"strings"
	"time"

	"raflag/rules"
	"raflag/rules/diary"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// Read returns a resource, unless GP Connect withholds it.
func Read(source rules.Source, ref schemas.Ref, now time.Time) (*rules.Item, error) {
	known, err := diary.Read(source, ref)
	if err != nil {
		return nil, err
	}
	switch it := known[ref]; {
	case ref.Type == "Patient" && (it == nil || inactive(it)):
		return nil, rules.Refuse(rules.NoPatient, "there is no active Patient with the id %s", schemas.Quote(ref.ID))
	case it == nil || slotless(it):
		return nil, rules.Missing(ref)
	case ref.Type == "Appointment":
		return it, CheckFuture(it.Index.Start, now)
	default:
		return it, nil
	}
}

// slotless reports an Appointment that is in no GP's diary, as NHS Booking allows.
func slotless(it *rules.Item) bool {
	return it.Type == "Appointment" && len(it.Index.Values(diary.BySlot)) == 0
}

// inactive leaves a damaged Patient to [View], which reports it.
func inactive(patient *rules.Item) bool {
	resource, err := patient.Resource()
	return err == nil && resource.Text("active") == "false"
}

// FindPatient searches the active Patients by NHS number.
func FindPatient(source rules.Source, query url.Values) (r diary.Result, err error) {
	number, err := diary.NumberParameter(query, "identifier")
	if err != nil {
		return r, err
	}
	r.Matches, err = diary.PatientsWith(source, number)
	r.Matches = slices.DeleteFunc(r.Matches, inactive)
	return r, err
}

// Appointments lists a patient's Appointments between two days, cancelled ones
// and all of today's included.
func Appointments(source rules.Source, patientID string, query url.Values, now time.Time) (r diary.Result, err error) {
	patient, err := Read(source, schemas.Ref{Type: "Patient", ID: patientID}, now)
	if err != nil {
		return r, err
	}
	dates := slices.Sorted(slices.Values(query["start"]))
	if len(dates) != 2 {
		return r, rules.Refuse(rules.BadParameter, "the parameter start must be given twice: start=geYYYY-MM-DD&start=leYYYY-MM-DD")
	}
	days, err := bounds("start", dates[0], "start", dates[1])
	switch {
	case err != nil:
		return r, err
	case strings.Contains(dates[0]+dates[1], "T"):
		return r, rules.Refuse(rules.BadParameter, "the parameter start takes whole dates, with no time")
	case days.First.AddDate(0, 0, 1).Compare(now) <= 0:
		return r, rules.Refuse(rules.BadParameter, "the parameter start may not be before today")
	}

	terms := diary.Terms(diary.ByPatient, patient.ID)
	if patient.Index.Patient != "" {
		terms = append(terms, diary.NumberTerm(nhs.Number(patient.Index.Patient)))
	}
	r.Matches, err = source.Find(rules.Find{Type: "Appointment", Terms: terms, From: days.First, To: days.Last})
	r.Matches = slices.DeleteFunc(r.Matches, func(it *rules.Item) bool {
		linked := it.Index.Values(diary.ByPatient)
		return slotless(it) || len(linked) > 0 && !slices.Contains(linked, patient.ID)
	})
	return r, err
}

// bounds reads a "ge" value and an "le" value.
func bounds(fromName, from, toName, to string) (within schemas.Span, err error) {
	read := func(name, prefix, value string) (schemas.Span, error) {
		value, prefixed := strings.CutPrefix(value, prefix)
		if !prefixed || len(value) < len(time.DateOnly) {
			return schemas.Span{}, rules.Refuse(rules.BadParameter, "the parameter %s needs the prefix %s and a full date", name, prefix)
		}
		return rules.ParseTime(name, value, UK)
	}
	first, err := read(fromName, "ge", from)
	if err != nil {
		return within, err
	}
	last, err := read(toName, "le", to)
	if err == nil && last.Last.Before(first.First) {
		err = rules.Refuse(rules.BadParameter, "the range in %s ends before it starts", toName)
	}
	return schemas.Span{First: first.First, Last: last.Last}, err
}

func slotRange(query url.Values) (within schemas.Span, err error) {
	values := map[string]string{}
	for _, name := range []string{"status", "start", "end", "_include"} {
		if !query.Has(name) {
			return within, rules.Refuse(rules.MissingParameter, "a search for Slots needs the parameter %s", name)
		}
		if values[name], err = rules.One(query, name); err != nil {
			return within, err
		}
	}
	if values["status"] != diary.Free {
		return within, rules.Refuse(rules.BadParameter, "the parameter status must be free")
	}
	if values["_include"] != "Slot:schedule" {
		return within, rules.Refuse(rules.BadParameter, "the parameter _include must be Slot:schedule")
	}
	if within, err = bounds("start", values["start"], "end", values["end"]); err != nil {
		return within, err
	}
	// Two weeks between the values as written: a date's own length is not counted.
	if end, _ := rules.ParseTime("end", values["end"][len("le"):], UK); end.First.After(within.First.In(UK).AddDate(0, 0, 14)) {
		return within, rules.Refuse(rules.BadParameter, "the parameters start and end may be two weeks apart at most")
	}
	return within, nil
}

// FreeSlots searches for the free Slots that lie wholly in a range.
func FreeSlots(source rules.Source, query url.Values) (r diary.Result, err error) {
	within, err := slotRange(query)
	if err != nil {
		return r, err
	}
	slots, err := source.Find(rules.Find{Type: "Slot", Terms: diary.Terms(diary.ByStatus, diary.Free), From: within.First, To: within.Last})
	if err != nil {
		return r, err
	}
	if r.Matches, err = offered(source, slots, within.Last); err != nil {
		return r, err
	}

	schedules, err := r.Include(source, r.Matches, "schedule", "Schedule")
	if err != nil {
		return r, err
	}
	actors, err := diary.Follow(source, schedules, "actor", "Practitioner", "Location")
	if err != nil {
		return r, err
	}
	for _, actor := range actors {
		if slices.Contains(query["_include:recurse"], "Schedule:actor:"+actor.Type) {
			r.Includes = append(r.Includes, actor)
		}
	}
	// The Organization comes with any Slots, asked for or not.
	_, err = r.Include(source, actors, "managingOrganization", "Organization")
	return r, err
}

// offered keeps the Slots that end in time, and whose Schedule has an actor
// that GP Connect can show.
func offered(source rules.Source, slots []*rules.Item, last time.Time) ([]*rules.Item, error) {
	schedules, err := diary.Follow(source, slots, "schedule", "Schedule")
	if err != nil {
		return nil, err
	}
	shown := map[schemas.Ref]bool{}
	for _, it := range schedules {
		schedule, err := it.Resource()
		if err != nil {
			return nil, err
		}
		shown[it.Ref] = slices.ContainsFunc(schedule.All("actor"), shownActor)
	}
	return slices.DeleteFunc(slots, func(it *rules.Item) bool {
		slot, _ := it.Resource() // Follow has parsed it
		// A day's last instant is a nanosecond short of midnight, when a Slot may end.
		return !shown[diary.ScheduleOf(it)] || slot.Time("end").After(last.Add(time.Nanosecond))
	}), nil
}
