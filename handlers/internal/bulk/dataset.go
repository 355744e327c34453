// Package bulk serves $export, by FHIR's Bulk Data Access guide.
//
// A job is only a note of what was asked for, and by whom. Its files are read
// from the store as they are fetched, so a job is complete at once, any server
// can answer for it, and nothing is left on disk.
package bulk

import (
	"slices"
	"time"

	"raflag/handlers/internal/rest"
	"raflag/rules"
	"raflag/schemas"
)

// A Dataset is what an API exports.
type Dataset struct {
	// Prefix starts the key of each record.
	Prefix string
	Types  []Type
	// View, if set, shows a record, given all its current resources and the stored
	// types that the caller may read. Otherwise resources go out as they are
	// stored, and a removal is one more version.
	View func(record []*rules.Item, readable []string) ([]Entry, error)
}

// A Type is a resource type that can be exported.
type Type struct {
	Name string
	// Draws lists the other stored types that its resources draw on.
	Draws []Source
}

// A Source is a stored type that a caller may lack the scope for.
type Source struct {
	Type string
	// Gives says, for a warning, what the export lacks if the caller may not read
	// Type.
	Gives string
}

// An Entry is a resource that a record shows, or used to.
type Entry struct {
	schemas.Ref
	// Time is when it last changed.
	Time time.Time
	// StoredType is the type whose scope guards it.
	StoredType string
	// Show is nil if the resource has been removed.
	Show func() *schemas.Element
	// Members are the stored resources that it shows.
	Members []*rules.Item
}

func (d *Dataset) names() []string {
	names := make([]string, len(d.Types))
	for i, t := range d.Types {
		names[i] = t.Name
	}
	return names
}

// sources returns what some of the types draw on.
func (d *Dataset) sources(types ...string) (sources []Source) {
	for _, t := range d.Types {
		if slices.Contains(types, t.Name) {
			sources = append(sources, t.Draws...)
		}
	}
	return sources
}

// storedTypes returns the given types and the stored types that they draw on. A
// change to any of these can alter what is exported.
func (d *Dataset) storedTypes(types ...string) []string {
	stored := slices.Clone(types)
	for _, source := range d.sources(types...) {
		stored = append(stored, source.Type)
	}
	slices.Sort(stored)
	return slices.Compact(stored)
}

func (d *Dataset) entries(record []*rules.Item, readable []string) ([]Entry, error) {
	if d.View != nil {
		return d.View(record, readable)
	}
	entries := make([]Entry, len(record))
	for i, it := range record {
		entries[i] = Entry{it.Ref, it.Time, it.Type, func() *schemas.Element { return schemas.Stored(it.JSON) }, record[i : i+1]}
	}
	return entries, nil
}

// scopes guards the routes that tell of a job's types.
var scopes = rest.PerType{Read: "system/{type}.read"}

const export rest.Interaction = "$export"

func scopeOf(storedType string) rest.Scope { return scopes.Scope(export, storedType) }

func demand(c *rest.Call, storedTypes []string) error {
	return scopes.Demand(c.Token, export, storedTypes...)
}
