// Package ui holds the read-only record viewer: a page that uses only the
// public API, and loads nothing from elsewhere.
package ui

import (
	"cmp"
	"embed"
	"path"
)

// Policy is the Content-Security-Policy of the viewer's files. With Trusted
// Types the browser refuses to turn any string into markup, so patients' text
// stays text.
const Policy = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"

//go:embed *.html *.css *.js
var files embed.FS

// contentTypes are fixed here, because the host's own table may be wrong.
var contentTypes = map[string]string{".html": "text/html", ".css": "text/css", ".js": "text/javascript"}

// File returns one of the viewer's files, or its page if the name is empty.
func File(name string) (body []byte, contentType string, found bool) {
	name = cmp.Or(name, "index.html")
	body, err := files.ReadFile(name)
	return body, contentTypes[path.Ext(name)] + "; charset=utf-8", err == nil
}
