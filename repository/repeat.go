package repository

import "context"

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
	if first := u.Request.firstIn(current); first != nil {
		return []Version{*first}, nil
	}
	return r.Answer(ctx, u.Record, u.Request.ID)
}

// firstIn returns, from among some versions, the first that a request with this id
// wrote, or nil.
func (r Request) firstIn(versions []Version) *Version {
	if r.ID == "" {
		return nil
	}
	for i := range versions {
		if v := &versions[i]; v.Request.ID == r.ID && v.Place == 0 {
			return v
		}
	}
	return nil
}
