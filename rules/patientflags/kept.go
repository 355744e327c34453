package patientflags

import (
	"slices"
	"strings"

	"raflag/schemas"
)

// crossVersion starts the url of the extension that FHIR defines for carrying
// an R4 element in another release.
const crossVersion = "http://hl7.org/fhir/4.0/StructureDefinition/extension-"

// keptElements are the R4 elements that STU3 lacks, or that its profiles forbid,
// with their types. They are stored in cross-version extensions.
var keptElements = map[string][]keptElement{
	"Flag": {{"identifier", "Identifier"}, {"period", "Period"}, {"encounter", "Reference"}, {"author", "Reference"}},
	"Condition": {
		{"identifier", "Identifier"}, {"verificationStatus", "CodeableConcept"}, {"severity", "CodeableConcept"},
		{"bodySite", "CodeableConcept"}, {"encounter", "Reference"}, {"onset[x]", "dateTime Age Period Range string"},
		{"recordedDate", "dateTime"}, {"recorder", "Reference"}, {"asserter", "Reference"},
	},
	"Provenance":       {{"occurred[x]", "Period dateTime"}, {"reason", "CodeableConcept"}},
	"Provenance.agent": {{"type", "CodeableConcept"}},
	"Reference":        {{"type", "uri"}},
	"Meta":             {{"source", "uri"}},
}

// keptAtNeed are elements that STU3 does have. They are stored in cross-version
// extensions only if the R4 value does not fit the STU3 element.
var keptAtNeed = map[string][]keptElement{
	"Flag":       {{"category", "CodeableConcept"}, {"code", "CodeableConcept"}},
	"Condition":  {{"category", "CodeableConcept"}},
	"Provenance": {{"activity", "CodeableConcept"}},
	"Coding":     {{"version", "string"}},
}

type keptElement struct{ name, types string }

func keptURL(definition string) string { return crossVersion + strings.TrimSuffix(definition, "[x]") }

// choiceName returns the name of a choice such as value[x] when it holds value.
func choiceName(name string, value *schemas.Element) string {
	stem, choice := strings.CutSuffix(name, "[x]")
	if !choice {
		return name
	}
	return stem + strings.ToUpper(value.Type()[:1]) + value.Type()[1:]
}

// keep adds a value to holder, in the extension for the element that it was.
func keep(holder *schemas.Element, definition string, value *schemas.Element) {
	if value != nil {
		holder.AddExtension(keptURL(definition)).Put(choiceName("value[x]", value), value)
	}
}

// stow moves the elements of an R4 tree that STU3 lacks into cross-version
// extensions. restore is its reverse.
func stow(tree *schemas.Element) {
	for _, e := range slices.Collect(tree.Walk()) {
		for _, kept := range keptElements[e.Type()] {
			for _, value := range e.All(kept.name) {
				keep(e, value.Definition(), value)
			}
			e.Remove(kept.name)
		}
	}
}

// restore moves all that was kept in an R4 tree back into its place. A STU3
// client can write any extension, so one that does not fit is left as it is.
func restore(tree *schemas.Element) {
	// Children first: moving a value copies it.
	for _, e := range slices.Backward(slices.Collect(tree.Walk())) {
		restored := map[*schemas.Element]bool{}
		for _, extension := range e.All("extension") {
			if name := keptName(e, extension); name != "" {
				e.Put(name, extension.Get("value[x]"))
				restored[extension] = true
			}
		}
		e.RemoveFunc(func(child *schemas.Element) bool { return restored[child] })
	}
}

// keptName returns the name of holder's element that an extension keeps, or "".
func keptName(holder, extension *schemas.Element) string {
	url := extension.Text("url")
	value := extension.Get("value[x]")
	if !strings.HasPrefix(url, crossVersion) {
		return ""
	}
	for _, kept := range slices.Concat(keptElements[holder.Type()], keptAtNeed[holder.Type()]) {
		if url == keptURL(holder.Type()+"."+kept.name) && slices.Contains(strings.Fields(kept.types), value.Type()) {
			return choiceName(kept.name, value)
		}
	}
	return ""
}
