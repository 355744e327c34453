package schemas

import "fmt"

// attributeEscapes include line ends and tabs, which an XML parser would turn
// into spaces.
var attributeEscapes = [256]string{
	'&': "&amp;", '<': "&lt;", '>': "&gt;", '"': "&quot;", '\t': "&#9;", '\n': "&#10;", '\r': "&#13;",
}

type xmlEncoder struct {
	out []byte
	err error
}

func appendXML(dst []byte, resource *Element) ([]byte, error) {
	x := xmlEncoder{out: append(dst, `<?xml version="1.0" encoding="UTF-8"?>`...)}
	x.resource(resource)
	return x.out, x.err
}

func (x *xmlEncoder) resource(e *Element) {
	if e.stored != nil {
		parsed, err := e.Release().ParseStored(*e.stored)
		if err != nil {
			// The error is not wrapped, so that it is reported as a server error and
			// not as a problem with the request.
			x.err = fmt.Errorf("a stored resource is damaged: %s", err.Error())
			return
		}
		e = parsed
	}
	x.element(e.typ.name, e)
}

func (x *xmlEncoder) element(name string, e *Element) {
	x.write("<", name)
	if e.typ.resource {
		x.attribute("xmlns", fhirNamespace)
	}
	empty := true
	for _, c := range e.children {
		if c.field.attribute {
			x.attribute(c.field.name, c.value)
		} else {
			empty = false
		}
	}
	x.attribute("value", e.value)
	if empty {
		x.write("/>")
		return
	}

	x.write(">")
	for _, c := range e.children {
		switch {
		case c.field.attribute:
		case c.typ.resource:
			x.write("<", c.field.name, ">")
			x.resource(c)
			x.write("</", c.field.name, ">")
		case c.typ.name == "xhtml":
			x.write(c.value)
		default:
			x.element(c.field.name, c)
		}
	}
	x.write("</", name, ">")
}

func (x *xmlEncoder) attribute(name, value string) {
	if value != "" {
		x.out = appendAttribute(x.out, name, value)
	}
}

func (x *xmlEncoder) write(parts ...string) {
	for _, part := range parts {
		x.out = append(x.out, part...)
	}
}

func appendAttribute(dst []byte, name, value string) []byte {
	dst = append(append(append(dst, ' '), name...), '=', '"')
	return append(appendEscaped(dst, value, &attributeEscapes), '"')
}
