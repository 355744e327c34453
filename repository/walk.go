package repository

import (
	"context"
	"iter"
	"maps"
	"time"

	"raflag/schemas"
)

// pageSize is how many versions a walk holds at once.
const pageSize = 500

// WatermarkLag is how far a follower of the history must look back. A version
// can become visible this long after its time: docs/reference/history.md adds it up.
const WatermarkLag = 2 * time.Minute

// Pages yields the whole of a history, a page at a time.
func Pages(ctx context.Context, r Reader, q HistoryQuery) iter.Seq2[[]Version, error] {
	return func(yield func([]Version, error) bool) {
		for q.Limit = pageSize; ; {
			page, err := r.History(ctx, q)
			if err != nil {
				yield(nil, err)
				return
			}
			if len(page) == 0 || !yield(page, nil) || !Full(page, q.Limit) {
				return
			}
			q.After = page[len(page)-1].Cursor()
		}
	}
}

// AllRecords yields every record's key, in order.
func AllRecords(ctx context.Context, r Reader) iter.Seq2[string, error] {
	return func(yield func(string, error) bool) {
		for keys, err := range RecordBatches(ctx, r, "", pageSize) {
			if err != nil {
				yield("", err)
			}
			for _, key := range keys {
				if !yield(key, nil) {
					return
				}
			}
		}
	}
}

// Commits yields a record's commits from a number on, in order.
func Commits(ctx context.Context, r Reader, record string, from int64) iter.Seq2[Commit, error] {
	return func(yield func(Commit, error) bool) {
		var commit Commit
		for after := (Position{Record: record, Commit: from, Place: -1}); ; {
			page, err := r.Chain(ctx, after, pageSize)
			if err != nil {
				yield(nil, err)
				return
			}
			for _, v := range page {
				if len(commit) > 0 && v.Commit != after.Commit {
					if !yield(commit, nil) {
						return
					}
					commit = nil
				}
				commit = append(commit, v)
				after = v.Position
			}
			if !Full(page, pageSize) {
				break
			}
		}
		if len(commit) > 0 {
			yield(commit, nil)
		}
	}
}

// Ends returns when each of the versions stopped being current: the time of
// the next version, or the zero time if there is none.
func Ends(ctx context.Context, r Reader, versions []Version) ([]time.Time, error) {
	if len(versions) == 0 {
		return nil, nil
	}
	known := make(map[VersionID]time.Time, len(versions))
	for i := range versions {
		known[versions[i].VersionID()] = versions[i].Time
	}
	var unknown []VersionID
	next := make([]VersionID, len(versions))
	for i := range versions {
		next[i] = VersionID{versions[i].Ref, versions[i].Number + 1}
		if known[next[i]].IsZero() {
			unknown = append(unknown, next[i])
		}
	}
	found, err := r.Times(ctx, unknown...)
	if err != nil {
		return nil, err
	}
	maps.Copy(known, found)
	ends := make([]time.Time, len(versions))
	for i := range ends {
		ends[i] = known[next[i]]
	}
	return ends, nil
}

// AsOf returns the versions of a patient's resources that were current at t.
func AsOf(ctx context.Context, r Reader, types []string, patient string, t time.Time) ([]Version, error) {
	var current []Version
	seen := map[schemas.Ref]bool{}
	// Newest first, so that a commit that lands between pages cannot mix in.
	for page, err := range Pages(ctx, r, HistoryQuery{Types: types, Patient: patient, Until: t}) {
		if err != nil {
			return nil, err
		}
		for _, v := range page {
			if !seen[v.Ref] {
				seen[v.Ref] = true
				current = append(current, v)
			}
		}
	}
	return current, nil
}
