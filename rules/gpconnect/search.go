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
	known, err := diary.Read(onlyShown{source}, ref)
	if err != nil {
		return nil, err
	}
	switch it := known[ref]; {
	case ref.Type == "Patient" && (it == nil || inactive(it)):
		return nil, rules.Refuse(rules.NoPatient, "there is no active Patient with the id %s", schemas.Quote(ref.ID))
	case it == nil:
		return nil, rules.Missing(ref)
	case ref.Type == "Appointment":
		return it, CheckFuture(it.Index.Start, now)
	default:
		return it, nil
	}
}

// Slotless reports an Appointment that is in no GP's diary, as NHS Booking allows.
// GP Connect treats it as absent.
func Slotless(it *rules.Item) bool {
	return it.Type == "Appointment" && len(it.Index.Values(diary.BySlot)) == 0
}

// onlyShown is a source whose Get leaves out the resources that GP Connect
// treats as absent. A request for one is then answered as "not found", and not
// with some other refusal that would show that it exists.
type onlyShown struct{ rules.Source }

func (s onlyShown) Get(refs ...schemas.Ref) ([]*rules.Item, error) {
	items, err := s.Source.Get(refs...)
	return slices.DeleteFunc(items, Slotless), err
}

// inactive reports whether a Patient is marked as not active. It is false for a
// damaged Patient, so that [View] reports the damage.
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
		return Slotless(it) || len(linked) > 0 && !slices.Contains(linked, patient.ID)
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
