package rest

import (
	"strconv"
	"strings"

	"raflag/rules"
)

// ETag names a version, as a header or a Bundle entry does.
func ETag(version int) string { return `W/"` + strconv.Itoa(version) + `"` }

// ParseETags reads a list of entity tags, weak or strong, and returns what is
// between the quotes of each. It returns none if any is malformed.
func ParseETags(header string) []string {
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
	return rules.IfMatch{Sent: len(values) > 0, Versions: ParseETags(strings.Join(values, ","))}
}

// A Condition describes a header that makes a write conditional. The route checks
// the header itself, since it may need the record to do so.
type Condition struct {
	Header, About string
	Required      bool
}

const aboutIfMatch = `The version that the write is based on, such as W/"1"`

// The conditions of a route that demands If-Match, and of one that only honours it.
var (
	VersionRequired = []Condition{{Header: "If-Match", About: aboutIfMatch, Required: true}}
	VersionOptional = []Condition{{Header: "If-Match", About: aboutIfMatch}}
)
