package rest

import (
	"bytes"
	"encoding/json"
	"encoding/xml"
	"errors"
	"io"
	"strings"

	"raflag/schemas"
)

// indent lays out a printed resource for people, as _pretty asks.
func indent(format schemas.Format, printed []byte) ([]byte, error) {
	if format == schemas.XML {
		return indentXML(printed)
	}
	var out bytes.Buffer
	err := json.Indent(&out, printed, "", "  ")
	return append(out.Bytes(), '\n'), err
}

// indentXML puts each tag on a line of its own. A narrative is left as it is,
// since white space in it is part of the text.
func indentXML(printed []byte) (out []byte, err error) {
	tokens := xml.NewDecoder(bytes.NewReader(printed))
	depth, narrative := 0, 0 // narrative is the depth within one
	for {
		from := tokens.InputOffset()
		token, err := tokens.RawToken()
		if errors.Is(err, io.EOF) {
			return append(out, '\n'), nil
		} else if err != nil {
			return nil, err
		}
		text, within := printed[from:tokens.InputOffset()], narrative > 0
		if _, closes := token.(xml.EndElement); closes {
			depth, narrative = depth-1, max(narrative-1, 0)
		}
		// For <a/> the decoder also gives an end tag, which has no text and needs no line.
		if !within && len(out) > 0 && len(text) > 0 && text[0] == '<' {
			out = append(append(out, '\n'), strings.Repeat("  ", depth)...)
		}
		out = append(out, text...)
		if tag, opens := token.(xml.StartElement); opens {
			depth++
			if within || tag.Name.Local == "div" {
				narrative++
			}
		}
	}
}
