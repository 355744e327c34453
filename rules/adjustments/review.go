package adjustments

import (
	"slices"
	"unicode/utf8"

	"raflag/rules"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// Reviews stay in the record for good, and every request for the patient may load
// them. A real record has one or two a year.
const maxReviews, maxReviewNote = 1000, 2000

// Review plans the event that says a record was checked and is still right. The
// note may be empty. If-Match is optional, and names a [Standing.Version].
func Review(patient nhs.Number, note string, match rules.IfMatch) (rules.Plan, error) {
	if utf8.RuneCountInString(note) > maxReviewNote {
		return rules.Plan{}, rules.Refuse(rules.BadParameter, "the parameter note is over the limit of 2,000 characters")
	}
	return rules.Plan{Record: RecordKey(patient), Rule: func(d *rules.Draft) (*rules.Item, error) {
		if err := checkReviewable(d, match); err != nil {
			return nil, err
		}
		it := writeEvent(d, patient, Reviewed)
		event, err := it.Resource()
		if err == nil && note != "" {
			event.AddExtension(noteExtension).Set("valueString", note)
		}
		return it, err
	}}, nil
}

func checkReviewable(d *rules.Draft, match rules.IfMatch) error {
	if err := CheckNotMoved(d); err != nil {
		return err
	}
	items := d.Items()
	events, err := Events(items)
	if err != nil {
		return err
	}
	if err := checkUnchanged(items, match); err != nil {
		return err
	}
	switch {
	case !slices.ContainsFunc(items, isActive):
		return rules.Refuse(rules.NotFound, "the patient has nothing active to review")
	case len(reviewsIn(events)) >= maxReviews:
		return rules.Refuse(rules.NotAllowed, "the record has reached the limit of 1,000 reviews")
	}
	return nil
}

// Reviews returns the reviews of a record, oldest first.
func Reviews(items []*rules.Item) ([]Event, error) {
	events, err := Events(items)
	return reviewsIn(events), err
}

// reviewsIn leaves out reviews that have been erased, and those that came with a
// move that has been undone.
func reviewsIn(events []Event) (reviews []Event) {
	goneBack := map[schemas.Ref]bool{}
	for _, e := range events {
		if e.Kind == MovedFrom && isUndone(events, e.Move) {
			for _, pair := range e.Pairs {
				goneBack[pair.Copy] = true
			}
		}
	}
	for _, e := range events {
		if e.Kind == Reviewed && !e.Redacted && !goneBack[e.Ref] {
			reviews = append(reviews, e)
		}
	}
	return reviews
}
