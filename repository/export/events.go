package export

import (
	"cmp"
	"slices"

	"raflag/schemas"
)

// These names are part of the stored format of events.
const (
	eventSystem  = "urn:raflag:event"
	eventNote    = "urn:raflag:event-note"
	otherPatient = "urn:raflag:other-patient"
)

// moveKinds are the events that name another NHS number.
var moveKinds = []string{"moved-to", "moved-from", "move-undone"}

// describeEvent gives an event's kind as the row's code. The display is the other
// NHS number of a move, or else the event's note.
func describeEvent(row *Row, event *schemas.Element) {
	row.Code, row.CodeSystem = event.Text("activity.code"), event.Text("activity.system")
	row.Display = cmp.Or(event.Extension(otherPatient).Text("valueIdentifier.value"), event.Extension(eventNote).Text("valueString"))
}

// concealEvent keeps an event's kind, which only the server writes, and gives the
// other number of a move its pseudonym.
func (p *Pseudonyms) concealEvent(safe, row *Row) {
	safe.Code, safe.CodeSystem = row.Code, eventSystem
	if slices.Contains(moveKinds, row.Code) {
		safe.Display = p.of("patient", row.Display)
	}
}
