package repository

import (
	"context"
	"maps"
	"slices"
	"strings"
)

// A RevisionLister is a [State] that can tell what has changed without reading
// the values. Both of ours can.
type RevisionLister interface {
	// Revisions returns, by key, the revision of each document whose key has the prefix.
	Revisions(ctx context.Context, prefix string) (map[string]int64, error)
}

// fewChanges is the most changed documents that are read one by one. If more
// have changed, it is quicker to read all the documents together.
const fewChanges = 50

// Changed returns the documents whose keys have a prefix, in order of key. Those
// whose revision the caller knows may come with only their key and revision.
func Changed(ctx context.Context, s State, prefix string, known func(revision int64) bool) ([]Document, error) {
	lister, ok := s.(RevisionLister)
	if !ok {
		return allDocuments(ctx, s, prefix, known)
	}
	revisions, err := lister.Revisions(ctx, prefix)
	if err != nil {
		return nil, err
	}
	unknown := slices.DeleteFunc(slices.Collect(maps.Values(revisions)), known)
	if len(unknown) > fewChanges {
		return allDocuments(ctx, s, prefix, known)
	}

	var all []Document
	for key, revision := range revisions {
		d := Document{Key: key, Revision: revision}
		if !known(revision) {
			if d, err = s.Get(ctx, key); err != nil {
				return nil, err
			}
		}
		if d.Revision != 0 { // or else it has just been deleted
			all = append(all, d)
		}
	}
	slices.SortFunc(all, func(a, b Document) int { return strings.Compare(a.Key, b.Key) })
	return all, nil
}

func allDocuments(ctx context.Context, s State, prefix string, known func(revision int64) bool) (all []Document, err error) {
	for d, err := range Documents(ctx, s, prefix) {
		if err != nil {
			return nil, err
		}
		if known(d.Revision) {
			d.Value = nil
		}
		all = append(all, d)
	}
	return all, nil
}
