package schemas

import (
	"bytes"
	"encoding/xml"
	"regexp"
	"slices"
	"strings"
)

// STU3's rule txt-1 limits a narrative to these, which keeps scripts and forms
// out of the systems that display it.
var (
	narrativeElements = strings.Fields(`a abbr acronym address area b bdo big blockquote br caption cite code col
		colgroup dd dfn div dl dt em h1 h2 h3 h4 h5 h6 hr i img kbd li map ol p pre q samp small span strong sub sup
		table tbody td tfoot th thead tr tt ul var`)
	narrativeAttributes = strings.Fields(`abbr accesskey align alt axis bgcolor border cellhalign cellpadding
		cellspacing cellvalign char charoff charset cite class colspan compact coords dir frame headers height href
		hreflang hspace id lang longdesc name nowrap rel rev rowspan rules scope shape space span src start style
		summary tabindex title type usemap valign value vspace width`)

	// plainTag is a start tag that any XML parser takes, and that needs no
	// prefix declared. encoding/xml lets more through.
	plainTag = regexp.MustCompile(`^<\w+(\s+(xml:)?\w+\s*=\s*("[^"]*"|'[^']*'))*\s*/?>$`)

	cdataEscapes = [256]string{'&': "&amp;", '<': "&lt;"}
	lineEnds     = strings.NewReplacer("\r\n", "\n", "\r", "\n")
)

// parseNarrative checks the XHTML in a JSON string, and returns it fit to be
// put into an XML document as it stands.
func parseNarrative(text string) (string, *Error) {
	if text == "" {
		return "", nil
	}
	if err := checkXML([]byte(text)); err != nil {
		return "", errorf(Structure, "is not XHTML: %s", strings.TrimPrefix(err.Message, "the body is "))
	}
	tokens := newXMLTokens([]byte(text))
	token, err := tokens.nextTag()
	start, ok := token.(xml.StartElement)
	if err != nil || !ok || start.Name.Local != "div" {
		return "", errorf(Structure, "must be one <div> element")
	}
	return readNarrative(tokens, start)
}

// readNarrative reads the <div> that has just opened, and returns its XHTML.
//
// It returns the sender's own text if that is valid by itself. If the text
// depends on namespace prefixes, or on a namespace declared outside the div,
// the tags are rebuilt without them. Text and attribute values are still copied
// as they were written, since escaping them again can multiply their size.
func readNarrative(tokens *xmlTokens, div xml.StartElement) (string, *Error) {
	from := tokens.start
	standsAlone := slices.Contains(div.Attr, xml.Attr{Name: xml.Name{Local: "xmlns"}, Value: xhtmlNamespace})

	var (
		plain []byte
		token xml.Token = div
		err   *Error
	)
	for depth := 0; ; {
		switch t := token.(type) {
		case xml.CharData:
			if raw := tokens.raw(); bytes.HasPrefix(raw, []byte("<![CDATA[")) {
				plain = appendEscaped(plain, []byte(t), &cdataEscapes)
			} else {
				plain = append(plain, raw...)
			}
		case xml.StartElement:
			depth++
			if depth > MaxDepth {
				return "", tooDeep()
			}
			if plain, err = appendNarrativeTag(plain, t, tokens.raw(), depth == 1); err != nil {
				return "", err
			}
			standsAlone = standsAlone && t.Name.Space == xhtmlNamespace && plainTag.Match(tokens.raw())
		case xml.EndElement:
			plain = append(plain, "</"+t.Name.Local+">"...)
			depth--
		}
		if depth == 0 {
			break
		}
		if token, err = tokens.next(); err != nil {
			return "", err
		}
	}

	// Comments, processing instructions and CDATA are where XML and HTML parsers
	// disagree, so markup could hide in them.
	own := tokens.src[from:tokens.InputOffset()]
	if standsAlone && !bytes.Contains(own, []byte("<!")) && !bytes.Contains(own, []byte("<?")) {
		return lineEnds.Replace(string(own)), nil
	}
	if len(plain) > 2*len(own)+4096 {
		return "", errorf(Structure, "would more than double in size once its CDATA is escaped: send it escaped")
	}
	// Dropping a comment can join the text on either side into "]]>", which XML
	// forbids.
	return lineEnds.Replace(strings.ReplaceAll(string(plain), "]]>", "]]&gt;")), nil
}

func appendNarrativeTag(dst []byte, tag xml.StartElement, raw []byte, root bool) ([]byte, *Error) {
	name := tag.Name.Local
	if tag.Name.Space != xhtmlNamespace && tag.Name.Space != "" {
		return nil, errorf(Structure, "has %s outside the namespace %s", Quote(name), xhtmlNamespace)
	}
	if !slices.Contains(narrativeElements, name) {
		return nil, errorf(Structure, "may not hold the element %s", Quote(name))
	}
	dst = append(append(dst, '<'), name...)
	if root {
		dst = appendAttribute(dst, "xmlns", xhtmlNamespace)
	}
	for _, a := range tag.Attr {
		var value []byte
		value, raw, _ = cutValue(raw)
		name := a.Name.Local
		switch {
		case declaresNamespace(a):
			continue
		case a.Name.Space != "" && a.Name.Space != xmlNamespace, !slices.Contains(narrativeAttributes, name):
			return nil, errorf(Structure, "may not hold the attribute %s", Quote(name))
		case (name == "href" || name == "src") && isScriptURL(a.Value):
			return nil, errorf(Structure, "may not hold a script in %s", name)
		case a.Name.Space == xmlNamespace:
			name = "xml:" + name
		}
		quote := byte('"')
		if bytes.IndexByte(value, quote) >= 0 {
			quote = '\''
		}
		dst = append(append(append(dst, " "+name+"="...), quote), value...)
		dst = append(dst, quote)
	}
	return append(dst, '>'), nil
}

func isScriptURL(url string) bool {
	scheme, _, found := strings.Cut(strings.ToLower(strings.Join(strings.Fields(url), "")), ":")
	return found && (scheme == "javascript" || scheme == "vbscript")
}
