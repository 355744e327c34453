package speed

import (
	"bytes"
	"cmp"
	"fmt"
	"net/http"
	"strings"

	"raflag/integration/internal/fhir"
	"raflag/schemas"
	"raflag/schemas/synthetic"
)

// These are requests of nearly 1 MiB, each made of very many of one kind of part.
func init() {
	addLimits([]sized{
		{"a search of 1,000 patients", "", 1000, func(s *site, n int) task { return s.searchAll(s.distinct(n)) }},
		{"a body of 20,000 extensions", "", 20_000, flagWith(addExtension)},
		{"a body of 20,000 codings", "", 20_000, flagWith(addCoding)},
		{"a body of 5,000 contained resources", "", 5000, flagWith(addContained)},
		{"an XML body of 14,000 extensions", "", 14_000, xmlFlag},
		{"an XML body of tags with 1,000 attributes", "", 1000, xmlAttributes},
		{"an R4 body of 20,000 extensions", "", 20_000, r4FlagWith(addExtension)},
		{"an R4 body of 20,000 codings", "", 20_000, r4FlagWith(addCoding)},
		{"an R4 body of 20,000 identifiers", "", 20_000, r4FlagWith(addIdentifier)},
		{"an R4 body of 5,000 contained resources", "", 5000, r4FlagWith(addContained)},
		{"an R4 body of 1,000 notes", "", 1000, r4Notes},
	})
}

// Each of these adds a part to a Flag. The part holds its mark once.
func addExtension(flag *schemas.Element, mark string) {
	flag.AddExtension("urn:x").Set("valueString", mark)
}

func addCoding(flag *schemas.Element, mark string) {
	flag.Get("code").Add("coding").Set("system", "urn:x").Set("code", mark)
}

func addIdentifier(flag *schemas.Element, mark string) { flag.Add("identifier").Set("value", mark) }

func addContained(flag *schemas.Element, mark string) {
	id := strings.TrimPrefix(mark, markStart)
	organisation := flag.Release().New("Organization").Set("id", id).Set("name", mark)
	flag.Put("contained", organisation).AddExtension("urn:x").Set("valueReference.reference", "#"+id)
}

const markStart = "mark-"

func withParts(flag *schemas.Element, n int, add func(*schemas.Element, string)) *schemas.Element {
	for i := range n {
		add(flag, fmt.Sprint(markStart, n-i))
	}
	return flag
}

func flagWith(add func(*schemas.Element, string)) preparation {
	return func(s *site, n int) task {
		return s.post("/STU3/Flag", withParts(newFlag(s.newcomers(1)[0]), n, add), expectation{http.StatusCreated, markStart, n})
	}
}

func xmlFlag(s *site, n int) task {
	c := s.client("user/*.read user/*.write").In(schemas.XML)
	body := c.Print(withParts(newFlag(s.newcomers(1)[0]), n, addExtension))
	return sending(c, http.MethodPost, "/Flag", body, expectation{http.StatusCreated, markStart, n})
}

// xmlAttributes declares namespaces, which are the only attributes that FHIR lets
// a tag have so many of.
func xmlAttributes(s *site, n int) task {
	const tags = 40
	c, tag := s.client("user/*.read user/*.write").In(schemas.XML), []byte("<valueString")
	for i := range n - 1 {
		tag = fmt.Appendf(tag, ` xmlns:n%d="urn:x"`, i)
	}
	body := bytes.ReplaceAll(c.Print(withParts(newFlag(s.newcomers(1)[0]), tags, addExtension)), []byte("<valueString"), tag)
	return sending(c, http.MethodPost, "/Flag", body, expectation{http.StatusCreated, markStart, tags})
}

func r4FlagWith(add func(*schemas.Element, string)) preparation {
	return func(s *site, n int) task {
		p := s.newcomers(1)[0]
		return s.writeAndReadInR4(p, withParts(synthetic.R4Flag(p.number(), synthetic.EasyRead), n, add), n)
	}
}

func r4Notes(s *site, n int) task {
	p, notes := s.newcomers(1)[0], make([]string, n)
	for i := range notes {
		notes[i] = fmt.Sprint(markStart, i)
	}
	return s.writeAndReadInR4(p, synthetic.R4Flag(p.number(), synthetic.EasyRead, notes...), n)
}

// writeAndReadInR4 times the translation both ways.
func (s *site) writeAndReadInR4(p patient, flag *schemas.Element, marks int) task {
	write := s.post(r4Base, synthetic.R4Transaction(synthetic.R4PatientFlag(p.number()), flag), answered(2, http.StatusCreated))
	read := s.get(r4Base+fhir.R4Record(p.number()), expectation{http.StatusOK, markStart, marks})
	return func(client int) error { return cmp.Or(write(client), read(client)) }
}
