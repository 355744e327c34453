package searches

import (
	"encoding/base64"
	"encoding/json"
	"net/url"
	"strconv"

	"raflag/handlers/internal/rest"
	"raflag/repository"
	"raflag/rules"
	"raflag/schemas"
)

// DefaultCount is the size of a page, unless _count gives another.
const DefaultCount = 100

const maxCount = 1000

// The parameters of a route that pages.
var (
	CountParameter  = rest.Parameter{Name: "_count", Kind: "number", About: "Entries on a page: 100 unless given, and 1,000 at most"}
	CursorParameter = rest.Parameter{Name: "_cursor", Kind: "string", About: "Where a page starts; take it from a next link"}
)

// ErrCursor refuses a cursor, and does not say why.
var ErrCursor = rules.Refuse(rules.BadParameter, "the parameter _cursor is not one that this server made")

// A Page is where in its results a request starts, and how far it goes.
type Page struct {
	Count int
	After *repository.Version // the last of the page before; nil on the first
}

// Count reads _count.
func Count(query url.Values) (int, error) {
	text, err := rules.One(query, CountParameter.Name)
	if text == "" {
		return DefaultCount, err
	}
	count, err := strconv.Atoi(text)
	if err != nil || count < 1 {
		return 0, rules.Refuse(rules.BadParameter, "the parameter _count must be a whole number above 0, not %s", schemas.Quote(text))
	}
	return min(count, maxCount), nil
}

// ReadPage reads _count and _cursor.
func ReadPage(c *rest.Call, store repository.Reader) (p Page, err error) {
	p.Count, err = Count(c.Query)
	if err != nil {
		return p, err
	}
	cursor, err := rules.One(c.Query, CursorParameter.Name)
	if cursor == "" {
		return p, err
	}
	// A cursor of another type is refused like any other. Otherwise it would tell
	// which versions exist outside the token's scopes.
	id, ok := parseCursor(cursor)
	if !ok || c.Route.Resource != "" && id.Type != c.Route.Resource {
		return p, ErrCursor
	}
	found, err := store.Versions(c.Context, id)
	if err != nil {
		return p, err
	}
	if len(found) == 0 {
		return p, ErrCursor
	}
	p.After = &found[0]
	return p, nil
}

func parseCursor(cursor string) (id repository.VersionID, ok bool) {
	text, err := base64.RawURLEncoding.DecodeString(cursor)
	if err == nil {
		err = json.Unmarshal(text, &id)
	}
	return id, err == nil && schemas.IsID(id.ID) && schemas.IsID(id.Type)
}

// cursorAfter returns a cursor that holds only a version's id. The store looks
// up its position. A cursor that held the position would put the record's key,
// and so an NHS number, into URLs.
func cursorAfter(v *repository.Version) string {
	text, _ := json.Marshal(v.VersionID()) // cannot fail for this type
	return base64.RawURLEncoding.EncodeToString(text)
}
