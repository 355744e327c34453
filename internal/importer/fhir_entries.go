package importer

import (
	"bytes"
	"errors"
	"net/http"
	"regexp"
	"slices"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"raflag/repository"
	"raflag/rules/adjustments"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// An outline is the little that the first pass needs of a resource, or of the
// Bundle's entry around one.
type outline struct {
	Type       string         `json:"resourceType"`
	ID         string         `json:"id"`
	Identifier jsontext.Value `json:"identifier"`
	Subject    jsontext.Value `json:"subject"`
	Patient    jsontext.Value `json:"patient"`

	FullURL  string         `json:"fullUrl"`
	Resource jsontext.Value `json:"resource"`
	Request  struct {
		Method string `json:"method"`
		URL    string `json:"url"`
	} `json:"request"`
}

type link struct {
	Relation string `json:"relation"`
}

type reference struct {
	Reference  string     `json:"reference"`
	Identifier identifier `json:"identifier"`
}

type identifier struct {
	System string `json:"system"`
	Value  string `json:"value"`
}

func (o *outline) isEntry() bool {
	return o.Type == "" && (o.Resource != nil || o.FullURL != "" || o.Request.Method != "")
}

func (o *outline) subject() jsontext.Value {
	if o.Type == "Consent" {
		return o.Patient
	}
	return o.Subject
}

// take deals with a resource, or with an entry around one. The lines of
// raflag's own export have the shape of entries.
func (r *fhirReader) take(data []byte, fullURL string) error {
	var o outline
	err := json.Unmarshal(data, &o, lenient)
	switch {
	case o.Type == "Bundle" && jsontext.Value(data).IsValid(lenient):
		return r.readObject(jsontext.NewDecoder(bytes.NewReader(data), lenient))
	case err == nil && o.isEntry() && o.Request.Method != http.MethodDelete && o.Resource != nil:
		return r.take(o.Resource, o.FullURL)
	}
	if _, broken := errors.AsType[*jsontext.SyntacticError](err); broken {
		return r.refuse(data, problem{Cause: "the line is not one whole JSON object"})
	}
	switch {
	case o.isEntry() && err == nil:
		return r.takeEmptyEntry(o.Request.Method, o.Request.URL)
	case o.Type == "":
		return r.refuse(data, problem{"resourceType", "this is no FHIR resource: it lacks a resourceType"})
	case o.Type == "Patient":
		var identifiers []identifier
		_ = json.Unmarshal(o.Identifier, &identifiers, lenient) // one with none names nobody
		r.fhir.addPatient(identifiers, "Patient/"+o.ID, fullURL)
		return r.passOver("Patient resources, which gave only their NHS numbers")
	case !slices.Contains(adjustments.Types, o.Type):
		return r.passOverType(o.Type)
	case len(data) > repository.MaxResourceSize:
		return r.refuse(data, problem{Cause: "the resource is over the limit of 4 MiB"})
	}
	if o.Type == "List" && bytes.Contains(data, []byte(nhs.UnderlyingTag)) {
		r.fhir.tagged = true
	}
	var subject reference
	if err == nil {
		err = json.Unmarshal(o.subject(), &subject, lenient)
	}
	e := &entry{Resource: data, FullURL: fullURL, Reference: subject.Reference}
	if subject.Identifier.System == nhs.NumberSystem {
		e.Patient, _ = nhs.ParseNumber(subject.Identifier.Value) // the reference may yet serve
	} else if err != nil && e.Reference == "" {
		e.Reference = referenceIn(data)
	}
	return r.add(e)
}

func (r *fhirReader) takeEmptyEntry(method, url string) error {
	if ref, ok := schemas.ParseRef(url); ok && method == http.MethodDelete {
		r.fhir.deleted[digestOf(ref.String())] = true
	}
	return r.passOver("entries that hold no resource, or delete one")
}

var patientReference = regexp.MustCompile(`(?s)\b(?:subject|patient)\b.*?reference(?:"\s*:|\s+value\s*=)\s*["']([^"']+)["']`)

// referenceIn looks for the patient's reference in a resource that cannot be
// parsed, so that the rest of that patient's record can be held back with it.
func referenceIn(data []byte) string {
	if m := patientReference.FindSubmatch(data); m != nil {
		return string(bytes.ReplaceAll(m[1], []byte(`\/`), []byte("/")))
	}
	return ""
}

func (r *fhirReader) refuse(data []byte, p problem) error {
	return r.add(&entry{Reference: referenceIn(data), Problems: []problem{p}})
}

func (r *fhirReader) passOver(what string) error {
	r.tally("passed over: " + what)
	return r.add(nil)
}

// add counts a resource, and keeps its entry if it has one.
func (r *fhirReader) add(e *entry) error {
	if !r.byLines {
		r.at.Number++
	}
	if err := r.step(); err != nil || e == nil {
		return err
	}
	e.place = r.at
	return r.entries.Add(e)
}

func (r *fhirReader) passOverType(name string) error {
	return r.passOver("resources of the type " + schemas.Quote(name))
}
