package records

import (
	"context"
	"slices"

	"raflag/repository"
	"raflag/rules"
	"raflag/schemas"
)

const (
	// These bound a search that its API does not let us page.
	maxMatches, maxMatchBytes = 10_000, 32 << 20
	// refsPerRead keeps each read of a large Bundle's references short.
	refsPerRead = 1000
)

// NewSource returns a [rules.Source] for one request. It reads each resource
// from the store once.
func NewSource(ctx context.Context, r repository.Reader) rules.Source {
	return source{ctx, r, map[schemas.Ref]*rules.Item{}}
}

type source struct {
	ctx    context.Context
	reader repository.Reader
	read   map[schemas.Ref]*rules.Item // nil for one that does not exist
}

// Get gives each resource once, in the order in which they were asked for.
func (s source) Get(refs ...schemas.Ref) (items []*rules.Item, err error) {
	var unread []schemas.Ref
	for _, ref := range refs {
		if _, read := s.read[ref]; !read && schemas.IsID(ref.ID) {
			s.read[ref], unread = nil, append(unread, ref)
		}
	}
	for chunk := range slices.Chunk(unread, refsPerRead) {
		versions, err := s.reader.Current(s.ctx, chunk...)
		if err != nil {
			return nil, err
		}
		for _, it := range Items(versions) {
			s.read[it.Ref] = it
		}
	}
	given := map[*rules.Item]bool{nil: true}
	for _, ref := range refs {
		if it := s.read[ref]; !given[it] {
			given[it], items = true, append(items, it)
		}
	}
	return items, nil
}

func (s source) Find(f rules.Find) ([]*rules.Item, error) {
	versions, err := s.reader.Find(s.ctx, repository.Query{
		Type: f.Type, Terms: f.Terms, From: f.From, To: f.To, Limit: maxMatches + 1, MaxBytes: maxMatchBytes,
	})
	bytes := 0
	for i := range versions {
		bytes += len(versions[i].Resource)
	}
	if len(versions) > maxMatches || bytes >= maxMatchBytes {
		return nil, rules.Refuse(rules.BadParameter, "the search is over the limit of %d matches or %d MiB: narrow it", maxMatches, maxMatchBytes>>20)
	}
	return Items(versions), err
}
