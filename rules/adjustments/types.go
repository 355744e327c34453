package adjustments

import (
	"slices"

	"raflag/schemas"
	"raflag/schemas/nhs"
)

// A RecordType says what one resource type of a record is to the rest of the
// program.
type RecordType struct {
	Name string
	// Listed means that the type has routes of its own, and appears in history, the
	// feed, Subscriptions and exports.
	Listed bool
	// Scope is the type whose scopes guard it.
	Scope string
	// R4 is the type that R4 shows it as. It is empty if R4 does not show it.
	R4 string

	need    bool // it records an adjustment or an impairment
	profile *schemas.Profile
}

// recordTypes is the one table of what a record holds. A new type is a row here,
// and its rules.
var recordTypes = []RecordType{
	{Name: "Consent", Listed: true, Scope: "Consent", R4: "Flag", profile: nhs.Consent},
	{Name: "Flag", Listed: true, Scope: "Flag", R4: "Flag", need: true, profile: nhs.Flag},
	{Name: "Condition", Listed: true, Scope: "Condition", R4: "Condition", need: true, profile: nhs.Condition},
	{Name: "List", Listed: true, Scope: "List", profile: nhs.List},
	{Name: EventType, Scope: "Flag"},
}

// Types are the resource types of a record that are listed: all but its events.
var Types = TypesWhere(func(t RecordType) bool { return t.Listed })

// TypesWhere returns the names of those types of a record that pass a test.
func TypesWhere(passes func(RecordType) bool) (names []string) {
	for _, t := range recordTypes {
		if passes(t) {
			names = append(names, t.Name)
		}
	}
	return slices.Clip(names)
}

// TypeOf returns a type's row. That is zero if a record holds no such type.
func TypeOf(resourceType string) RecordType {
	for _, t := range recordTypes {
		if t.Name == resourceType {
			return t
		}
	}
	return RecordType{}
}

// ProfileOf returns the profile of one of [Types].
func ProfileOf(resourceType string) *schemas.Profile { return TypeOf(resourceType).profile }

func isItem(resourceType string) bool { return TypeOf(resourceType).need }
