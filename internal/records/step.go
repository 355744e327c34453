package records

import (
	"cmp"
	"fmt"

	"raflag/rules"
	"raflag/schemas"
)

// A Step is one of the writes that are committed together.
type Step struct {
	// Names are what other steps' references may call its resource.
	Names []string
	// Sent is its body, or nil.
	Sent *schemas.Element
	// Plan gets the body, with references to other steps' resources resolved.
	Plan func(sent *schemas.Element) (rules.Plan, error)

	alone bool
}

// Alone returns the only step of a request that is no transaction. Its errors
// come back as they are. If its rule returns [rules.ErrUnfinished], it takes
// several commits.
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

// targets maps each name of a step to its resource's reference, which is empty
// until the step has run.
type targets map[string]string

func targetsOf(steps []Step) targets {
	named := targets{}
	for _, step := range steps {
		for _, name := range step.Names {
			named[name] = ""
		}
	}
	return named
}

// references returns those of a resource's references that name a step.
func (t targets) references(resource *schemas.Element) (found []*schemas.Element) {
	if len(t) == 0 {
		return nil
	}
	for e := range resource.Walk() {
		_, named := t[e.Value()]
		if named && e.Definition() == "Reference.reference" {
			found = append(found, e)
		}
	}
	return found
}

// resolve returns a copy of a resource that refers to the steps' resources by
// their ids, and reports whether all of those ids were known.
func (t targets) resolve(resource *schemas.Element) (resolved *schemas.Element, complete bool) {
	resolved, complete = resource.Clone(), true
	for _, reference := range t.references(resolved) {
		target := t[reference.Value()]
		complete = complete && target != ""
		reference.SetValue(cmp.Or(target, reference.Value()))
	}
	return resolved, complete
}
