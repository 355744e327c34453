package schemas

import (
	"cmp"
	"iter"
	"slices"
	"strings"
	"time"
)

// An Element is a resource or any part of one.
//
// The methods that read take a path of element names such as
// "subject.reference", and are safe on a nil Element, so a chain of them needs
// one check at most.
type Element struct {
	field    *field // nil at the root
	typ      *dataType
	value    string
	children []*Element // in the table's order
	stored   *[]byte    // see Stored
	// ParseAll could not read this element, and went on past it.
	unread bool
}

// Stored wraps a resource that this package printed as JSON, so that it can go
// into a Bundle or a response without being parsed. Its elements are not
// visible; use [ParseStored] to read them.
func Stored(json []byte) *Element { return STU3.Stored(json) }

// Type returns the element's FHIR type, such as "Flag", "Coding" or "uri".
func (e *Element) Type() string {
	if e == nil {
		return ""
	}
	return e.typ.name
}

// Name returns the name under which the element's parent holds it.
func (e *Element) Name() string {
	if e == nil || e.field == nil {
		return ""
	}
	return e.field.name
}

// Definition says where FHIR defines the element, such as "Coding.display",
// "Resource.meta" or "List.entry.date".
func (e *Element) Definition() string {
	if e == nil || e.field == nil {
		return ""
	}
	return e.field.definition
}

// Value returns a primitive's value, exactly as it was written.
func (e *Element) Value() string {
	if e == nil {
		return ""
	}
	return e.value
}

// Empty reports whether the element has neither a value nor children.
func (e *Element) Empty() bool { return e == nil || e.value == "" && len(e.children) == 0 }

// ID returns the element's id.
func (e *Element) ID() string { return e.Text("id") }

// Get returns the first element at path, or nil.
func (e *Element) Get(path string) *Element {
	if e == nil {
		return nil
	}
	name, rest, deeper := strings.Cut(path, ".")
	for _, c := range e.candidates(name) {
		if !c.answersTo(name) {
			continue
		}
		if !deeper {
			return c
		}
		if found := c.Get(rest); found != nil {
			return found
		}
	}
	return nil
}

// All returns every element at path. The empty path is the element itself.
func (e *Element) All(path string) []*Element { return e.collect(nil, path) }

func (e *Element) collect(found []*Element, path string) []*Element {
	if e == nil {
		return found
	}
	if path == "" {
		return append(found, e)
	}
	name, rest, _ := strings.Cut(path, ".")
	for _, c := range e.candidates(name) {
		if c.answersTo(name) {
			found = c.collect(found, rest)
		}
	}
	return found
}

// manyChildren is about where a binary search starts to beat a look at each.
const manyChildren = 32

// candidates returns some children, among which are all that answer to a name. A
// sender can give an element tens of thousands. Without this, a loop over its
// extensions that also reads its code would take the square of that many steps.
func (e *Element) candidates(name string) []*Element {
	if len(e.children) < manyChildren {
		return e.children
	}
	return e.childrenIn(e.typ.slotNamed(name))
}

func (e *Element) childrenIn(s *slot) []*Element {
	if s == nil {
		return nil
	}
	return e.children[e.countBefore(s.order):e.countBefore(s.order+1)]
}

// countBefore returns how many children come before a place in the table's order.
func (e *Element) countBefore(order int) int {
	n, _ := slices.BinarySearchFunc(e.children, order, func(c *Element, order int) int { return cmp.Compare(c.field.order, order) })
	return n
}

// answersTo matches a choice by either name: "valueString" or "value[x]".
func (e *Element) answersTo(name string) bool {
	return e.field.name == name || e.field.label == name
}

// Text returns the value of the first element at path.
func (e *Element) Text(path string) string { return e.Get(path).Value() }

// Time returns the instant at path, or the zero time.
func (e *Element) Time(path string) time.Time {
	if t, ok := ParseInstant(e.Text(path)); ok {
		return t
	}
	return time.Time{}
}

// Extension returns the element's first extension with the given url, or nil.
func (e *Element) Extension(url string) *Element {
	if e == nil {
		return nil
	}
	for _, c := range e.children {
		if c.field.name == "extension" && c.Text("url") == url {
			return c
		}
	}
	return nil
}

// Extensions returns the element's extensions with the given url.
func (e *Element) Extensions(url string) []*Element {
	return slices.DeleteFunc(e.All("extension"), func(x *Element) bool { return x.Text("url") != url })
}

// Contained returns the contained resource that a reference such as "#1"
// names, or nil.
func (e *Element) Contained(reference string) *Element {
	if id, local := strings.CutPrefix(reference, "#"); local && id != "" {
		for _, c := range e.All("contained") {
			if c.ID() == id {
				return c
			}
		}
	}
	return nil
}

// AllContained returns what [Element.Contained] would for each reference. It is
// for a caller that has many to look up.
func (e *Element) AllContained() map[string]*Element {
	all := map[string]*Element{}
	for _, c := range slices.Backward(e.All("contained")) {
		if id := c.ID(); id != "" {
			all["#"+id] = c
		}
	}
	return all
}

// Walk yields the element and all that is under it, parents first.
func (e *Element) Walk() iter.Seq[*Element] {
	return func(yield func(*Element) bool) { _ = e == nil || e.walk(yield) }
}

func (e *Element) walk(yield func(*Element) bool) bool {
	if !yield(e) {
		return false
	}
	for _, c := range e.children {
		if !c.walk(yield) {
			return false
		}
	}
	return true
}

// PathTo returns the place of a descendant, such as "List.entry[2].date".
func (e *Element) PathTo(target *Element) string {
	path, _ := e.pathTo(target, func(c *Element, index int) string { return c.field.step(index) })
	return e.typ.name + path
}

func (e *Element) pathTo(target *Element, step func(*Element, int) string) (string, bool) {
	if e == target {
		return "", true
	}
	for run := range runs(e.children) {
		for i, c := range run {
			if rest, found := c.pathTo(target, step); found {
				return "." + step(c, i) + rest, true
			}
		}
	}
	return "", false
}

// runs splits an element's children into groups that fill the same slot, such
// as all of its extensions.
func runs(children []*Element) iter.Seq[[]*Element] {
	return func(yield func([]*Element) bool) {
		for len(children) > 0 {
			n := 1
			for n < len(children) && children[n].field.slot == children[0].field.slot {
				n++
			}
			if !yield(children[:n]) {
				return
			}
			children = children[n:]
		}
	}
}
