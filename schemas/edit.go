package schemas

import (
	"slices"
	"strings"
)

// The names given to the functions in this file are constants of the program,
// never a sender's text. Like regexp.MustCompile, they panic on a wrong one.

// New returns an empty STU3 resource or data type, such as "Flag" or "Coding".
func New(typeName string) *Element { return STU3.New(typeName) }

// Set gives the first primitive at path a value, making the path as needed,
// and returns e. An empty value sets nothing.
func (e *Element) Set(path, value string) *Element {
	if value != "" {
		e.Ensure(path).value = value
	}
	return e
}

// SetValue replaces a primitive's value.
func (e *Element) SetValue(value string) { e.value = value }

// Ensure returns the first element at path, making it if there is none.
func (e *Element) Ensure(path string) *Element {
	for name := range strings.SplitSeq(path, ".") {
		child := e.Get(name)
		if child == nil {
			child = e.Add(name)
		}
		e = child
	}
	return e
}

// Add returns a new, empty child. It follows any others of that name, or takes
// the place of one that cannot repeat.
func (e *Element) Add(name string) *Element {
	f := e.mustField(name)
	return e.insert(&Element{field: f, typ: f.typ})
}

// Put adds child as [Element.Add] would, and returns e. A nil child adds
// nothing. See [Element.Replace].
func (e *Element) Put(name string, child *Element) *Element {
	if child != nil {
		e.Add(name).Replace(child)
	}
	return e
}

// Replace gives e the type and content of another element, and returns e. The
// two trees then share what is under it.
func (e *Element) Replace(other *Element) *Element {
	e.typ, e.value, e.stored, e.children = other.typ, other.value, other.stored, slices.Clone(other.children)
	return e
}

// AddExtension returns a new extension with the given url.
func (e *Element) AddExtension(url string) *Element {
	return e.Add("extension").Set("url", url)
}

// Remove drops the children with any of the names, and returns e.
func (e *Element) Remove(names ...string) *Element {
	return e.RemoveFunc(func(c *Element) bool { return slices.ContainsFunc(names, c.answersTo) })
}

// RemoveExtension drops the extensions with the given url, and returns e.
func (e *Element) RemoveExtension(url string) *Element {
	return e.RemoveFunc(func(c *Element) bool { return c.Name() == "extension" && c.Text("url") == url })
}

// RemoveFunc drops the children for which drop is true, and returns e.
func (e *Element) RemoveFunc(drop func(*Element) bool) *Element {
	if e != nil {
		e.children = slices.DeleteFunc(e.children, drop)
	}
	return e
}

// Clone returns a copy that shares nothing that can be changed.
func (e *Element) Clone() *Element {
	if e == nil {
		return nil
	}
	var a arena
	return a.clone(e)
}

func (e *Element) mustField(name string) *field {
	f := e.typ.fields[name]
	if f == nil {
		panic("schemas: " + e.typ.name + " has no element " + name)
	}
	return f
}

func (e *Element) insert(child *Element) *Element {
	at := len(e.children)
	if cap(e.children) == 0 {
		// Room for a few children costs less than growing the slice one at a time.
		e.children = make([]*Element, 0, min(len(e.typ.slots), 4))
	}
	if at > 0 && e.children[at-1].field.order > child.field.order {
		at = e.countBefore(child.field.order + 1)
	}
	if at > 0 && !child.field.repeats && e.children[at-1].field.slot == child.field.slot {
		e.children[at-1] = child
	} else {
		e.children = slices.Insert(e.children, at, child)
	}
	return child
}
