package records

import (
	"fmt"

	"raflag/rules"
	"raflag/schemas"
)

// A Step is one of the writes that are committed together.
type Step struct {
	// Names are what other steps' references may call its resource. While a
	// reference cannot be resolved yet, it is given as the first of them.
	Names []string
	// Sent is its body, or nil.
	Sent *schemas.Element
	// Plan gets the body, with references to other steps' resources resolved.
	Plan func(sent *schemas.Element) (rules.Plan, error)

	alone bool
}

// Alone returns the single step of a request that is not a transaction. Its
// errors are not wrapped in a [StepError].
func Alone(plan rules.Plan) Step {
	return Step{Plan: func(*schemas.Element) (rules.Plan, error) { return plan, nil }, alone: true}
}

// A StepError says which step of a transaction failed.
type StepError struct {
	Step int
	Err  error
}

func (e *StepError) Error() string { return fmt.Sprintf("step %d: %v", e.Step, e.Err) }
func (e *StepError) Unwrap() error { return e.Err }
