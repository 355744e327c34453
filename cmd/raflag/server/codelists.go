package server

import (
	"fmt"

	"raflag/internal/codelists"
	"raflag/schemas/synthetic"
)

// openCodeLists returns the adjustments that the staff page offers. A demo with
// no lists offers those of its own patients, so that the search can be tried.
func openCodeLists(c Config) (codelists.Lists, error) {
	if c.CodeLists != "" {
		lists, err := codelists.Read(c.CodeLists)
		if err != nil {
			return nil, fmt.Errorf("--code-lists: %w", err)
		}
		return lists, nil
	}
	lists := codelists.Lists{}
	if c.Demo {
		for _, a := range []synthetic.Adjustment{synthetic.EasyRead, synthetic.Interpreter, synthetic.TextMessage} {
			lists[a.Concept.Code] = codelists.Entry{Code: a.Concept.Code, Term: a.Concept.Display, Categories: []string{a.Category.Code}}
		}
	}
	return lists, nil
}
