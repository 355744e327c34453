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

func EntryOf(method, address string, resource *schemas.Element, settings ...string) BundleEntry {
	return BundleEntry{resource, append(settings, "request.method", method, "request.url", address)}
}

func Posting(resource *schemas.Element, settings ...string) BundleEntry {
	return EntryOf("POST", resource.Type(), resource, settings...)
}

func Deleting(resource *schemas.Element) BundleEntry {
	return EntryOf("DELETE", resource.Ref().String(), nil, "request.ifMatch", `W/"`+Version(resource)+`"`)
}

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

func StatusesIn(responses *schemas.Element) []string {
	return Texts(responses.All("entry"), "response.status")
}

func IDsIn(bundle *schemas.Element) []string { return Texts(bundle.All("entry.resource"), "id") }
