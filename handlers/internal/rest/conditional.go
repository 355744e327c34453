package rest

import (
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"raflag/repository"
	"raflag/rules"
)

// ETag names a version, as a header or a Bundle entry does.
func ETag(version int) string { return `W/"` + strconv.Itoa(version) + `"` }

// parseETags reads a list of entity tags, weak or strong, and returns what is
// between the quotes of each. It returns none if any is malformed.
func parseETags(header string) []string {
	var tags []string
	for rest := strings.Trim(header, " \t,"); rest != ""; {
		opened, quoted := strings.CutPrefix(strings.TrimPrefix(rest, "W/"), `"`)
		tag, after, closed := strings.Cut(opened, `"`)
		after = strings.TrimLeft(after, " \t")
		if !quoted || !closed || tag == "" || strings.ContainsAny(tag, " \t") || after != "" && after[0] != ',' {
			return nil
		}
		tags, rest = append(tags, tag), strings.TrimLeft(after, " \t,")
	}
	return tags
}

// IfMatch reads the If-Match header.
func (c *Call) IfMatch() rules.IfMatch {
	values := c.Request.Header.Values("If-Match")
	return rules.IfMatch{Sent: len(values) > 0, Versions: parseETags(strings.Join(values, ","))}
}

// notModified reports whether the client has a version already.
func (c *Call) notModified(v *rules.Item) (bool, error) {
	if values := c.Request.Header.Values("If-None-Match"); len(values) > 0 {
		return values[0] == "*" || slices.Contains(parseETags(strings.Join(values, ",")), strconv.Itoa(v.Version)), nil
	}
	header := c.Request.Header.Get("If-Modified-Since")
	if header == "" {
		return false, nil
	}
	since, err := http.ParseTime(header)
	modified := v.Time.Truncate(time.Second)
	if err != nil || since.Before(modified) {
		return false, nil //nolint:nilerr // RFC 9110 says to ignore a date that cannot be read
	}
	if since.After(modified) || v.Version == 1 {
		return true, nil
	}
	// HTTP dates count whole seconds. If the version before is of the same
	// second, the client may be holding that one, and must not keep it.
	before := repository.VersionID{Ref: v.Ref, Number: v.Version - 1}
	times, err := c.Repository.Times(c.Context, before)
	if err != nil {
		return false, err
	}
	written, found := times[before]
	if !found {
		return false, fmt.Errorf("the history of a %s lacks version %d", v.Type, before.Number)
	}
	return written.Before(modified), nil
}
