package schemas

import (
	"fmt"
	"slices"
	"strings"
)

// MaxProblems is how many problems of one resource are listed.
const MaxProblems = 100

// A Problem is something wrong at one element of a resource.
type Problem struct {
	At *Element
	// Child is the path from At to a missing child, if that is the problem.
	Child   string
	Message string

	next *Problem // a further problem that the same constraint found
}

// Problemf returns a Problem at e.
func Problemf(e *Element, format string, args ...any) *Problem {
	return &Problem{At: e, Message: fmt.Sprintf(format, args...)}
}

func missing(parent *Element, child string) *Problem {
	return &Problem{At: parent, Child: child, Message: "is required"}
}

// in turns a Problem, if there is one, into an error with a path from root.
func (p *Problem) in(root *Element, kind Fault) error {
	if p == nil {
		return nil
	}
	return p.located(root, kind)
}

func (p *Problem) located(root *Element, kind Fault) *Error {
	return &Error{Fault: kind, Path: strings.TrimSuffix(root.PathTo(p.At)+"."+p.Child, "."), Message: p.Message}
}

// findings is a linked list of problems. A [Constraint] returns only one
// Problem, so any others are chained behind the first.
type findings struct {
	first, last *Problem
	count       int
}

func (f *findings) add(p *Problem) {
	for ; p != nil && !f.full(); p = p.next {
		// The parser has already reported an element that it could not read.
		if p.At != nil && p.At.unread {
			continue
		}
		found := &Problem{At: p.At, Child: p.Child, Message: p.Message}
		if f.first == nil {
			f.first = found
		} else {
			f.last.next = found
		}
		f.last = found
		f.count++
	}
}

func (f *findings) full() bool { return f.count == MaxProblems }

// Problems lists all that [Validate] would refuse in a resource, up to
// [MaxProblems].
func Problems(resource *Element) []*Error {
	return (&Profile{}).Problems(resource)
}

// Problems lists all that [Profile.Check] would refuse in a resource, up to
// [MaxProblems]. The first is the one that Check returns.
func (p *Profile) Problems(resource *Element) []*Error {
	var found []*Error
	for problem := validate(resource); problem != nil; problem = problem.next {
		found = append(found, problem.located(resource, Invalid))
	}
	for problem := Each("", p.Constraints...)(resource); problem != nil && len(found) < MaxProblems; problem = problem.next {
		breach := problem.located(resource, Breach)
		// A profile often repeats what FHIR demands.
		if !slices.ContainsFunc(found, func(e *Error) bool { return e.Path == breach.Path && e.Message == breach.Message }) {
			found = append(found, breach)
		}
	}
	return found
}
