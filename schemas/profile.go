package schemas

import (
	"slices"
	"strings"
	"unicode/utf8"
)

// A Profile narrows what a resource of one type may hold.
type Profile struct {
	URL         string
	Type        string
	Constraints []Constraint
}

// A Constraint returns the first problem that it finds in an element, or nil.
// The constraints that this package makes also chain any further problems
// behind the first, so that [Profile.Problems] can list them all.
//
// In the constructors below, a path applies only where its parent exists. For
// example, Require("policy.uri") demands a uri in each policy, but does not
// demand a policy.
type Constraint func(*Element) *Problem

// Check validates a resource of the profile's type, as FHIR and then against
// the profile. The error is an [*Error].
func (p *Profile) Check(resource *Element) error {
	if err := Validate(resource); err != nil {
		return err
	}
	return Meets(resource, p.Constraints...)
}

// Claim names the profile in a resource's meta.profile, and returns the
// resource. A validator applies only the profiles that are named there.
func (p *Profile) Claim(resource *Element) *Element {
	if !p.ClaimedBy(resource) {
		resource.Ensure("meta").Add("profile").value = p.URL
	}
	return resource
}

// ClaimedBy reports whether a resource's meta.profile names the profile.
func (p *Profile) ClaimedBy(resource *Element) bool {
	return slices.ContainsFunc(resource.All("meta.profile"), func(e *Element) bool { return e.value == p.URL })
}

// Meets checks a resource against constraints. The error is an [*Error].
func Meets(resource *Element, constraints ...Constraint) error {
	return Each("", constraints...)(resource).in(resource, Breach)
}

// Each applies constraints to every element at path.
func Each(path string, constraints ...Constraint) Constraint {
	return func(e *Element) *Problem { return problemsIn(e.All(path), constraints) }
}

// Where applies constraints to an element if it has the value at path.
func Where(path, value string, constraints ...Constraint) Constraint {
	all := Each("", constraints...)
	return func(e *Element) *Problem {
		if e.Text(path) != value {
			return nil
		}
		return all(e)
	}
}

// OfType applies constraints to an element if it has the type.
func OfType(name string, constraints ...Constraint) Constraint {
	all := Each("", constraints...)
	return func(e *Element) *Problem {
		if e.Type() != name {
			return nil
		}
		return all(e)
	}
}

func problemsIn(elements []*Element, constraints []Constraint) *Problem {
	var f findings
	for _, e := range elements {
		for _, c := range constraints {
			if !e.unread && !f.full() {
				f.add(c(e))
			}
		}
	}
	return f.first
}

// eachParent applies check to the elements that may hold the paths' last steps.
func eachParent(paths []string, check func(parent *Element, name string) *Problem) Constraint {
	constraints := make([]Constraint, len(paths))
	for i, path := range paths {
		dot := strings.LastIndexByte(path, '.')
		constraints[i] = func(e *Element) *Problem { return check(e, path[dot+1:]) }
		if dot >= 0 {
			constraints[i] = Each(path[:dot], constraints[i])
		}
	}
	return Each("", constraints...)
}

// Require demands an element at each path.
func Require(paths ...string) Constraint {
	return eachParent(paths, func(parent *Element, name string) *Problem {
		if parent.Get(name) == nil {
			return missing(parent, name)
		}
		return nil
	})
}

// Forbid refuses an element at any of the paths.
func Forbid(paths ...string) Constraint {
	return func(e *Element) *Problem {
		var f findings
		for _, path := range paths {
			if found := e.Get(path); found != nil {
				f.add(Problemf(found, "is not allowed here"))
			}
		}
		return f.first
	}
}

// Single refuses a second element at any of the paths.
func Single(paths ...string) Constraint {
	return eachParent(paths, func(parent *Element, name string) *Problem { return second(parent.All(name)) })
}

func second(elements []*Element) *Problem {
	if len(elements) > 1 {
		return Problemf(elements[1], "is one too many: only one is allowed")
	}
	return nil
}

// OneOf limits the values at path.
func OneOf(path string, allowed ...string) Constraint {
	return Each(path, func(e *Element) *Problem {
		if !slices.Contains(allowed, e.value) {
			return notOneOf(e, allowed)
		}
		return nil
	})
}

// MaxLength limits the values at path to a number of characters.
func MaxLength(path string, most int) Constraint {
	return Each(path, func(e *Element) *Problem {
		if n := utf8.RuneCountInString(e.value); n > most {
			return Problemf(e, "has %d characters, and the limit is %d", n, most)
		}
		return nil
	})
}

// MayExtend allows one extension with the url, under the constraints.
func MayExtend(url string, constraints ...Constraint) Constraint {
	return func(e *Element) *Problem {
		found := e.Extensions(url)
		if p := second(found); p != nil {
			return p
		}
		return problemsIn(found, constraints)
	}
}

// MustExtend demands one extension with the url, under the constraints.
func MustExtend(url string, constraints ...Constraint) Constraint {
	may := MayExtend(url, constraints...)
	return func(e *Element) *Problem {
		if e.Extension(url) == nil {
			return missing(e, extensionStep(url))
		}
		return may(e)
	}
}

// NoExtension refuses extensions with any of the urls.
func NoExtension(urls ...string) Constraint {
	return Each("extension", func(e *Element) *Problem {
		if url := e.Text("url"); slices.Contains(urls, url) {
			return Problemf(e, "is not allowed here: %s", url)
		}
		return nil
	})
}

// Understood refuses modifier extensions and implicit rules. Either changes
// what a resource means, so FHIR bars a system from acting on one that it does
// not know.
func Understood(e *Element) *Problem {
	var f findings
	for c := range e.Walk() {
		if name := c.Name(); name == "modifierExtension" || name == "implicitRules" {
			f.add(Problemf(c, "changes the resource's meaning in a way that this server does not know"))
		}
	}
	return f.first
}

// SelfContained demands that contained resources have distinct ids, and that
// each local reference names one of them (ref-1).
func SelfContained(e *Element) *Problem {
	var f findings
	ids := map[string]bool{}
	for _, id := range e.All("contained.id") {
		if ids[id.value] {
			f.add(Problemf(id, "repeats the id %s", Quote(id.value)))
		}
		ids[id.value] = true
	}
	for c := range e.Walk() {
		id, local := strings.CutPrefix(c.value, "#")
		if local && id != "" && !ids[id] && c.Definition() == "Reference.reference" {
			f.add(Problemf(c, "names %s, which the resource does not contain", Quote(c.value)))
		}
	}
	return f.first
}

func extensionStep(url string) string { return "extension('" + url + "')" }
