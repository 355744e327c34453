package schemas

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

// A Problem is a fault at one element of a resource.
type Problem struct {
	At      *Element
	Child   string // the step from At, if the fault is in a child that is missing
	Message string
}

// Problemf returns a Problem at e.
func Problemf(e *Element, format string, args ...any) *Problem {
	return &Problem{At: e, Message: fmt.Sprintf(format, args...)}
}

// in turns a Problem, if there is one, into an error with a path from root.
func (p *Problem) in(root *Element, fault Fault) error {
	if p == nil {
		return nil
	}
	return &Error{Fault: fault, Path: strings.TrimSuffix(root.PathTo(p.At)+"."+p.Child, "."), Message: p.Message}
}

func missing(parent *Element, child string) *Problem {
	return &Problem{At: parent, Child: child, Message: "is required"}
}

// Validate checks a resource against STU3's cardinalities, required codes and
// invariants. The error is an [*Error].
func Validate(resource *Element) error {
	return validate(resource).in(resource, Invalid)
}

func validate(e *Element) *Problem {
	if strings.TrimSpace(e.value) == "" && !e.typ.resource {
		onlyID := len(e.children) == 1 && e.children[0].field.name == "id"
		if e.value != "" || len(e.children) == 0 || onlyID {
			return Problemf(e, "is empty; give it content or leave it out")
		}
	}
	if e.value != "" && len(e.field.codes) > 0 && !slices.Contains(e.field.codes, e.value) {
		return notOneOf(e, e.field.codes)
	}
	if e.typ.primitive == nil {
		for _, s := range e.typ.slots {
			if s.required && e.Get(s.label) == nil {
				return missing(e, s.label)
			}
		}
	}
	for _, c := range e.children {
		if p := validate(c); p != nil {
			return p
		}
	}
	return invariant(e)
}

func notOneOf(e *Element, allowed []string) *Problem {
	if len(allowed) == 1 {
		return Problemf(e, "must be %q, not %s", allowed[0], Quote(e.value))
	}
	return Problemf(e, "must be one of %s, not %s", strings.Join(allowed, ", "), Quote(e.value))
}

// invariant checks the rules of STU3 that span elements, and cites their keys.
func invariant(e *Element) *Problem {
	if e.typ.resource && e.Name() == "contained" {
		if e.Get("text") != nil || e.Get("contained") != nil {
			return Problemf(e, "may have neither a narrative nor contained resources of its own (dom-1, dom-2)")
		}
	}
	switch e.typ.name {
	case "Extension":
		if (e.Get("value[x]") == nil) == (e.Get("extension") == nil) {
			return Problemf(e, "must have either a value or extensions, not both (ext-1)")
		}
	case "Period":
		start, hasStart := ParseSpan(e.Text("start"), time.UTC)
		end, hasEnd := ParseSpan(e.Text("end"), time.UTC)
		if hasStart && hasEnd && end.Last.Before(start.First) {
			return Problemf(e, "ends before it starts (per-1)")
		}
	case "ContactPoint":
		if e.Get("value") != nil && e.Get("system") == nil {
			return Problemf(e, "needs a system beside its value (cpt-2)")
		}
	case "Appointment":
		if (e.Get("start") == nil) != (e.Get("end") == nil) {
			return Problemf(e, "must have both a start and an end, or neither (app-2)")
		}
	case "Appointment.participant":
		if e.Get("type") == nil && e.Get("actor") == nil {
			return Problemf(e, "needs a type or an actor (app-1)")
		}
	}
	return nil
}
