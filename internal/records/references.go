package records

import (
	"cmp"

	"raflag/schemas"
)

// A target is a step, as other steps refer to it.
type target struct {
	name string
	// reference is that of the step's resource. It is empty until the step has run.
	reference string
	// used is true once a step has referred to it in this pass.
	used bool
}

// targets has each step under each of its names.
type targets map[string]*target

func targetsOf(steps []Step) targets {
	named := targets{}
	for _, step := range steps {
		if len(step.Names) == 0 {
			continue
		}
		t := &target{name: step.Names[0]}
		for _, name := range step.Names {
			named[name] = t
		}
	}
	return named
}

func (named targets) startPass() {
	for _, t := range named {
		t.used = false
	}
}

// references returns those of a resource's references that name a step.
func (named targets) references(resource *schemas.Element) (found []*schemas.Element) {
	if len(named) == 0 {
		return nil
	}
	for e := range resource.Walk() {
		if named[e.Value()] != nil && e.Definition() == "Reference.reference" {
			found = append(found, e)
		}
	}
	return found
}

// resolve returns a copy of a resource that refers to the steps' resources by
// their ids, as far as those are known.
func (named targets) resolve(resource *schemas.Element) *schemas.Element {
	resolved := resource.Clone()
	for _, reference := range named.references(resolved) {
		t := named[reference.Value()]
		t.used = true
		reference.SetValue(cmp.Or(t.reference, t.name))
	}
	return resolved
}

// learn notes which resource a step has written or found. It reports whether an
// earlier step of this pass used another reference for it, and so must run
// again.
func (named targets) learn(step Step, ref schemas.Ref) (outdated bool) {
	if len(step.Names) == 0 {
		return false
	}
	t := named[step.Names[0]]
	outdated = t.used && t.reference != ref.String()
	t.reference = ref.String()
	return outdated
}
