package patientflags

import (
	"slices"

	"raflag/handlers/internal/bundles"
	"raflag/handlers/internal/rest"
	"raflag/handlers/internal/validation"
	"raflag/rules"
	"raflag/rules/patientflags"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// validateRoute is $validate for what a path's POST takes.
func validateRoute(path string, takes ...string) rest.Route {
	route := validation.Route(path, takes[0], patientflags.Profiles, func(c *rest.Call, sent *schemas.Element) ([]error, []*schemas.Error) {
		if err := rules.ExpectType(sent, takes...); err != nil {
			return []error{err}, nil
		}
		_, problems := readWrite(c, sent)
		return problems, nhs.Warnings(sent)
	})
	validate := route.Serve
	route.Takes, route.BodyLimit = slices.Concat(takes, []string{"Parameters"}), bundles.MaxBytes
	route.Serve = func(c *rest.Call) (rest.Reply, error) {
		if err := demandAny(c, rest.Create, takes[0]); err != nil {
			return rest.Reply{}, err
		}
		return validate(c)
	}
	return route
}
