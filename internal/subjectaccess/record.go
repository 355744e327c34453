package subjectaccess

import (
	"cmp"
	"context"
	"slices"
	"time"

	"raflag/internal/records"
	"raflag/repository"
	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// A record is what the store holds of one patient, under all their NHS numbers.
type record struct {
	State   adjustments.State
	Items   []item   // that are active
	Changes []change // oldest first

	numbers numbers
	events  []adjustments.Event
	// foreign are the copies that a move brought in from what proved to be another
	// patient's record.
	foreign  map[schemas.Ref]bool
	reversed bool
}

// Number returns the patient's present NHS number.
func (r *record) Number() nhs.Number { return r.numbers[0] }

// OldNumbers returns those whose records were moved to it.
func (r *record) OldNumbers() []nhs.Number { return r.numbers[1:] }

// A change is one line of the record's history.
type change struct {
	Time               time.Time
	User, Organisation string
	What               string
	Details            []detail
}

func readRecord(ctx context.Context, store repository.Reader, patient nhs.Number) (*record, error) {
	r := &record{foreign: map[schemas.Ref]bool{}}
	if err := r.followMoves(ctx, store, patient); err != nil {
		return nil, err
	}
	r.findForeign()
	for _, number := range r.numbers {
		if err := r.readChanges(ctx, store, number); err != nil {
			return nil, err
		}
	}
	r.addEvents()
	slices.SortStableFunc(r.Changes, func(a, b change) int { return a.Time.Compare(b.Time) })
	return r, nil
}

// followMoves reads the record of every number that a standing move links with
// the patient's, in either direction.
func (r *record) followMoves(ctx context.Context, store repository.Reader, patient nhs.Number) error {
	for waiting := []nhs.Number{patient}; len(waiting) > 0; waiting = waiting[1:] {
		number := waiting[0]
		if slices.Contains(r.numbers, number) {
			continue
		}
		versions, err := store.Members(ctx, adjustments.RecordKey(number), "")
		if err != nil {
			return err
		}
		items := records.InOrder(versions)
		events, err := adjustments.Events(items)
		if err != nil {
			return err
		}
		r.events = append(r.events, events...)
		for _, e := range events {
			if e.Other != "" && !r.isUndone(e) {
				waiting = append(waiting, e.Other)
			}
		}

		standing, err := adjustments.StandingOf(items)
		if err != nil {
			return err
		}
		if standing.State == adjustments.StateMoved {
			r.numbers = append(r.numbers, number)
			continue
		}
		r.numbers, r.State = slices.Insert(r.numbers, 0, number), standing.State
		if r.Items, err = activeItems(items); err != nil {
			return err
		}
	}
	return nil
}

func (r *record) isUndone(move adjustments.Event) bool {
	return slices.ContainsFunc(r.events, func(e adjustments.Event) bool { return e.Kind == adjustments.MoveUndone && e.Move == move.Move })
}

// findForeign goes through the moves in order, so that it also finds the copies of
// such copies, and what the undoing of a later move gave back in their place.
func (r *record) findForeign() {
	slices.SortStableFunc(r.events, func(a, b adjustments.Event) int { return a.Recorded.Compare(b.Recorded) })
	for _, e := range r.events {
		stranger := e.Other != "" && !slices.Contains(r.numbers, e.Other)
		r.reversed = r.reversed || stranger
		fromStranger := stranger && e.Kind == adjustments.MovedFrom
		for _, pair := range e.Pairs {
			if !pair.Merged && (fromStranger || r.foreign[pair.Original]) {
				r.foreign[pair.Copy] = true
			}
		}
	}
}

// mechanical are the actions of versions that only carry out a move or an
// erasure. They are not listed, because the event has a line of its own.
var mechanical = []string{"move", "undo-move", "redact"}

func (r *record) readChanges(ctx context.Context, store repository.Reader, number nhs.Number) error {
	query := repository.HistoryQuery{Types: []string{"Consent", "Flag", "Condition"}, Patient: string(number), OldestFirst: true, Limit: 500}
	for {
		versions, err := store.History(ctx, query)
		if err != nil || len(versions) == 0 {
			return err
		}
		for _, it := range records.Items(versions) {
			if r.foreign[it.Ref] || slices.Contains(mechanical, it.Action) {
				continue
			}
			c, err := changeIn(it)
			if err != nil {
				return err
			}
			r.Changes = append(r.Changes, c)
		}
		query.After = versions[len(versions)-1].Cursor()
	}
}

func changeIn(version *rules.Item) (change, error) {
	it, err := describeItem(version)
	c := change{Time: version.Time, User: version.Actor.User, Organisation: version.Actor.Organisation}
	switch {
	case adjustments.Live(version):
		c.What, c.Details = "Added: "+it.title(), it.Details
	case version.Type == "Consent" && version.Version == 1:
		c.What, c.Details = "Recorded that you should not have a record", it.removal
	default:
		c.What, c.Details = "Removed: "+it.title(), it.removal
	}
	return c, err
}

func (r *record) addEvents() {
	var shown []adjustments.Event
	for _, e := range r.events {
		// A move has an event in both records, and it copies the reviews. An erasure
		// has one in each record that it reached.
		repeats := func(earlier adjustments.Event) bool {
			if e.Kind == adjustments.Reviewed {
				return earlier.Kind == e.Kind && earlier.Recorded.Equal(e.Recorded) && earlier.User == e.User && earlier.Note == e.Note
			}
			if e.Kind == adjustments.Erased || e.Kind == adjustments.ErasedItem {
				return earlier.Kind == e.Kind && earlier.Recorded.Equal(e.Recorded)
			}
			return e.Move != "" && earlier.Move == e.Move && earlier.Recorded.Equal(e.Recorded)
		}
		if r.foreign[e.Ref] || slices.ContainsFunc(shown, repeats) {
			continue
		}
		shown = append(shown, e)
		c := change{Time: e.Recorded, User: e.User, Organisation: e.Organisation, What: r.describeEvent(e)}
		if e.Kind == adjustments.Reviewed && e.Note != "" {
			c.Details = []detail{{"Note", e.Note}}
		}
		r.Changes = append(r.Changes, c)
	}
}

var eventWords = map[adjustments.EventKind]string{
	adjustments.Reviewed:   "Checked that your record was still right",
	adjustments.MovedTo:    "Joined your record with that of another NHS number",
	adjustments.MovedFrom:  "Joined your record with that of another NHS number",
	adjustments.MoveUndone: "Separated your record from that of another NHS number",
	adjustments.Erased:     "Erased your whole record",
	adjustments.ErasedItem: "Erased part of your record",
}

func (r *record) describeEvent(e adjustments.Event) string {
	here, own := nhs.Number(e.Index.Patient), slices.Contains(r.numbers, e.Other)
	switch {
	case own && e.Kind == adjustments.MovedTo:
		return "Moved your record from NHS number " + spaced(here) + " to " + spaced(e.Other)
	case own && e.Kind == adjustments.MovedFrom:
		return "Moved your record from NHS number " + spaced(e.Other) + " to " + spaced(here)
	}
	return cmp.Or(eventWords[e.Kind], "Made a change to your record as a whole")
}
