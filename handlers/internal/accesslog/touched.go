package accesslog

import (
	"slices"

	"raflag/rules"
	"raflag/schemas/nhs"
)

// Touched is what one request has read, changed or asked for. The zero value is
// empty. It is for one goroutine at a time.
type Touched struct {
	patients, records, resources []string
	items                        []*rules.Item // those whose patients are not yet in patients
}

// Patient notes a patient whom the request was about.
func (t *Touched) Patient(number nhs.Number) { note(&t.patients, string(number)) }

// Identifier notes a patient who is known by something other than an NHS number.
func (t *Touched) Identifier(identifier string) { note(&t.patients, Clip(identifier)) }

// Record notes the key of a record that the request read, or tried to change.
func (t *Touched) Record(key string) { note(&t.records, key) }

// Item notes a resource, with its record and its patient. It may be nil.
func (t *Touched) Item(it *rules.Item) {
	if it != nil {
		t.Owner(it)
		note(&t.resources, it.String())
	}
}

// Owner notes a resource's record and patient, for a request that does not show
// the resource itself.
func (t *Touched) Owner(it *rules.Item) {
	t.items = append(t.items, it)
	t.Record(it.Record)
}

// Add notes all that another has.
func (t *Touched) Add(other *Touched) {
	t.patients = append(t.patients, other.patients...)
	t.records = append(t.records, other.records...)
	t.resources = append(t.resources, other.resources...)
	t.items = append(t.items, other.items...)
}

// Records returns the keys that have been noted.
func (t *Touched) Records() []string { return t.records }

// HasItems reports whether any stored resource has been noted.
func (t *Touched) HasItems() bool { return len(t.items) > 0 }

// NameOwners calls owners to find the patients of the resources noted so far,
// and notes those in place of the patients that the resources were stored
// under. If the call fails, both sets are logged.
func (t *Touched) NameOwners(owners func([]*rules.Item) ([]string, error)) error {
	patients, err := owners(t.items)
	for _, patient := range patients {
		t.Identifier(patient)
	}
	if err == nil {
		t.items = nil
	}
	return err
}

// Fill gives a line its patients, records and resources, sorted and each once.
func (t *Touched) Fill(line *Line) {
	for _, it := range t.items {
		note(&t.patients, it.Index.Patient)
	}
	line.Patients, line.Records, line.Resources = distinct(t.patients), distinct(t.records), distinct(t.resources)
}

// note skips a value that repeats the last, as most of a search's do.
func note(list *[]string, value string) {
	if value == "" || len(*list) > 0 && (*list)[len(*list)-1] == value {
		return
	}
	*list = append(*list, value)
}

func distinct(values []string) []string {
	slices.Sort(values)
	return slices.Compact(values)
}
