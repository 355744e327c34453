package schemas

import (
	"slices"
	"strings"
	"time"
)

// Validate checks a resource against the cardinalities, required codes and
// invariants of its release. The error is an [*Error].
func Validate(resource *Element) error {
	return validate(resource).in(resource, Invalid)
}

func validate(resource *Element) *Problem {
	var f findings
	f.validate(resource)
	return f.first
}

func (f *findings) validate(e *Element) {
	if e.unread || f.full() {
		return
	}
	if blank(e) {
		f.add(Problemf(e, "is empty; give it content or leave it out"))
		return
	}
	if e.value != "" && e.field != nil && len(e.field.codes) > 0 && !slices.Contains(e.field.codes, e.value) {
		f.add(notOneOf(e, e.field.codes))
	}
	if e.typ.primitive == nil {
		for _, s := range e.typ.slots {
			if s.required && e.Get(s.label) == nil {
				f.add(missing(e, s.label))
			}
		}
	}
	for _, c := range e.children {
		f.validate(c)
	}
	f.add(invariant(e))
}

// blank reports whether an element says nothing (ele-1).
func blank(e *Element) bool {
	if e.typ.resource || strings.TrimSpace(e.value) != "" {
		return false
	}
	return e.value != "" || len(e.children) == 0 || len(e.children) == 1 && e.children[0].field.name == "id"
}

func notOneOf(e *Element, allowed []string) *Problem {
	if len(allowed) == 1 {
		return Problemf(e, "must be %q, not %s", allowed[0], Quote(e.value))
	}
	return Problemf(e, "must be one of %s, not %s", strings.Join(allowed, ", "), Quote(e.value))
}

// invariant checks the rules that span elements, and cites their keys.
func invariant(e *Element) *Problem {
	if e.typ.resource && e.Name() == "contained" {
		switch nested := e.Get("contained") != nil; {
		case e.Release() == STU3 && (nested || e.Get("text") != nil):
			return Problemf(e, "may have neither a narrative nor contained resources of its own (dom-1, dom-2)")
		case nested:
			return Problemf(e, "may not have contained resources of its own (dom-2)")
		}
		// A Subscription may not be contained. Its headers are secret, and a server
		// of raflag's first release could not parse a resource that held one.
		for within := range e.Walk() {
			if within.Type() == "Subscription" {
				return Problemf(within, "is a Subscription, which may not be contained")
			}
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
	case "Condition":
		if e.Release() == R4 && e.Get("clinicalStatus") != nil && e.Text("verificationStatus.coding.code") == "entered-in-error" {
			return Problemf(e, "may not have a clinicalStatus if it was entered in error (con-5)")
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
