// Package feed serves $changes, with which a client follows every new version.
package feed

import (
	"encoding/base64"
	"errors"
	"fmt"
	"hash/crc32"
	"net/http"
	"strconv"
	"strings"
	"time"

	"raflag/handlers/internal/reads"
	"raflag/handlers/internal/rest"
	"raflag/handlers/internal/searches"
	"raflag/internal/records"
	"raflag/repository"
	"raflag/rules"
	"raflag/schemas"
)

// Route is the feed of the versions of some types.
func Route(source repository.Feed, show reads.View, types ...string) rest.Route {
	return rest.Route{
		Method: http.MethodGet, Path: "/$changes", Summary: "Follow every version from now on, oldest first",
		Interaction: "$changes", Parameters: []rest.Parameter{searches.CountParameter, searches.CursorParameter},
		Guard: rest.Scopes{rest.SystemRead},
		Serve: func(c *rest.Call) (rest.Reply, error) { return serve(c, source, show, types) },
	}
}

func serve(c *rest.Call, source repository.Feed, show reads.View, types []string) (rest.Reply, error) {
	count, err := searches.Count(c.Query)
	if err != nil {
		return rest.Reply{}, err
	}
	var (
		versions []repository.Version
		mark     repository.Mark
	)
	// An empty cursor counts as given, and is refused. To start from now instead would
	// skip changes without telling the client.
	if c.Query.Has(searches.CursorParameter.Name) {
		versions, mark, err = afterCursor(c, source, types, count)
	} else {
		mark, err = source.Now(c.Context)
	}
	if err != nil {
		return rest.Reply{}, err
	}

	b := searches.NewBundle(c, "history", show)
	b.NextAt(formatCursor(mark, types))
	err = b.Versions(records.Items(versions))
	return b.Reply(), err
}

func afterCursor(c *rest.Call, source repository.Feed, types []string, count int) ([]repository.Version, repository.Mark, error) {
	cursor, err := rules.One(c.Query, searches.CursorParameter.Name)
	after, ours := parseCursor(cursor, types)
	if err != nil || !ours {
		return nil, after, rules.Refuse(rules.BadParameter, "the parameter _cursor must be given once, just as a next link of this API's $changes had it")
	}
	stream, err := source.Follow(c.Context, after, repository.FeedQuery{Types: types})
	if err != nil {
		return nil, after, explainGap(c, err, after)
	}
	defer stream.Close()
	events, mark, err := stream.Next(c.Context, count)
	versions := make([]repository.Version, len(events))
	for i := range events {
		versions[i] = events[i].Version
	}
	return versions, mark, explainGap(c, err, after)
}

// explainGap says how to go on from a mark that the feed has lost. It passes any
// other error through.
func explainGap(c *rest.Call, err error, after repository.Mark) error {
	if !errors.Is(err, repository.ErrGone) {
		return err
	}
	history := c.URL("_history?_since=" + schemas.FormatInstant(after.Since))
	c.Header.Set("Link", "<"+history+`>; rel="related"`)
	return rules.Refuse(rules.Gone, "the feed cannot go on from this cursor, because the database's log has moved on or the store was "+
		"restored or copied. First take a new cursor from $changes, and then close the gap with GET %s", history)
}

// formatCursor encodes a mark as a cursor. The checksum covers the resource
// types too, so a cursor that is damaged, or is from another API's feed, is
// refused before it reaches the store.
func formatCursor(mark repository.Mark, types []string) string {
	text := fmt.Sprintf("%s %d", mark.Place, mark.Since.Unix())
	sum := crc32.ChecksumIEEE([]byte(text + strings.Join(types, " ")))
	return base64.RawURLEncoding.EncodeToString(fmt.Appendf(nil, "%s %x", text, sum))
}

func parseCursor(cursor string, types []string) (mark repository.Mark, ok bool) {
	// The errors of each step are ignored. Instead the mark is encoded again at
	// the end, and any damage makes the result differ from the cursor.
	text, _ := base64.RawURLEncoding.DecodeString(cursor)
	place, tail, _ := strings.Cut(string(text), " ")
	since, _, _ := strings.Cut(tail, " ")
	seconds, _ := strconv.ParseInt(since, 10, 64)
	mark = repository.Mark{Place: place, Since: time.Unix(seconds, 0).UTC()}
	return mark, formatCursor(mark, types) == cursor
}
