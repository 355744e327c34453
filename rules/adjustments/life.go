package adjustments

import (
	"cmp"
	"strings"
	"time"

	"raflag/rules"
	"raflag/schemas"
)

// A life says when a Consent, Flag or Condition was created, and when and why it
// was removed.
type life struct {
	resource     *schemas.Element // for reading only
	began, ended moment
	endedByMove  bool
	dissentCode  string // see [Dissent]
}

// lifeOf goes by the server's Provenance, which is right in a draft too, where the
// item's own time is not. It uses that time only if there is no Provenance.
func lifeOf(it *rules.Item) (life, error) {
	stamped, err := rules.Derive(it, func(resource *schemas.Element) *life {
		return &life{resource, momentOf(resource, created), momentOf(resource, updated), EndedByMove(resource), Dissent(resource)}
	})
	if err != nil {
		return life{}, err
	}
	l, own := *stamped, moment{time: it.Time}
	l.began, l.ended = cmp.Or(l.began, own), cmp.Or(l.ended, own)
	return l, nil
}

// A moment orders what happened in a record. Two commits can share a millisecond,
// so the id of the server's Provenance breaks a tie: those ids rise with time.
type moment struct {
	time time.Time
	id   string
}

func (m moment) compare(other moment) int {
	if order := m.time.Compare(other.time); order != 0 {
		return order
	}
	return strings.Compare(m.id, other.id)
}

// momentOf returns that of the server's Provenance for an activity, or the zero
// moment if the resource has none.
func momentOf(resource *schemas.Element, a activity) moment {
	provenance := resource.Contained(linkOf(resource, a))
	return moment{provenance.Time("recorded"), provenance.ID()}
}
