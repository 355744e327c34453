package rest

import (
	"encoding/base64"
	"errors"
	"fmt"
	"hash/crc32"
	"net/http"
	"strconv"
	"strings"
	"time"

	"raflag/internal/records"
	"raflag/repository"
	"raflag/rules"
	"raflag/schemas"
)

// changesRoute is the feed of an API's versions.
func changesRoute(types []string) Route {
	return Route{
		Method: http.MethodGet, Path: "/$changes", Summary: "Follow every version from now on, oldest first",
		Interaction: "$changes", Parameters: []Parameter{CountParameter, CursorParameter}, Scopes: []Scope{SystemRead},
		Serve: func(c *Call) (Reply, error) { return c.changes(types) },
	}
}

func (c *Call) changes(types []string) (Reply, error) {
	count, err := c.Count()
	if err != nil {
		return Reply{}, err
	}
	var (
		versions []repository.Version
		mark     repository.Mark
	)
	// An empty cursor is refused, since starting from now would skip in silence.
	if c.Query.Has(CursorParameter.Name) {
		versions, mark, err = c.changesAfterCursor(types, count)
	} else {
		mark, err = c.Feed.Now(c.Context)
	}
	if err != nil {
		return Reply{}, err
	}

	b := c.NewBundle("history", c.API.Stored)
	b.NextAt(feedCursor(mark, types))
	return OK(b.Element), b.versions(records.Items(versions))
}

func (c *Call) changesAfterCursor(types []string, count int) ([]repository.Version, repository.Mark, error) {
	cursor, err := rules.One(c.Query, CursorParameter.Name)
	after, ours := parseFeedCursor(cursor, types)
	if err != nil || !ours {
		return nil, after, rules.Refuse(rules.BadParameter, "the parameter _cursor must be given once, just as a next link of this API's $changes had it")
	}
	stream, err := c.Feed.Follow(c.Context, after, repository.FeedQuery{Types: types})
	if err != nil {
		return nil, after, c.explainGap(err, after)
	}
	defer stream.Close()
	events, mark, err := stream.Next(c.Context, count)
	versions := make([]repository.Version, len(events))
	for i := range events {
		versions[i] = events[i].Version
	}
	return versions, mark, c.explainGap(err, after)
}

// explainGap says how to go on from a mark that the feed has lost. It passes any
// other error through.
func (c *Call) explainGap(err error, after repository.Mark) error {
	if !errors.Is(err, repository.ErrGone) {
		return err
	}
	history := c.URL("_history?_since=" + schemas.FormatInstant(after.Since))
	c.Header.Set("Link", "<"+history+`>; rel="related"`)
	return rules.Refuse(rules.Gone, "the feed cannot go on from this cursor, because the database's log has moved on or the store was "+
		"restored or copied. First take a new cursor from $changes, and then close the gap with GET %s", history)
}

// feedCursor spells out a mark. Its checksum takes in the types, so that a cursor
// that is damaged, or is another API's, never reaches the store.
func feedCursor(mark repository.Mark, types []string) string {
	text := fmt.Sprintf("%s %d", mark.Place, mark.Since.Unix())
	sum := crc32.ChecksumIEEE([]byte(text + strings.Join(types, " ")))
	return base64.RawURLEncoding.EncodeToString(fmt.Appendf(nil, "%s %x", text, sum))
}

func parseFeedCursor(cursor string, types []string) (mark repository.Mark, ok bool) {
	// Whatever is wrong with it, it will not be spelt the same again.
	text, _ := base64.RawURLEncoding.DecodeString(cursor)
	place, rest, _ := strings.Cut(string(text), " ")
	since, _, _ := strings.Cut(rest, " ")
	seconds, _ := strconv.ParseInt(since, 10, 64)
	mark = repository.Mark{Place: place, Since: time.Unix(seconds, 0).UTC()}
	return mark, feedCursor(mark, types) == cursor
}
