package rules

// A Redirect comes from a rule whose request belongs to another record. The draft
// is thrown away, and To is run in the rule's place.
//
// Where that cannot be done, as beside other steps of a transaction, it is the
// refusal that it wraps.
type Redirect struct {
	To        Plan
	Otherwise error
}

func (r *Redirect) Error() string { return r.Otherwise.Error() }
func (r *Redirect) Unwrap() error { return r.Otherwise }
