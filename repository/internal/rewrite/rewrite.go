// Package rewrite holds what both stores need to implement [repository.Eraser].
package rewrite

import (
	"bytes"
	"errors"
	"slices"

	"raflag/repository"
)

// Changed applies change to a stored commit, and returns the versions that then
// differ. Only the fields that an erasure may alter are taken from change.
func Changed(stored repository.Commit, change func(repository.Commit) (repository.Commit, error)) ([]repository.Version, error) {
	if len(stored) == 0 {
		return nil, errors.New("the commit to be rewritten is not in the store")
	}
	wanted, err := change(slices.Clone(stored))
	if err != nil {
		return nil, err
	}
	sameVersion := func(a, b repository.Version) bool { return a.VersionID() == b.VersionID() }
	if !slices.EqualFunc(stored, wanted, sameVersion) {
		return nil, errors.New("a rewrite cannot add, drop or reorder a commit's versions")
	}
	var changed []repository.Version
	for i, v := range stored {
		w := &wanted[i]
		if bytes.Equal(v.Resource, w.Resource) && v.Request == w.Request && slices.Equal(v.Index.Terms, w.Index.Terms) {
			continue
		}
		v.Resource, v.Request, v.Index.Terms = w.Resource, w.Request, w.Index.Terms
		changed = append(changed, v)
	}
	return changed, nil
}
