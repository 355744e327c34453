package adjustments

import (
	"net/http"

	"raflag/handlers/internal/rest"
	"raflag/handlers/internal/spine"
	"raflag/handlers/internal/writes"
	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas"
)

// addRoute turns a type's create into its $add, which stores nothing that the record
// already says, and takes the whole record's ETag in If-Match. The create itself can
// do neither, since released clients rely on it to store whatever they send.
func addRoute(create writes.Route) writes.Route {
	add := create
	add.Path, add.Interaction = create.Path+"/$add", "$add"
	add.Summary = "Create a resource, unless the record already says it or has changed"
	add.Conditions, add.Statuses = rest.VersionOptional, []int{http.StatusCreated}
	// The reply reveals what is stored, so the token must be allowed to read the
	// record.
	add.Guard = append(rest.Scopes{spine.WriteScope(create.Resource)}, wholeRecordScopes()...)
	add.Existing = func(c *rest.Call, sent *schemas.Element) (writes.Match, error) {
		return func(d *rules.Draft) ([]*rules.Item, error) {
			known, err := adjustments.Known(d, sent, c.IfMatch())
			if known == nil {
				return nil, err
			}
			return []*rules.Item{known}, nil
		}, nil
	}
	return add
}
