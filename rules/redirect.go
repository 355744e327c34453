package rules

// A Redirect is the error that a rule returns when its request belongs to
// another record. The draft is thrown away, and the plan To is run instead.
//
// That is not always possible, for example when the rule is one of several
// steps in a transaction. The request is then refused with Otherwise.
type Redirect struct {
	To        Plan
	Otherwise error
}

func (r *Redirect) Error() string { return r.Otherwise.Error() }
func (r *Redirect) Unwrap() error { return r.Otherwise }
