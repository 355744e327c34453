package schemas

import (
	"encoding/base64"
	"maps"
	"regexp"
	"strconv"
	"strings"
	"unicode"
)

// jsonKind is how JSON writes a primitive's value.
type jsonKind string

const (
	jsonString  jsonKind = "a string"
	jsonNumber  jsonKind = "a number"
	jsonBoolean jsonKind = "true or false"
)

type primitive struct {
	kind  jsonKind
	valid func(string) bool
	hint  string // completes "must be ..."
}

var stu3Primitives = map[string]*primitive{
	"base64Binary": {jsonString, isBase64, "base64"},
	"boolean":      {jsonBoolean, isBoolean, "true or false"},
	"code":         {jsonString, isCode, "a code, with no white space at its ends or doubled"},
	"date":         {jsonString, isDate, "a real date such as 2024, 2024-02 or 2024-02-29"},
	"dateTime":     {jsonString, isDateTime, "a real date, or a time with seconds and a zone such as 2024-02-29T09:30:00Z"},
	"decimal":      {jsonNumber, matches(`-?(0|[1-9]\d*)(\.\d+)?`), "a decimal with no exponent"},
	"id":           {jsonString, IsID, "1 to 64 letters, digits, hyphens and full stops"},
	"instant":      {jsonString, isInstant, "a real time with seconds and a zone such as 2024-02-29T09:30:00Z"},
	"integer":      {jsonNumber, integerFrom(-1 << 31), "a 32-bit whole number"},
	"markdown":     {jsonString, isText, "text"},
	"oid":          {jsonString, matches(`urn:oid:(0|[1-9]\d*)(\.(0|[1-9]\d*))*`), "an OID such as urn:oid:1.2.3"},
	"positiveInt":  {jsonNumber, integerFrom(1), "a 32-bit whole number above 0"},
	"string":       {jsonString, isText, "text"},
	"time":         {jsonString, matches(`([01]\d|2[0-3]):[0-5]\d:[0-5]\d(\.\d+)?`), "a time such as 09:30:00"},
	"unsignedInt":  {jsonNumber, integerFrom(0), "a 32-bit whole number of 0 or more"},
	"uri":          {jsonString, isURI, "a URI, with no white space"},
	"xhtml":        {jsonString, isText, "XHTML"},
}

var r4Primitives = func() map[string]*primitive {
	all := maps.Clone(stu3Primitives)
	maps.Copy(all, map[string]*primitive{
		"canonical": all["uri"],
		"decimal":   {jsonNumber, matches(`-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?`), "a decimal"},
		"oid":       {jsonString, matches(`urn:oid:[0-2](\.(0|[1-9]\d*))+`), all["oid"].hint},
		"url":       all["uri"],
		"uuid":      {jsonString, matches(`urn:uuid:[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}`), "urn:uuid: and a UUID in lower case"},
	})
	return all
}()

// check judges a value that is being read. An empty one passes, because an API
// may have its own answer for it; [Validate] refuses it later.
func (p *primitive) check(value string) *Error {
	if r, found := unprintable(value); found {
		return errorf(Structure, "holds the character %U, which XML cannot carry", r)
	}
	if value != "" && !p.valid(value) {
		return errorf(Structure, "must be %s, not %s", p.hint, Quote(value))
	}
	return nil
}

func unprintable(s string) (rune, bool) {
	for _, r := range s {
		if r < ' ' && r != '\t' && r != '\n' && r != '\r' || r == 0xFFFE || r == 0xFFFF {
			return r, true
		}
	}
	return 0, false
}

// IsID reports whether s can be a resource's id.
func IsID(s string) bool {
	for _, c := range []byte(s) {
		alphanumeric := 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9'
		if !alphanumeric && c != '-' && c != '.' {
			return false
		}
	}
	return s != "" && len(s) <= 64
}

func isText(string) bool { return true }

func isBoolean(s string) bool { return s == "true" || s == "false" }

func isURI(s string) bool { return !strings.ContainsAny(s, " \t\r\n") }

func isCode(s string) bool {
	afterSpace := true
	for _, r := range s {
		space := unicode.IsSpace(r)
		if space && afterSpace {
			return false
		}
		afterSpace = space
	}
	return !afterSpace
}

func isBase64(s string) bool {
	_, err := base64.StdEncoding.DecodeString(strings.Join(strings.Fields(s), ""))
	return err == nil
}

func integerFrom(least int64) func(string) bool {
	return func(s string) bool {
		n, err := strconv.ParseInt(s, 10, 32)
		return err == nil && n >= least && strconv.FormatInt(n, 10) == s
	}
}

func matches(pattern string) func(string) bool {
	return regexp.MustCompile("^(?:" + pattern + ")$").MatchString
}
