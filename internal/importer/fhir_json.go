package importer

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

// maxLine bounds a line of NDJSON, which may hold a whole Bundle.
const maxLine = 32 << 20

// lenient lets duplicate keys and invalid UTF-8 through. [schemas.Parse]
// refuses them later, when that holds back only one patient and not the whole
// file.
var lenient = json.JoinOptions(jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true))

// A fhirReader cuts a file into resources, without holding a whole Bundle.
type fhirReader struct {
	reading
	at      place
	byLines bool // the place is a line, and otherwise counts resources
}

func (r reading) fhirReader() *fhirReader {
	return &fhirReader{reading: r, at: place{Source: r.addSource(source{file: r.path})}}
}

// readJSON takes NDJSON a line at a time, so that a broken line costs only its
// own patient. Anything else is JSON in any layout.
func (r *fhirReader) readJSON(in *bufio.Reader, head []byte) error {
	first, rest, _ := bytes.Cut(head, []byte("\n"))
	second, _, _ := bytes.Cut(bytes.TrimSpace(rest), []byte("\n"))
	isObject := func(line []byte) bool {
		return jsontext.Value(line).Kind() == '{' && jsontext.Value(line).IsValid(lenient)
	}
	r.byLines = len(second) > 0 && (isObject(first) || isObject(second) && !bytes.HasSuffix(bytes.TrimSpace(first), []byte("[")))
	if !r.byLines {
		return r.readValues(jsontext.NewDecoder(in, lenient))
	}
	lines := bufio.NewScanner(in)
	lines.Buffer(nil, maxLine)
	for lines.Scan() {
		r.at.Number++
		if line := bytes.TrimSpace(bytes.TrimPrefix(lines.Bytes(), []byte("\uFEFF"))); len(line) > 0 {
			if err := r.take(line, ""); err != nil {
				return err
			}
		}
	}
	if err := lines.Err(); err != nil {
		return fmt.Errorf("line %d: %w", r.at.Number+1, err)
	}
	return nil
}

// readValues reads resources that follow one another, or are in an array.
func (r *fhirReader) readValues(in *jsontext.Decoder) (err error) {
	for err == nil {
		if in.PeekKind() == '{' {
			err = r.readObject(in)
		} else if token, tokenErr := in.ReadToken(); tokenErr != nil {
			err = tokenErr
		} else if token.Kind() != '[' && token.Kind() != ']' {
			err = fmt.Errorf("byte %d: a value that is no FHIR resource", in.InputOffset())
		}
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

// readObject reads a resource. If that is a Bundle, it takes each entry as it
// comes. The type may be the last member, and a List has entries too, so they
// are told apart by their shape.
func (r *fhirReader) readObject(in *jsontext.Decoder) error {
	members, kept := map[string]jsontext.Value{}, []jsontext.Value{}
	isBundle := func() bool { return string(members["resourceType"]) == `"Bundle"` }
	err := within(in, func() error {
		token, err := in.ReadToken()
		if err != nil {
			return err
		}
		name := token.String()
		if name != "entry" || in.PeekKind() != '[' {
			value, err := in.ReadValue()
			members[name] = value.Clone()
			return err
		}
		return within(in, func() error {
			value, err := in.ReadValue()
			if err != nil {
				return err
			}
			if isBundle() || !isListEntry(value) {
				return r.take(value, "")
			}
			kept = append(kept, value.Clone())
			return nil
		})
	})
	if err != nil {
		return err
	}
	if isBundle() {
		var links []link
		_ = json.Unmarshal(members["link"], &links, lenient) // there may be none
		r.checkLastPage(links)
		return nil
	}
	if len(kept) > 0 {
		if members["entry"], err = json.Marshal(kept, lenient); err != nil {
			return err
		}
	}
	resource, err := json.Marshal(members, lenient, json.Deterministic(true))
	if err != nil {
		return err
	}
	return r.take(resource, "")
}

func isListEntry(value jsontext.Value) bool {
	var e struct {
		Item jsontext.Value `json:"item"`
	}
	return json.Unmarshal(value, &e, lenient) == nil && e.Item != nil
}

// within calls read until the object or array that comes next has ended.
func within(in *jsontext.Decoder, read func() error) error {
	_, err := in.ReadToken()
	for err == nil && in.PeekKind() != '}' && in.PeekKind() != ']' {
		err = read()
	}
	if err == nil {
		_, err = in.ReadToken()
	}
	return err
}

func (r *fhirReader) checkLastPage(links []link) {
	if slices.Contains(links, link{"next"}) {
		r.tally("warning: Bundles that link to a next page, which is imported only if it is among the files")
	}
}
