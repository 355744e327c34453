package schemas

// Convert copies an element of a data type, such as a Period or an Extension,
// into this release. Parts pair up by name. The copy lacks any part that has no
// counterpart, or is not valid without one, and each such part of e is named by
// a Problem. The copy is nil if nothing is left.
func (r Release) Convert(e *Element) (converted *Element, left []*Problem) {
	if e == nil {
		return nil, nil
	}
	c := conversion{to: r}
	return c.convert(e, nil, tables[r].types[e.typ.name]), c.left
}

type conversion struct {
	to   Release
	left []*Problem
}

func (c *conversion) leave(e *Element) *Element {
	c.left = append(c.left, Problemf(e, "has no counterpart in FHIR %s", c.to))
	return nil
}

func (c *conversion) convert(e *Element, f *field, t *dataType) *Element {
	if !fits(e, t) {
		return c.leave(e)
	}
	converted := &Element{field: f, typ: t, value: e.value}
	before := len(c.left)
	for _, child := range e.children {
		f := t.fields[child.field.name]
		if f == nil || !f.repeats && converted.Get(f.label) != nil {
			c.leave(child)
		} else if part := c.convert(child, f, f.typ); part != nil {
			converted.insert(part)
		}
	}
	if validate(converted) != nil {
		if len(c.left) == before || !converted.Empty() {
			c.leave(e)
		}
		return nil
	}
	return converted
}

// fits reports whether e can be converted to the type t. A primitive fits any
// primitive type for which its value is valid, because R4 changed many elements
// from uri to canonical, and from string to markdown.
func fits(e *Element, t *dataType) bool {
	switch {
	case t == nil:
		return false
	case t.primitive == nil || e.typ.primitive == nil:
		return t.name == e.typ.name
	}
	return t.primitive.check(e.value) == nil
}
