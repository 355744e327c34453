package importer

import (
	"encoding/xml"
	"errors"
	"fmt"
	"html"
	"io"
	"net/http"
	"slices"
	"strings"

	"golang.org/x/net/html/charset"

	"raflag/rules/adjustments"
	"raflag/schemas"
)

const fhirNamespace = "http://hl7.org/fhir"

// An xmlValue is a primitive of FHIR's XML.
type xmlValue struct {
	Value string `xml:"value,attr"`
}

// An xmlEntry is an entry of a Bundle, with its resource still as text.
type xmlEntry struct {
	FullURL  xmlValue `xml:"fullUrl"`
	Method   xmlValue `xml:"request>method"`
	URL      xmlValue `xml:"request>url"`
	Resource struct {
		Text []byte `xml:",innerxml"`
		Root struct {
			XMLName xml.Name
		} `xml:",any"`
	} `xml:"resource"`
}

// readXML reads a Bundle, one entry at a time.
func (r *fhirReader) readXML(in io.Reader) error {
	decoder := xml.NewDecoder(in)
	decoder.CharsetReader = func(label string, in io.Reader) (io.Reader, error) {
		if _, name := charset.Lookup(label); r.options.Encoding != "" || name == "utf-16le" || name == "utf-16be" {
			return in, nil // it has been decoded already
		}
		return charset.NewReaderLabel(label, in)
	}
	bundle := "" // its opening tag, since an entry can rely on the namespaces there
	for {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) && bundle != "" {
			return nil
		} else if err != nil {
			return err
		}
		start, isStart := token.(xml.StartElement)
		switch {
		case !isStart:
		case start.Name.Local == "Bundle":
			bundle = openingTag(start)
		case bundle == "":
			return r.readXMLResource(decoder, &start)
		default:
			err = r.readXMLChild(decoder, &start, bundle)
		}
		if err != nil {
			return err
		}
	}
}

// readXMLResource reads a file that is one resource.
func (r *fhirReader) readXMLResource(decoder *xml.Decoder, root *xml.StartElement) error {
	if root.Name.Space != fhirNamespace {
		return fmt.Errorf("XML, but not FHIR: its root is %s", schemas.Quote(root.Name.Local))
	}
	var e xmlEntry
	if err := decoder.DecodeElement(&e.Resource, root); err != nil {
		return err
	}
	e.Resource.Root.XMLName = root.Name
	e.Resource.Text = fmt.Appendf(nil, "%s%s</%s>", openingTag(*root), e.Resource.Text, root.Name.Local)
	return r.takeXML(&e, `<Bundle xmlns="`+fhirNamespace+`">`)
}

// openingTag keeps only the namespaces of a tag's attributes.
func openingTag(start xml.StartElement) string {
	tag := "<" + start.Name.Local + ` xmlns="` + html.EscapeString(start.Name.Space) + `"`
	for _, attribute := range start.Attr {
		if attribute.Name.Space == "xmlns" {
			tag += " xmlns:" + attribute.Name.Local + `="` + html.EscapeString(attribute.Value) + `"`
		}
	}
	return tag + ">"
}

func (r *fhirReader) readXMLChild(decoder *xml.Decoder, start *xml.StartElement, bundle string) error {
	switch start.Name.Local {
	case "link":
		var l struct {
			Relation xmlValue `xml:"relation"`
		}
		err := decoder.DecodeElement(&l, start)
		r.checkLastPage([]link{{l.Relation.Value}})
		return err
	case "entry":
		var e xmlEntry
		if err := decoder.DecodeElement(&e, start); err != nil {
			return err
		}
		return r.takeXML(&e, bundle)
	}
	return decoder.Skip()
}

// takeXML turns an entry's resource into JSON, and takes that.
func (r *fhirReader) takeXML(e *xmlEntry, bundle string) error {
	name := e.Resource.Root.XMLName.Local
	switch {
	case name == "" || e.Method.Value == http.MethodDelete:
		return r.takeEmptyEntry(e.Method.Value, e.URL.Value)
	case name != "Patient" && name != "Bundle" && !slices.Contains(adjustments.Types, name):
		return r.passOverType(name)
	}
	wrapped := fmt.Appendf(nil, "%s<entry><resource>%s</resource></entry></Bundle>", bundle, e.Resource.Text)
	resource, err := parseEither(wrapped, func(release schemas.Release) (*schemas.Element, error) {
		alone, err := release.Parse(wrapped, schemas.XML, "")
		return alone.Get("entry.resource"), err
	})
	if flaw, ok := errors.AsType[*schemas.Error](err); ok {
		flaw.Path = strings.Replace(flaw.Path, "Bundle.entry[0].resource", name, 1)
	}
	if err != nil {
		return r.refuse(e.Resource.Text, problemIn(err))
	}
	return r.take(resource.AppendJSON(nil), e.FullURL.Value)
}
