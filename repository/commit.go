package repository

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"time"

	"raflag/schemas"
)

const (
	// MaxResourceSize bounds a stored resource's JSON. Its BSON can be over
	// three times as large, and MongoDB takes 16 MiB.
	MaxResourceSize = 4 << 20

	// maxEndingSize is the higher bound on an existing resource in a commit that
	// changes any resource's status. A removal adds its reason to a resource, and
	// to any that hold a copy of it. It must not be refused because that makes
	// them too large.
	maxEndingSize = 2 * MaxResourceSize
)

// nextCommit numbers, stamps and hashes the changes to a record.
func nextCommit(u Update, current []Version, changes []Change, now time.Time) (Commit, error) {
	if len(changes) == 0 {
		return nil, nil
	}
	previous := make(map[schemas.Ref]*Version, len(changes))
	for _, change := range changes {
		previous[change.Resource.Ref()] = nil
	}
	for i := range current {
		if _, changed := previous[current[i].Ref]; changed {
			previous[current[i].Ref] = &current[i]
		}
	}
	last := Last(current)
	commit := make(Commit, len(changes))
	for place, change := range changes {
		at := Position{Time: now, Record: u.Record, Commit: last.Commit + 1, Place: place}
		commit[place] = nextVersion(change, at, u, previous[change.Resource.Ref()])
	}
	if err := checkSizes(commit, previous); err != nil {
		return nil, err
	}
	hash := commit.Hash(last.Hash)
	for i := range commit {
		commit[i].Hash = hash
	}
	return commit, nil
}

// nextVersion returns the version that follows previous, which is nil for a new
// resource.
func nextVersion(change Change, at Position, u Update, previous *Version) Version {
	resource := change.Resource
	v := Version{
		Ref: resource.Ref(), Number: 1, Position: at,
		Action: change.Action, Streak: 1, Actor: u.Actor, Request: u.Request,
		Status: cmp.Or(resource.Text("status"), resource.Text("clinicalStatus")),
		Index:  change.Index,
	}
	v.Index.Start = v.Index.Start.UTC().Truncate(time.Millisecond)
	if previous != nil {
		v.Number = previous.Number + 1
		if previous.Action == v.Action && previous.Actor.SameCaller(v.Actor) {
			v.Streak = previous.Streak + 1
		}
	}
	resource.Set("meta.versionId", strconv.Itoa(v.Number)).Set("meta.lastUpdated", schemas.FormatInstant(at.Time))
	v.Resource = resource.AppendJSON(make([]byte, 0, 2048))
	return v
}

// checkSizes refuses a commit with a version that is too large. A resource that
// removals have taken past [MaxResourceSize] keeps the higher bound.
func checkSizes(commit Commit, previous map[schemas.Ref]*Version) error {
	changesStatus := slices.ContainsFunc(commit, func(v Version) bool {
		return previous[v.Ref] != nil && previous[v.Ref].Status != v.Status
	})
	for i := range commit {
		v := &commit[i]
		limit := MaxResourceSize
		if before := previous[v.Ref]; before != nil && (changesStatus || len(before.Resource) > MaxResourceSize) {
			limit = maxEndingSize
		}
		if len(v.Resource) > limit {
			return fmt.Errorf("%s: %w", v.Type, ErrTooLarge)
		}
	}
	return nil
}
