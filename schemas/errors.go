package schemas

import (
	"bytes"
	"fmt"
	"strconv"
	"strings"
	"unicode/utf8"
)

// A Fault is the way in which input is wrong.
type Fault int

const (
	// Malformed input is not JSON or XML, or is past a limit.
	Malformed Fault = iota + 1
	// UnknownCharset input declares an encoding that cannot be read.
	UnknownCharset
	// UnknownType input is a resource of a type that is not in the table.
	UnknownType
	// Structure is an unknown element, or a value of the wrong type.
	Structure
	// Invalid input breaks a cardinality, binding or invariant of FHIR.
	Invalid
	// Breach is valid FHIR that breaks a profile.
	Breach
)

// An Error says what is wrong with a resource, and where.
type Error struct {
	Fault        Fault
	Path         string // such as "List.entry[2].date"; empty if not known
	Line, Column int    // from 1; 0 if not known
	Message      string
}

func (e *Error) Error() string {
	text := strings.TrimSpace(e.Path + " " + e.Message)
	if e.Line > 0 {
		text += fmt.Sprintf(" (line %d, column %d)", e.Line, e.Column)
	}
	return text
}

func errorf(kind Fault, format string, args ...any) *Error {
	return &Error{Fault: kind, Message: fmt.Sprintf(format, args...)}
}

// at places the error at an offset in src, unless it has a place already.
func (e *Error) at(src []byte, offset int64) *Error {
	if e.Line == 0 {
		before := src[:min(max(offset, 0), int64(len(src)))]
		e.Line = bytes.Count(before, []byte("\n")) + 1
		e.Column = utf8.RuneCount(before[bytes.LastIndexByte(before, '\n')+1:]) + 1
	}
	return e
}

// under puts a step in front of the path, as a decoder unwinds.
func (e *Error) under(step string) *Error {
	if e.Fault != Malformed {
		e.Path = strings.TrimSuffix(step+"."+e.Path, ".")
	}
	return e
}

func (f *field) step(index int) string {
	if f.repeats {
		return f.name + "[" + strconv.Itoa(index) + "]"
	}
	return f.name
}

// Quote prints a sender's text for a message: quoted, escaped and cut short.
func Quote(text string) string {
	const most = 100
	if len(text) > most {
		text = strings.ToValidUTF8(text[:most], "") + "…"
	}
	return strconv.Quote(text)
}
