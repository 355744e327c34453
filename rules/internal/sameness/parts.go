package sameness

import (
	"slices"

	"raflag/schemas"
	"raflag/schemas/nhs"
)

// examplesNotesURL is how the R4 guide's examples spell the notes extension.
const examplesNotesURL = "https://fhir.nhs.uk/England/StructureDefinition/Extension-FlagNotes"

// Notes returns the Annotations of a Flag or Condition of either release.
func Notes(resource *schemas.Element) (notes []*schemas.Element) {
	for _, extension := range resource.All("extension") {
		if IsNote(extension) {
			notes = append(notes, extension.Get("valueAnnotation"))
		}
	}
	return append(notes, resource.All("note")...)
}

// IsNote reports whether an extension holds a Flag's note.
func IsNote(extension *schemas.Element) bool {
	return IsNoteURL(extension.Text("url")) && extension.Get("valueAnnotation") != nil
}

// IsNoteURL reports whether a url is one of those of the notes extension.
func IsNoteURL(url string) bool {
	return url == nhs.AdjustmentNotes || url == nhs.R4FlagNotes || url == examplesNotesURL
}

// Category returns a stored Flag's category of adjustment, or nil.
func Category(flag *schemas.Element) *schemas.Element {
	return flag.Extension(nhs.AdjustmentCategory).Get("valueCodeableConcept")
}

var knownExtensions = []string{
	nhs.AdjustmentCategory, nhs.ProvenanceLinks, nhs.SentProvenance,
	nhs.RemovalReason, nhs.RemovalComment, nhs.ProxyRole, nhs.BestInterestSummary,
}

// IsKnown reports whether STU3's profiles or the server give an extension a meaning.
func IsKnown(url string) bool { return slices.Contains(knownExtensions, url) }

// Details returns the other extensions of a stored resource: the client's own,
// and those that keep R4's elements.
func Details(stored *schemas.Element) []*schemas.Element {
	return slices.DeleteFunc(stored.All("extension"), func(extension *schemas.Element) bool {
		return IsKnown(extension.Text("url")) || IsNote(extension)
	})
}

// Contained returns the contained resources that are not Provenance.
func Contained(resource *schemas.Element) []*schemas.Element {
	return slices.DeleteFunc(resource.All("contained"), func(e *schemas.Element) bool { return e.Type() == "Provenance" })
}
