package rest

import (
	"net/url"
	"strings"
	"unicode"
	"unicode/utf8"

	"raflag/rules"
	"raflag/schemas"
)

const maxParameters = 100

// ParseQuery reads a query string. Unlike [url.ParseQuery] it takes a semicolon
// as text, as in _format=application/fhir+json;charset=utf-8. It returns what it
// could read even with an error, so that the error can honour _format.
func ParseQuery(raw string) (query url.Values, err error) {
	if raw == "" {
		return nil, nil
	}
	query = url.Values{}
	count := 0
	for pair := range strings.SplitSeq(raw, "&") {
		if pair == "" {
			continue
		}
		count++
		if count > maxParameters {
			return query, rules.Refuse(rules.BadParameter, "the query is over the limit of %d parameters", maxParameters)
		}
		rawName, rawValue, _ := strings.Cut(pair, "=")
		name, nameErr := url.QueryUnescape(rawName)
		value, valueErr := url.QueryUnescape(rawValue)
		if nameErr != nil || valueErr != nil || !isPlainText(name) || !isPlainText(value) {
			err = rules.Refuse(rules.BadParameter, "the parameter %s is not percent-encoded UTF-8 text", schemas.Quote(rawName))
			continue
		}
		query[name] = append(query[name], value)
	}
	return query, err
}

// isPlainText reports whether s is fit to be stored, and printed in any format.
func isPlainText(s string) bool {
	return utf8.ValidString(s) && !strings.ContainsFunc(s, func(r rune) bool {
		return unicode.IsControl(r) || r == 0xFFFE || r == 0xFFFF
	})
}
