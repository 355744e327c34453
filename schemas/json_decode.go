package schemas

import (
	"bytes"
	"errors"
	"io"
	"strings"
	"sync"

	"github.com/go-json-experiment/json/jsontext"
)

var tokenizers = sync.Pool{New: func() any { return new(jsontext.Decoder) }}

type jsonDecoder struct {
	arena
	tokens  *jsontext.Decoder
	src     []byte
	text    string // src again; values are slices of it
	trusted bool
}

func decodeJSON(src []byte, trusted bool) (*Element, *Error) {
	tokens := tokenizers.Get().(*jsontext.Decoder)
	defer func() {
		tokens.Reset(bytes.NewBuffer(nil))
		tokenizers.Put(tokens)
	}()
	tokens.Reset(bytes.NewBuffer(src), jsontext.AllowDuplicateNames(trusted))

	d := jsonDecoder{tokens: tokens, src: src, text: string(src), trusted: trusted}
	d.pending = make([]*Element, 0, 2*arenaBlock)
	root := d.element(nil, anyResource)
	err := d.object(root)
	if err == nil && len(bytes.TrimSpace(src[tokens.InputOffset():])) == 0 {
		return root, nil
	}
	// A fault of syntax anywhere outranks one of structure, and explains more.
	if malformed := checkJSON(src); malformed != nil {
		return nil, malformed
	}
	if root.typ != anyResource {
		err = err.under(root.typ.name)
	}
	return nil, err.at(src, tokens.InputOffset())
}

// checkJSON finds the first fault of syntax in src.
func checkJSON(src []byte) *Error {
	if len(bytes.TrimSpace(src)) == 0 {
		return errorf(Malformed, "the body is empty")
	}
	tokens := jsontext.NewDecoder(bytes.NewBuffer(src))
	for {
		if _, err := tokens.ReadToken(); err != nil {
			return jsonSyntax(err, src)
		}
		switch offset := tokens.InputOffset(); {
		case tokens.StackDepth() > MaxDepth:
			return tooDeep().at(src, offset)
		case tokens.StackDepth() > 0:
		case len(bytes.TrimSpace(src[offset:])) > 0:
			return errorf(Malformed, "the body is not valid JSON: more follows the resource").at(src, offset)
		default:
			return nil
		}
	}
}

func jsonSyntax(err error, src []byte) *Error {
	syntax, ok := errors.AsType[*jsontext.SyntacticError](err)
	switch {
	case !ok || errors.Is(err, io.ErrUnexpectedEOF):
		return errorf(Malformed, "the body is not valid JSON: it ends too soon").at(src, int64(len(src)))
	case errors.Is(err, jsontext.ErrDuplicateName):
		return errorf(Malformed, "the body has a duplicate JSON key %s", Quote(syntax.JSONPointer.LastToken())).
			at(src, syntax.ByteOffset)
	}
	return errorf(Malformed, "the body is not valid JSON: %v", syntax.Err).at(src, syntax.ByteOffset)
}

// open reads the token that starts an object or an array.
func (d *jsonDecoder) open() *Error {
	if err := d.advance(); err != nil {
		return err
	}
	if d.tokens.StackDepth() > MaxDepth && !d.trusted {
		return tooDeep()
	}
	return nil
}

func (d *jsonDecoder) advance() *Error {
	if _, err := d.tokens.ReadToken(); err != nil {
		return jsonSyntax(err, d.src)
	}
	return nil
}

// scalar reads the next value, and returns a string's text or else the value
// as written.
func (d *jsonDecoder) scalar() (string, *Error) {
	raw, err := d.tokens.ReadValue()
	if err != nil {
		return "", jsonSyntax(err, d.src)
	}
	end := int(d.tokens.InputOffset())
	text := d.text[end-len(raw) : end]
	if text[0] != '"' {
		return text, nil
	}
	if strings.IndexByte(text, '\\') < 0 {
		return text[1 : len(text)-1], nil
	}
	unquoted, err := jsontext.AppendUnquote(nil, raw)
	if err != nil {
		return "", jsonSyntax(err, d.src)
	}
	return string(unquoted), nil
}

// object reads a JSON object into e.
func (d *jsonDecoder) object(e *Element) *Error {
	if d.tokens.PeekKind() != '{' {
		return errorf(Structure, "must be a JSON object")
	}
	if err := d.open(); err != nil {
		return err
	}
	if e.typ == anyResource {
		name, found := resourceTypeAhead(d.text, int(d.tokens.InputOffset())-1)
		if !found {
			return errorf(Structure, "a resource needs a resourceType")
		}
		t := resourceType(name)
		if t == nil {
			return unknownType(name)
		}
		e.typ = t
	}

	mark := len(d.pending)
	for d.tokens.PeekKind() != '}' {
		name, err := d.scalar()
		if err == nil {
			err = d.member(e, name, mark)
		}
		if err != nil {
			return err
		}
	}
	if err := d.advance(); err != nil {
		return err
	}
	return d.adopt(e, mark)
}

// resourceTypeAhead finds the resourceType of the object that opens at start.
// JSON lets it come after the members that it gives meaning to.
func resourceTypeAhead(text string, start int) (string, bool) {
	if rest, first := strings.CutPrefix(text[start:], `{"resourceType":"`); first {
		if name, _, _ := strings.Cut(rest, `"`); types[name] != nil {
			return name, true
		}
	}
	ahead := jsontext.NewDecoder(strings.NewReader(text[start:]))
	if _, err := ahead.ReadToken(); err != nil {
		return "", false
	}
	for {
		name, err := ahead.ReadToken()
		if err != nil || name.Kind() != '"' {
			return "", false
		}
		if name.String() == "resourceType" {
			value, err := ahead.ReadToken()
			return value.String(), err == nil && value.Kind() == '"'
		}
		if ahead.SkipValue() != nil {
			return "", false
		}
	}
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

	// A primitive comes in two members, "name" and "_name", matched by position.
	var twins []*Element
	if f.typ.primitive != nil {
		for _, c := range d.pending[mark:] {
			if c.field == f {
				twins = append(twins, c)
			}
		}
	}
	count := 0
	err := d.items(f, func() *Error {
		var c *Element
		if count < len(twins) {
			c = twins[count]
		} else {
			c = d.element(f, f.typ)
			d.pending = append(d.pending, c)
		}
		count++
		return d.item(c, extras)
	})
	if err != nil {
		return err.under(f.step(max(count-1, 0)))
	}
	return nil
}

// items calls read for each value of a member: once, or for each in its array.
func (d *jsonDecoder) items(f *field, read func() *Error) *Error {
	switch array := d.tokens.PeekKind() == '['; {
	case !array && f.repeats:
		return errorf(Structure, "must be in a JSON array")
	case !array:
		return read()
	case !f.repeats && f.definition != "Flag.category": // a published request has that one in an array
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
		return d.advance() // the other member of the pair fills this place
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
	return d.items(types["CodeableConcept"].fields["coding"], read)
}
