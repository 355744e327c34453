package repository

import (
	"context"
	"slices"
)

// earlier returns, for each update, the first version that the same request
// wrote before, if it did.
func (r *Repository) earlier(ctx context.Context, updates []Update) ([]Commit, error) {
	return r.repeated(ctx, updates, make([][]Version, len(updates)))
}

// repeated is earlier for records that have been loaded. It looks in the history
// only for what it does not find among their current versions.
func (r *Repository) repeated(ctx context.Context, updates []Update, current [][]Version) ([]Commit, error) {
	commits := make([]Commit, len(updates))
	for i, u := range updates {
		first, err := r.firstWritten(ctx, u, current[i])
		if err != nil {
			return nil, err
		}
		switch {
		case len(first) == 0:
		case first[0].Request.Digest == ErasedDigest:
			return nil, ErrRequestErased
		case first[0].Request.Digest != u.Request.Digest:
			return nil, ErrRequestReused
		default:
			commits[i] = first
		}
	}
	return commits, nil
}

// firstWritten returns the first version that a request with the update's id
// wrote to its record, or nothing.
func (r *Repository) firstWritten(ctx context.Context, u Update, current []Version) ([]Version, error) {
	if u.Request.ID == "" {
		return nil, nil
	}
	if i := slices.IndexFunc(current, u.Request.began); i >= 0 {
		return []Version{current[i]}, nil
	}
	return r.Answer(ctx, u.Record, u.Request.ID)
}

// began reports whether v is the first version that a request with this id wrote.
func (r Request) began(v Version) bool { return r.ID != "" && v.Request.ID == r.ID && v.Place == 0 }
