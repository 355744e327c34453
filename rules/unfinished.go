package rules

// ErrUnfinished comes from a rule that has more to do than one commit can hold.
// It is the one error after which the draft is sound: commit that, and run the
// rule again. Where all must be one commit, it is a refusal like any other.
var ErrUnfinished error = &Refusal{
	Reason:  NotAllowed,
	Message: "the record is too large to remove in one commit: send the removal by itself, outside a transaction",
}
