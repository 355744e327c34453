package handlers

import (
	"encoding/base64"
	"encoding/json"
	"strconv"

	"raflag/repository"
	"raflag/rules"
	"raflag/schemas"
)

const defaultCount, maxCount = 100, 1000

var (
	countParameter  = parameter{"_count", "number", "Entries on a page: 100 unless given, and 1,000 at most"}
	cursorParameter = parameter{"_cursor", "string", "Where a page starts; take it from a next link"}
)

// A page is where in its results a request starts, and how far it goes.
type page struct {
	count int
	after *repository.Version // the last of the page before; nil on the first
}

// page reads _count and _cursor.
func (c *call) page() (p page, err error) {
	p.count = defaultCount
	count, err := rules.One(c.query, countParameter.name)
	if err != nil {
		return p, err
	}
	if count != "" {
		if p.count, err = strconv.Atoi(count); err != nil || p.count < 1 {
			return p, rules.Refuse(rules.BadParameter, "the parameter _count must be a whole number above 0, not %s", schemas.Quote(count))
		}
		p.count = min(p.count, maxCount)
	}

	cursor, err := rules.One(c.query, cursorParameter.name)
	if cursor == "" {
		return p, err
	}
	// A cursor names a version, and the store says where that is. Spelling out
	// the place would put a record key, and so an NHS number, into URLs.
	var id repository.VersionID
	var found []repository.Version
	if text, err := base64.RawURLEncoding.DecodeString(cursor); err == nil && json.Unmarshal(text, &id) == nil && schemas.IsID(id.ID) && schemas.IsID(id.Type) {
		if found, err = c.Repository.Versions(c.ctx, id); err != nil {
			return p, err
		}
	}
	if len(found) == 0 {
		return p, rules.Refuse(rules.BadParameter, "the parameter _cursor is not one that this server made")
	}
	p.after = &found[0]
	return p, nil
}

func cursorAfter(v *repository.Version) string {
	text, _ := json.Marshal(v.VersionID()) // cannot fail for this type
	return base64.RawURLEncoding.EncodeToString(text)
}
