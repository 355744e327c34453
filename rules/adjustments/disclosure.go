package adjustments

import (
	"errors"

	"raflag/rules"
	"raflag/rules/internal/disclose"
)

// revealingList marks a refusal that came of comparing a List with the stored
// one. Those that have a status or a code of their own say nothing more than it.
func revealingList(err error) error {
	refusal, ok := errors.AsType[*rules.Refusal](err)
	switch {
	case !ok:
	case refusal.Reveals == "Condition":
		// What it says of the Condition needs that scope, and where it says it, this.
		marked := *refusal
		marked.Otherwise, _ = errors.AsType[*rules.Refusal](revealingList(refusal.Otherwise))
		return &marked
	case refusal.Reason != rules.NotAllowed && refusal.Reason != rules.Breach:
		return err
	}
	return disclose.Revealing("List", err, disclose.NotPermitted("List"))
}
