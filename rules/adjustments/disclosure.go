package adjustments

import (
	"errors"

	"raflag/rules"
	"raflag/rules/internal/disclose"
)

// revealingList marks a refusal that came from comparing a List with the stored
// one, so that its details are kept from a caller that may not read Lists. A
// refusal with a more specific reason than NotAllowed or Breach is left alone,
// since its message gives away no more than its status and code do.
func revealingList(err error) error {
	refusal, ok := errors.AsType[*rules.Refusal](err)
	switch {
	case !ok:
	case refusal.Reveals == "Condition":
		// The full message needs the scope for Conditions. The plainer one still
		// names a place in the List, so it needs the scope for Lists.
		marked := *refusal
		marked.Otherwise, _ = errors.AsType[*rules.Refusal](revealingList(refusal.Otherwise))
		return &marked
	case refusal.Reason != rules.NotAllowed && refusal.Reason != rules.Breach:
		return err
	}
	return disclose.Revealing("List", err, disclose.NotPermitted("List"))
}
