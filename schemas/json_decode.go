package schemas

import (
	"bytes"
	"strings"
	"sync"

	"github.com/go-json-experiment/json/jsontext"
)

var tokenizers = sync.Pool{New: func() any { return new(jsontext.Decoder) }}

type jsonDecoder struct {
	decoder
	tokens  *jsontext.Decoder
	text    string // src again; values are slices of it
	trusted bool
}

func decodeJSON(shared decoder, trusted bool) (*Element, []*Error) {
	tokens := tokenizers.Get().(*jsontext.Decoder)
	defer func() {
		tokens.Reset(bytes.NewBuffer(nil))
		tokenizers.Put(tokens)
	}()
	tokens.Reset(bytes.NewBuffer(shared.src), jsontext.AllowDuplicateNames(trusted))

	d := jsonDecoder{decoder: shared, tokens: tokens, text: string(shared.src), trusted: trusted}
	d.pending = make([]*Element, 0, 2*arenaBlock)
	root := d.root()
	err := d.object(root)
	if err == nil && len(bytes.TrimSpace(d.src[tokens.InputOffset():])) > 0 {
		err = checkJSON(d.src)
	}
	return d.finish(root, err, tokens.InputOffset(), checkJSON)
}

// object reads a JSON object into e.
func (d *jsonDecoder) object(e *Element) *Error {
	if d.tokens.PeekKind() != '{' {
		return errorf(Structure, "must be a JSON object")
	}
	if err := d.open(); err != nil {
		return err
	}
	if e.typ.anyResource() {
		name, found := d.resourceTypeAhead(int(d.tokens.InputOffset()) - 1)
		if !found {
			return errorf(Structure, "a resource needs a resourceType")
		}
		t := d.table.resourceType(name)
		if t == nil {
			return unknownType(name)
		}
		e.typ = t
	}

	mark := len(d.pending)
	for d.tokens.PeekKind() != '}' {
		name, err := d.scalar()
		if err != nil {
			return err
		}
		from := d.place()
		if err := d.member(e, name, mark); err != nil && !d.skip(err, from) {
			return err
		}
	}
	if err := d.advance(); err != nil {
		return err
	}
	return d.close(e, mark, d.tokens.InputOffset())
}

// member reads the value of one of e's members. The children that e has so far
// are pending from mark on.
func (d *jsonDecoder) member(e *Element, key string, mark int) *Error {
	name, extras := strings.CutPrefix(key, "_")
	f, unwrap := fieldOf(e, name)
	switch {
	case key == "fhir_comments", key == "resourceType" && e.typ.resource:
		_, err := d.scalar()
		return err
	case unwrap && !extras:
		return d.unwrap(e)
	case f == nil, extras && f.typ.primitive == nil:
		return unknownElement(key)
	}

	// JSON splits a primitive between two members: "name" has the value, and
	// "_name" has the id and extensions. If the other member has been read
	// already, its elements are the twins, and this member's values are matched
	// to them by position.
	var twins []*Element
	if f.typ.primitive != nil {
		for _, c := range d.pending[mark:] {
			if c.field == f {
				twins = append(twins, c)
			}
		}
	}
	count := 0
	step := func() string { return f.step(max(count-1, 0)) }
	err := d.items(f, func() *Error {
		count++
		if count > len(twins) {
			return d.tolerantItem(d.child(f), extras, step)
		}
		return d.tolerantItem(twins[count-1], extras, step)
	})
	if err == nil {
		return nil
	}
	if count == 0 {
		d.child(f).unread = true // so that it is not said to be missing as well
	}
	return err.under(step())
}

// tolerantItem reads one value. If the value has a problem that reading may go
// on past, it records the problem and skips the value.
func (d *jsonDecoder) tolerantItem(e *Element, extras bool, step func() string) *Error {
	if !d.trusted {
		if err := d.checkCount(); err != nil {
			return err
		}
	}
	from := d.place()
	earlier := len(d.problems)
	err := d.item(e, extras)
	if err != nil && d.skip(err, from) {
		e.unread, err = true, nil
	}
	d.under(earlier, step)
	return err
}

// publishedBare reports whether a repeating field may be sent without its
// array, as NHS England's R4 examples send it.
func publishedBare(f *field) bool {
	return f.typ.release == R4 && f.definition == "Provenance.agent.role"
}

// items calls read for each value of a member: once, or for each in its array.
func (d *jsonDecoder) items(f *field, read func() *Error) *Error {
	switch array := d.tokens.PeekKind() == '['; {
	case !array && f.repeats && !publishedBare(f):
		return errorf(Structure, "must be in a JSON array")
	case !array:
		return read()
	// Flag.category does not repeat, but a published example request has it in an
	// array.
	case !f.repeats && f.definition != "Flag.category":
		return errorf(Structure, "must not be a JSON array")
	}
	if err := d.open(); err != nil {
		return err
	}
	if d.tokens.PeekKind() == ']' {
		return errorf(Structure, "is missing from an empty array; leave the array out")
	}
	for d.tokens.PeekKind() != ']' {
		if err := read(); err != nil {
			return err
		}
	}
	return d.advance()
}

func (d *jsonDecoder) item(e *Element, extras bool) *Error {
	p := e.typ.primitive
	switch {
	case p == nil:
		return d.object(e)
	case e.field.repeats && d.tokens.PeekKind() == 'n':
		// A null keeps a place in the array for a value that only the twin member
		// ("name" or "_name") gives.
		return d.advance()
	case extras:
		if err := d.object(e); err != nil {
			return err
		}
		if e.field.attribute && len(e.children) > 0 {
			return errorf(Structure, "cannot have an id or extensions")
		}
		return nil
	}

	if kindOf(d.tokens.PeekKind()) != p.kind {
		return errorf(Structure, "must be %s in JSON", p.kind)
	}
	var err *Error
	if e.value, err = d.scalar(); err != nil || d.trusted {
		return err
	}
	if err = p.check(e.value); err == nil && e.typ.name == "xhtml" {
		e.value, err = parseNarrative(e.value)
	}
	return err
}

func kindOf(k jsontext.Kind) jsonKind {
	switch k {
	case jsontext.KindString:
		return jsonString
	case jsontext.KindNumber:
		return jsonNumber
	case jsontext.KindTrue, jsontext.KindFalse:
		return jsonBoolean
	default:
		return ""
	}
}

// unwrap reads a "coding" member's content as e's own; see fieldOf.
func (d *jsonDecoder) unwrap(e *Element) *Error {
	read := func() *Error {
		inner := d.element(nil, e.typ)
		err := d.object(inner)
		d.pending = append(d.pending, inner.children...)
		return err
	}
	if d.tokens.PeekKind() != '[' {
		return read()
	}
	return d.items(d.table.types["CodeableConcept"].fields["coding"], read)
}
