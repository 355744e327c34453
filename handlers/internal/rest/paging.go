package rest

import (
	"encoding/base64"
	"encoding/json"
	"strconv"

	"raflag/repository"
	"raflag/rules"
	"raflag/schemas"
)

const defaultCount, maxCount = 100, 1000

// The parameters of a route that pages.
var (
	CountParameter  = Parameter{Name: "_count", Kind: "number", About: "Entries on a page: 100 unless given, and 1,000 at most"}
	CursorParameter = Parameter{Name: "_cursor", Kind: "string", About: "Where a page starts; take it from a next link"}
)

var errCursor = rules.Refuse(rules.BadParameter, "the parameter _cursor is not one that this server made")

// A Page is where in its results a request starts, and how far it goes.
type Page struct {
	Count int
	After *repository.Version // the last of the page before; nil on the first
}

// Count reads _count.
func (c *Call) Count() (int, error) {
	text, err := rules.One(c.Query, CountParameter.Name)
	if text == "" {
		return defaultCount, err
	}
	count, err := strconv.Atoi(text)
	if err != nil || count < 1 {
		return 0, rules.Refuse(rules.BadParameter, "the parameter _count must be a whole number above 0, not %s", schemas.Quote(text))
	}
	return min(count, maxCount), nil
}

// Page reads _count and _cursor.
func (c *Call) Page() (p Page, err error) {
	if p.Count, err = c.Count(); err != nil {
		return p, err
	}
	cursor, err := rules.One(c.Query, CursorParameter.Name)
	if cursor == "" {
		return p, err
	}
	// A cursor names a version, and the store says where that is. Spelling out
	// the place would put a record key, and so an NHS number, into URLs.
	var id repository.VersionID
	var found []repository.Version
	if text, err := base64.RawURLEncoding.DecodeString(cursor); err == nil && json.Unmarshal(text, &id) == nil && schemas.IsID(id.ID) && schemas.IsID(id.Type) {
		if found, err = c.Repository.Versions(c.Context, id); err != nil {
			return p, err
		}
	}
	// One of another type would tell which versions exist outside the token's scopes.
	if len(found) == 0 || c.Route.Resource != "" && id.Type != c.Route.Resource {
		return p, errCursor
	}
	p.After = &found[0]
	return p, nil
}

func cursorAfter(v *repository.Version) string {
	text, _ := json.Marshal(v.VersionID()) // cannot fail for this type
	return base64.RawURLEncoding.EncodeToString(text)
}
