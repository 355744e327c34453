package schemas

import (
	"bytes"
	"encoding/xml"
)

type xmlDecoder struct {
	decoder
	tokens *xmlTokens
}

func decodeXML(shared decoder) (*Element, []*Error) {
	d := xmlDecoder{shared, newXMLTokens(shared.src)}
	root := d.root()
	err := d.wrapped(root, 1)
	return d.finish(root, err, d.tokens.start, checkXML)
}

// checkXML returns the first syntax error in src.
func checkXML(src []byte) *Error {
	tokens := newXMLTokens(src)
	for roots := 0; ; {
		token, err := tokens.next()
		if err != nil {
			return err
		}
		switch token := token.(type) {
		case nil:
			if roots == 0 {
				return errorf(Malformed, "the body is empty")
			}
			return nil
		case xml.CharData:
			if tokens.depth == 0 && len(bytes.TrimSpace(token)) > 0 {
				return tokens.malformed("there is text outside the root element")
			}
		case xml.StartElement:
			if tokens.depth > maxTagDepth {
				return tooDeep().at(src, tokens.start)
			}
			if tokens.depth == 1 {
				roots++
				if roots > 1 {
					return tokens.malformed("there is a second root element")
				}
			}
		}
	}
}

// wrapped reads the single resource inside a document, or inside an element
// such as <contained>. The depth is how deeply that resource would be nested in
// JSON; see [MaxDepth].
func (d *xmlDecoder) wrapped(e *Element, depth int) *Error {
	token, err := d.tokens.nextTag()
	if err != nil {
		return err
	}
	start, ok := token.(xml.StartElement)
	if !ok {
		return errorf(Structure, "must hold a resource")
	}
	if err := checkNamespace(start); err != nil {
		return err
	}
	t := d.table.resourceType(start.Name.Local)
	if t == nil {
		return unknownType(start.Name.Local)
	}
	e.typ = t
	if err := d.content(e, start, depth); err != nil {
		return err
	}
	if token, err = d.tokens.nextTag(); err != nil {
		return err
	}
	if _, another := token.(xml.StartElement); another {
		return errorf(Structure, "must hold only one resource")
	}
	return nil
}

// checkNamespace refuses an element outside FHIR's namespace. It accepts an
// element with no namespace, because some published example requests have none.
func checkNamespace(start xml.StartElement) *Error {
	if space := start.Name.Space; space != fhirNamespace && space != "" {
		return errorf(Structure, "has %s in the namespace %s, not %s", Quote(start.Name.Local), Quote(space), fhirNamespace)
	}
	return nil
}

// content reads e's attributes and children, up to its end tag.
func (d *xmlDecoder) content(e *Element, start xml.StartElement, depth int) *Error {
	mark := len(d.pending)
	for _, a := range start.Attr {
		if err := d.attribute(e, a); err != nil {
			if !d.tolerate(err, d.tokens.start) {
				return err
			}
			e.unread = e.unread || a.Name.Local == "value"
		}
	}
	for {
		token, err := d.tokens.nextTag()
		if err != nil {
			if d.tolerate(err, d.tokens.start) {
				continue
			}
			return err
		}
		child, more := token.(xml.StartElement)
		// In JSON a primitive is an object only if it has an id or extensions.
		if object := e.typ.primitive == nil || more || len(d.pending) > mark; object && depth > MaxDepth {
			return tooDeep()
		}
		if !more {
			return d.close(e, mark, d.tokens.start)
		}
		within := d.tokens.depth - 1
		if err := d.member(e, child, mark, depth); err != nil && !d.skip(err, within) {
			return err
		}
	}
}

// skip records a problem and discards tokens until no more than depth tags are
// open. It returns false if reading cannot go on.
func (d *xmlDecoder) skip(problem *Error, depth int) bool {
	if !d.tolerate(problem, d.tokens.start) {
		return false
	}
	for d.tokens.depth > depth {
		if _, err := d.tokens.next(); err != nil || d.tokens.depth > maxTagDepth {
			return false
		}
	}
	return true
}

func (d *xmlDecoder) attribute(e *Element, a xml.Attr) *Error {
	f := e.typ.fields[a.Name.Local]
	switch {
	case declaresNamespace(a), a.Name.Space == schemaNamespace:
		return nil
	case a.Name == xml.Name{Local: "value"} && e.typ.primitive != nil:
		e.value = a.Value
		return e.typ.primitive.check(e.value)
	case a.Name.Space != "" || f == nil || !f.attribute:
		return errorf(Structure, "has an unknown attribute %s", Quote(a.Name.Local))
	}
	c := d.child(f)
	c.value = a.Value
	if err := f.typ.primitive.check(c.value); err != nil {
		return err.under(f.name)
	}
	return nil
}

func (d *xmlDecoder) member(parent *Element, start xml.StartElement, mark, depth int) *Error {
	f, unwrap := fieldOf(parent, start.Name.Local)
	if f == nil || f.typ.name != "xhtml" {
		if err := checkNamespace(start); err != nil {
			return err
		}
	}
	switch {
	case unwrap:
		inner := d.element(nil, parent.typ)
		err := d.content(inner, start, depth)
		d.pending = append(d.pending, inner.children...)
		return err
	case f == nil || f.attribute:
		return unknownElement(start.Name.Local)
	}

	siblings := len(d.pending)
	earlier := len(d.problems)
	within := d.tokens.depth - 1
	step := func() string {
		index := 0
		for _, c := range d.pending[mark:siblings] {
			if c.field == f {
				index++
			}
		}
		return f.step(index)
	}
	e := d.child(f)
	err := d.value(e, start, depth)
	if err != nil && d.skip(err, within) {
		e.unread, err = true, nil
	}
	d.under(earlier, step)
	if err != nil {
		return err.under(step())
	}
	return d.checkCount()
}

func (d *xmlDecoder) value(e *Element, start xml.StartElement, depth int) (err *Error) {
	if e.field.repeats {
		depth++
		if depth > MaxDepth {
			return tooDeep()
		}
	}
	switch {
	case e.typ.anyResource():
		for _, a := range start.Attr {
			if err := d.attribute(e, a); err != nil {
				return err
			}
		}
		return d.wrapped(e, depth+1)
	case e.typ.name == "xhtml":
		e.value, err = readNarrative(d.tokens, start)
		return err
	}
	return d.content(e, start, depth+1)
}
