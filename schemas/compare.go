package schemas

import (
	"bytes"
	"slices"
	"strings"
	"time"
)

// A Comparison finds what a client changed in a resource. Every Comparison,
// even the zero one, ignores meta and the order of extensions, and compares
// times as instants.
type Comparison struct {
	// Skip says which elements, with all under them, do not count.
	Skip func(*Element) bool
	// Canonical, if set, gives the spelling in which a primitive is compared.
	Canonical func(*Element) string
}

// Difference returns the path of the first element that was added, dropped or
// altered, or "" if there is none.
func (c Comparison) Difference(stored, sent *Element) string {
	stored, sent = c.normalise(stored.Clone()), c.normalise(sent.Clone())
	at := firstDifference(stored, sent)
	if at == nil {
		return ""
	}
	path, found := sent.pathTo(at, namedStep)
	if !found {
		path, _ = stored.pathTo(at, namedStep)
	}
	return sent.typ.name + path
}

// namedStep returns e's part of a path. It names an extension by its url,
// because extensions are sorted for comparison and so have lost their original
// indexes.
func namedStep(e *Element, index int) string {
	if e.Name() == "extension" {
		return extensionStep(e.Text("url"))
	}
	return e.field.step(index)
}

func (c Comparison) normalise(e *Element) *Element {
	if e.typ.primitive != nil && c.Canonical != nil {
		e.value = c.Canonical(e)
	}
	if e.typ.name == "instant" || e.typ.name == "dateTime" {
		if t, ok := ParseInstant(e.value); ok {
			e.value = t.UTC().Format(time.RFC3339Nano)
		}
	}
	e.RemoveFunc(func(child *Element) bool {
		if child.Definition() == "Resource.meta" || c.Skip != nil && c.Skip(child) {
			return true
		}
		c.normalise(child)
		return child.Empty() && !child.typ.resource
	})
	for run := range runs(e.children) {
		if len(run) > 1 && run[0].typ.name == "Extension" {
			sortExtensions(run)
		}
	}
	return e
}

func sortExtensions(run []*Element) {
	keys := make(map[*Element][]byte, len(run))
	for _, e := range run {
		keys[e] = e.AppendJSON([]byte(e.Text("url") + "\x00"))
	}
	slices.SortFunc(run, func(a, b *Element) int { return bytes.Compare(keys[a], keys[b]) })
}

// firstDifference returns the first element that is in only one of the trees,
// or that differs between them. It returns nil if the trees are the same.
func firstDifference(a, b *Element) *Element {
	if a.typ != b.typ || a.value != b.value {
		return b
	}
	for i := range min(len(a.children), len(b.children)) {
		x, y := a.children[i], b.children[i]
		order := x.field.order - y.field.order
		if order == 0 && x.typ.name == "Extension" {
			order = strings.Compare(x.Text("url"), y.Text("url"))
		}
		switch {
		case order < 0:
			return x
		case order > 0:
			return y
		}
		if at := firstDifference(x, y); at != nil {
			return at
		}
	}
	switch n := len(b.children); {
	case len(a.children) > n:
		return a.children[n]
	case len(a.children) < n:
		return b.children[len(a.children)]
	}
	return nil
}
