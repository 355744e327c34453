package handlers

import (
	"context"
	"slices"

	"raflag/repository"
	"raflag/rules"
	"raflag/schemas"
)

const (
	// maxMatches bounds a search that its API does not let us page.
	maxMatches = 10_000
	// refsPerRead keeps each read of a large Bundle's references short.
	refsPerRead = 1000
)

// NewSource returns a [rules.Source] that reads from a store.
func NewSource(ctx context.Context, r repository.Reader) rules.Source { return source{ctx, r} }

type source struct {
	ctx    context.Context
	reader repository.Reader
}

func (c *call) source() rules.Source { return source{c.ctx, c.Repository} }

// Get gives the resources in the order in which they were first asked for.
func (s source) Get(refs ...schemas.Ref) ([]*rules.Item, error) {
	order := make(map[schemas.Ref]int, len(refs))
	var distinct []schemas.Ref
	for _, ref := range refs {
		if _, seen := order[ref]; !seen && schemas.IsID(ref.ID) {
			order[ref], distinct = len(distinct), append(distinct, ref)
		}
	}
	var items []*rules.Item
	for chunk := range slices.Chunk(distinct, refsPerRead) {
		versions, err := s.reader.Current(s.ctx, chunk...)
		if err != nil {
			return nil, err
		}
		items = append(items, Items(versions)...)
	}
	slices.SortFunc(items, func(a, b *rules.Item) int { return order[a.Ref] - order[b.Ref] })
	return items, nil
}

func (s source) Find(f rules.Find) ([]*rules.Item, error) {
	versions, err := s.reader.Find(s.ctx, repository.Query{Type: f.Type, Terms: f.Terms, From: f.From, To: f.To, Limit: maxMatches + 1})
	if len(versions) > maxMatches {
		return nil, rules.Refuse(rules.BadParameter, "the search is over the limit of %d matches: narrow it", maxMatches)
	}
	return Items(versions), err
}
