package importer

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"raflag/schemas"
)

// A codeCount counts rows by their code, for a person to look through.
type codeCount struct {
	byCode map[string]*countedCode
	beyond int // rows whose codes did not fit
}

type countedCode struct {
	code, term string
	rows       int
}

func (c *codeCount) add(code, term string) {
	const mostCodes = 50_000 // which bounds memory, and is more than a practice uses
	counted := c.byCode[code]
	switch {
	case counted != nil:
	case len(c.byCode) == mostCodes:
		c.beyond++
		return
	case c.byCode == nil:
		c.byCode = map[string]*countedCode{}
		fallthrough
	default:
		counted = &countedCode{code: code}
		c.byCode[code] = counted
	}
	counted.rows++
	if counted.term == "" && term != "" {
		counted.term = " " + schemas.Quote(term)
	}
}

// lines lists the codes under a heading, commonest first. With none it is empty.
func (c *codeCount) lines(heading string) []string {
	if len(c.byCode) == 0 {
		return nil
	}
	commonestFirst := func(a, b *countedCode) int { return cmp.Or(cmp.Compare(b.rows, a.rows), cmp.Compare(a.code, b.code)) }
	lines := []string{heading + ":"}
	for _, counted := range slices.SortedFunc(maps.Values(c.byCode), commonestFirst) {
		lines = append(lines, fmt.Sprintf("  %s%s: %d", counted.code, counted.term, counted.rows))
	}
	if c.beyond > 0 {
		lines = append(lines, fmt.Sprintf("  further codes: %d", c.beyond))
	}
	return lines
}
