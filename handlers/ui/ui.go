// Package ui holds the staff page, which uses only the public API and loads
// nothing from elsewhere.
//
// The page is plain ES modules, typed with JSDoc:
//
//   - viewer.js starts it, and router.js shows the screen that screens.js chooses.
//   - Each screen-*.js is one screen, or a few alike. change-form.js and save.js
//     are what all the forms that write have in common.
//   - record.js, changes.js and clinic.js read, and writes.js makes each write.
//     All go through api.js, with a token from session.js.
//   - item.js and details.js put a resource in plain terms, and cards.js shows it.
package ui

import (
	"cmp"
	"embed"
	"path"
)

// Policy is the Content-Security-Policy of the page's files. With Trusted
// Types the browser refuses to turn any string into markup, so patients' text
// stays text.
const Policy = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"

//go:embed *.html *.css *.js
var files embed.FS

// contentTypes are fixed here, because the host's own table may be wrong.
var contentTypes = map[string]string{".html": "text/html", ".css": "text/css", ".js": "text/javascript"}

// File returns one of the page's files, or its HTML if the name is empty.
func File(name string) (body []byte, contentType string, found bool) {
	name = cmp.Or(name, "index.html")
	body, err := files.ReadFile(name)
	return body, contentTypes[path.Ext(name)] + "; charset=utf-8", err == nil
}
