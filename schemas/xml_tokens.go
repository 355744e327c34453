package schemas

import (
	"bytes"
	"cmp"
	"encoding/xml"
	"errors"
	"io"
	"strconv"
	"unicode/utf8"
)

const (
	fhirNamespace   = "http://hl7.org/fhir"
	xhtmlNamespace  = "http://www.w3.org/1999/xhtml"
	xmlNamespace    = "http://www.w3.org/XML/1998/namespace"
	schemaNamespace = "http://www.w3.org/2001/XMLSchema-instance"
)

const (
	maxTagDepth   = 2 * MaxDepth // room for a narrative at the deepest level
	maxAttributes = 1000         // of one tag
)

// xmlTokens yields the elements and text of a UTF-8 document, and makes the
// checks that encoding/xml leaves to its caller.
type xmlTokens struct {
	*xml.Decoder
	src   []byte
	start int64 // where the last token began
	depth int   // how many tags are open
}

func newXMLTokens(src []byte) *xmlTokens {
	d := xml.NewDecoder(bytes.NewReader(src))
	// The text is decoded already, whatever its declaration says.
	d.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil }
	return &xmlTokens{Decoder: d, src: src}
}

// next returns a start tag, an end tag or text, and nil at the end.
func (t *xmlTokens) next() (xml.Token, *Error) {
	for {
		t.start = t.InputOffset()
		if crowded(t.src[t.start:]) {
			return nil, errorf(Malformed, "a tag has more attributes than the limit of %d", maxAttributes).at(t.src, t.start)
		}
		token, err := t.Token()
		if errors.Is(err, io.EOF) {
			return nil, nil
		}
		if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
			return nil, t.malformed(Quote(syntax.Msg))
		} else if err != nil {
			return nil, t.malformed(Quote(err.Error()))
		}
		switch token := token.(type) {
		case xml.Directive:
			return nil, errorf(Malformed, "an XML DTD is not allowed").at(t.src, t.start)
		case xml.StartElement:
			t.depth++
			return token, cmp.Or(t.checkAttributes(token), t.checkReferences())
		case xml.CharData:
			return token, t.checkReferences()
		case xml.EndElement:
			t.depth--
			return token, nil
		}
	}
}

// crowded reports whether src opens with a tag that has too many attributes.
// encoding/xml would build them all before they could be counted.
func crowded(src []byte) bool {
	if len(src) < 2 || src[0] != '<' || src[1] == '!' || src[1] == '?' {
		return false
	}
	for range maxAttributes + 1 {
		var found bool
		_, src, found = cutValue(src)
		if !found {
			return false
		}
	}
	return true
}

// cutValue returns the value, as written, of the next attribute in a tag.
func cutValue(tag []byte) (value, rest []byte, found bool) {
	i := bytes.IndexAny(tag, `"'>`)
	if i < 0 || tag[i] == '>' {
		return nil, nil, false
	}
	return bytes.Cut(tag[i+1:], tag[i:i+1])
}

// nextTag returns a start tag or an end tag, and nil at the end.
func (t *xmlTokens) nextTag() (xml.Token, *Error) {
	for {
		token, err := t.next()
		text, isText := token.(xml.CharData)
		if err != nil || !isText {
			return token, err
		}
		if trimmed := bytes.TrimSpace(text); len(trimmed) > 0 {
			return nil, errorf(Structure, "has the stray text %s; values go in a value attribute", Quote(string(trimmed)))
		}
	}
}

// raw returns the last token as it was written.
func (t *xmlTokens) raw() []byte { return t.src[t.start:t.InputOffset()] }

// checkReferences refuses half of a surrogate pair, which encoding/xml would
// quietly read as U+FFFD.
func (t *xmlTokens) checkReferences() *Error {
	rest := t.raw()
	if bytes.HasPrefix(rest, []byte("<![CDATA[")) {
		return nil
	}
	for {
		_, after, found := bytes.Cut(rest, []byte("&#"))
		if !found {
			return nil
		}
		var number []byte
		number, rest, _ = bytes.Cut(after, []byte(";"))
		base := 10
		digits, hex := bytes.CutPrefix(number, []byte("x"))
		if hex {
			base = 16
		}
		if n, err := strconv.ParseInt(string(digits), base, 32); err != nil || !utf8.ValidRune(rune(n)) {
			return t.malformed(Quote("&#"+string(number)+";") + " is not a character; write one reference for the whole of it")
		}
	}
}

func (t *xmlTokens) checkAttributes(start xml.StartElement) *Error {
	if len(start.Attr) < 2 {
		return nil
	}
	seen := make(map[xml.Name]bool, len(start.Attr))
	for _, a := range start.Attr {
		if seen[a.Name] {
			return t.malformed("the attribute " + Quote(a.Name.Local) + " is repeated")
		}
		seen[a.Name] = true
	}
	return nil
}

func (t *xmlTokens) malformed(cause string) *Error {
	return errorf(Malformed, "the body is not well-formed XML: %s", cause).at(t.src, t.InputOffset())
}

func declaresNamespace(a xml.Attr) bool {
	return a.Name.Space == "xmlns" || a.Name == xml.Name{Local: "xmlns"}
}
