package diary

import (
	"net/url"
	"slices"

	"raflag/rules"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// A Result is what a search found, and what it brought along.
type Result struct {
	Matches, Includes []*rules.Item
	// Ignored holds the values of _include and similar parameters that the search
	// does not support. Both APIs say that these are not errors.
	Ignored url.Values
}

// Asked returns the values of the named parameters that are supported, and notes
// the others as ignored.
func (r *Result) Asked(query url.Values, names []string, supported func(value string) bool) (values []string) {
	r.Ignored = url.Values{}
	for _, name := range names {
		for _, value := range query[name] {
			if supported(value) {
				values = append(values, value)
			} else {
				r.Ignored.Add(name, value)
			}
		}
	}
	return values
}

// Include adds the resources of one type that the References at path name, in
// any of the items. It returns those that exist.
func (r *Result) Include(source rules.Source, items []*rules.Item, path, resourceType string) ([]*rules.Item, error) {
	found, err := Follow(source, items, path, resourceType)
	have := make(map[schemas.Ref]bool, len(r.Includes))
	for _, it := range r.Includes {
		have[it.Ref] = true
	}
	for _, it := range found {
		if !have[it.Ref] {
			r.Includes = append(r.Includes, it)
		}
	}
	return found, err
}

// Follow reads the resources of some types that the References at path name.
func Follow(source rules.Source, items []*rules.Item, path string, types ...string) ([]*rules.Item, error) {
	var refs []schemas.Ref
	for _, it := range items {
		resource, err := it.Resource()
		if err != nil {
			return nil, err
		}
		for _, ref := range Targets(resource, path) {
			if slices.Contains(types, ref.Type) {
				refs = append(refs, ref)
			}
		}
	}
	return source.Get(refs...)
}

// Terms returns the index terms for a parameter's values.
func Terms(name string, values ...string) []string {
	terms := make([]string, len(values))
	for i, value := range values {
		terms[i] = rules.Term(name, value)
	}
	return terms
}

// NumberParameter returns the NHS number in a required parameter, which must
// name the system too.
func NumberParameter(query url.Values, name string) (nhs.Number, error) {
	token, err := rules.OneToken(query, name)
	if err != nil {
		return "", err
	}
	if token.System != nhs.NumberSystem {
		return "", rules.Refuse(rules.BadSystem, "the parameter %s must be %s|number", name, nhs.NumberSystem)
	}
	number, err := nhs.ParseNumber(token.Value)
	if err != nil {
		return "", rules.Refuse(rules.BadNHSNumber, "the parameter %s is wrong: %v", name, err)
	}
	return number, nil
}
