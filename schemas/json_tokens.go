package schemas

import (
	"bytes"
	"errors"
	"io"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
)

// checkJSON returns the first syntax error in src.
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

// resourceTypeAhead finds the resourceType of the object that opens at start.
// JSON lets it come after the members that it gives meaning to.
func (d *jsonDecoder) resourceTypeAhead(start int) (string, bool) {
	if rest, first := strings.CutPrefix(d.text[start:], `{"resourceType":"`); first {
		if name, _, _ := strings.Cut(rest, `"`); d.table.types[name] != nil {
			return name, true
		}
	}
	ahead := jsontext.NewDecoder(strings.NewReader(d.text[start:]))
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

// A place is where a JSON value starts.
type place struct {
	offset int64
	depth  int
}

func (d *jsonDecoder) place() place { return place{d.tokens.InputOffset(), d.tokens.StackDepth()} }

// skip records a problem and discards the rest of the value that starts at
// from. It returns false if reading cannot go on.
func (d *jsonDecoder) skip(problem *Error, from place) bool {
	if !d.tolerate(problem, d.tokens.InputOffset()) {
		return false
	}
	for d.tokens.InputOffset() == from.offset || d.tokens.StackDepth() > from.depth {
		if d.advance() != nil {
			return false
		}
	}
	return true
}
