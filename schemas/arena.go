package schemas

import (
	"cmp"
	"slices"
)

// An arena allocates a tree's nodes in blocks. Allocating them singly is the
// largest cost of parsing.
type arena struct {
	elements []Element
	pointers []*Element
	// pending holds the children of the elements that are still being read.
	pending []*Element
}

const arenaBlock = 24

func (a *arena) element(f *field, t *dataType) *Element {
	if len(a.elements) == 0 {
		a.elements = make([]Element, arenaBlock)
	}
	e := &a.elements[0]
	a.elements = a.elements[1:]
	e.field, e.typ = f, t
	return e
}

func (a *arena) children(n int) []*Element {
	if len(a.pointers) < n {
		a.pointers = make([]*Element, max(n, arenaBlock))
	}
	children := a.pointers[:n:n]
	a.pointers = a.pointers[n:]
	return children
}

func (a *arena) clone(e *Element) *Element {
	c := a.element(e.field, e.typ)
	c.value, c.stored, c.unread, c.children = e.value, e.stored, e.unread, a.children(len(e.children))
	for i, child := range e.children {
		c.children[i] = a.clone(child)
	}
	return c
}

// adopt moves the elements in pending[mark:] into e as its children, sorted
// into the order in which FHIR defines them.
func (a *arena) adopt(e *Element, mark int) {
	e.children = a.children(len(a.pending) - mark)
	copy(e.children, a.pending[mark:])
	a.pending = a.pending[:mark]
	slices.SortStableFunc(e.children, func(x, y *Element) int { return cmp.Compare(x.field.order, y.field.order) })
}
