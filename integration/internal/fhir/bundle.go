package fhir

import (
	"slices"

	"raflag/schemas"
)

// A BundleEntry is a request in a batch or a transaction. Its settings are paths
// and values in turn.
type BundleEntry struct {
	resource *schemas.Element
	settings []string
}

// EntryOf returns an entry for any request. The resource may be nil.
func EntryOf(method, address string, resource *schemas.Element, settings ...string) BundleEntry {
	return BundleEntry{resource, append(settings, "request.method", method, "request.url", address)}
}

// Posting returns an entry that creates a resource.
func Posting(resource *schemas.Element, settings ...string) BundleEntry {
	return EntryOf("POST", resource.Type(), resource, settings...)
}

// Deleting returns an entry that deletes a resource at its version.
func Deleting(resource *schemas.Element) BundleEntry {
	return EntryOf("DELETE", resource.Ref().String(), nil, "request.ifMatch", `W/"`+Version(resource)+`"`)
}

// BundleOf returns a "batch" or a "transaction".
func BundleOf(kind string, entries ...BundleEntry) *schemas.Element {
	bundle := schemas.New("Bundle").Set("type", kind)
	for _, e := range entries {
		entry := bundle.Add("entry").Put("resource", e.resource)
		for pair := range slices.Chunk(e.settings, 2) {
			entry.Set(pair[0], pair[1])
		}
	}
	return bundle
}

// StatusesIn returns the status of each entry of a response.
func StatusesIn(responses *schemas.Element) []string {
	return Texts(responses.All("entry"), "response.status")
}

// IDsIn returns the ids of a Bundle's resources.
func IDsIn(bundle *schemas.Element) []string { return Texts(bundle.All("entry.resource"), "id") }
