package server

import (
	"fmt"

	"raflag/handlers"
	"raflag/internal/codelists"
	"raflag/schemas/synthetic"
)

// openCodeLists returns the adjustments that the staff page offers. A demo with
// no lists offers those of its own patients, so that the search can be tried.
func openCodeLists(c Config) (offered []handlers.Adjustment, _ error) {
	switch {
	case c.CodeLists != "":
		lists, err := codelists.Read(c.CodeLists)
		if err != nil {
			return nil, fmt.Errorf("--code-lists: %w", err)
		}
		for _, entry := range lists.Entries() {
			offered = append(offered, handlers.Adjustment{Code: entry.Code, Term: entry.Term, Category: entry.Category()})
		}
	case c.Demo:
		for _, a := range []synthetic.Adjustment{synthetic.Interpreter, synthetic.TextMessage, synthetic.EasyRead} {
			offered = append(offered, handlers.Adjustment{Code: a.Concept.Code, Term: a.Concept.Display, Category: a.Category.Code})
		}
	}
	return offered, nil
}
