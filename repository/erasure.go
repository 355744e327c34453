package repository

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"raflag/schemas"
)

// ErasedDigest takes the place of the request's digest in a commit that an erasure
// has touched. The digest is a hash of what was sent, so it could confirm a guess.
const ErasedDigest = "erased"

// ErrRequestErased is the [ErrRequestReused] of a request whose commit an erasure
// has touched. The first answer cannot be given again, and nothing is written.
var ErrRequestErased = fmt.Errorf("%w, or for one that has since been erased in whole or in part", ErrRequestReused)

// An Eraser is a [Store] whose history can be rewritten. Both of ours are.
type Eraser interface {
	// Rewrite reads a stored commit and stores what change makes of it, in one
	// transaction. change may be called many times. It may alter each version's
	// Resource and Request, and the Index.Terms of one that is no longer current.
	// The feed gains nothing, and from then on gives the versions as they now are.
	Rewrite(ctx context.Context, record string, commit int64, change func(Commit) (Commit, error)) error

	// Scrub removes from the store's own files what rewrites have left in them.
	Scrub(ctx context.Context) error
}

// An Erasure is what an event says of the history that it rewrites, within its own
// record. The event is committed first and the history is rewritten afterwards, so
// an erasure that is interrupted is on record and can be finished.
type Erasure struct {
	// Event is the stored event, in an Erasure that has been read from one.
	Event Version
	// Resources are erased in every version. There is at least one.
	Resources []schemas.Ref
	// Versions are all that it changes: those of Resources, and those of other
	// resources that held a copy of one.
	Versions []VersionID
	// Hashes has, by number, each touched commit's hash once it is rewritten. The
	// versions go on carrying the original hash, so that the chain stays whole.
	Hashes map[int64]string
}

// erasedCommit is the url of an erasure's extensions that each hold a commit's
// number, a colon and its hash. It is part of the stored format.
const erasedCommit = "urn:raflag:erased-commit"

// AddTo writes the erasure into the Provenance that is to be its event.
func (e Erasure) AddTo(event *schemas.Element) {
	for _, ref := range e.Resources {
		event.Add("entity").Set("role", "removal").Set("whatReference.reference", ref.String())
	}
	for _, id := range e.Versions {
		event.Add("target").Set("reference", fmt.Sprintf("%s/_history/%d", id.Ref, id.Number))
	}
	for _, commit := range slices.Sorted(maps.Keys(e.Hashes)) {
		event.AddExtension(erasedCommit).Set("valueString", fmt.Sprintf("%d:%s", commit, e.Hashes[commit]))
	}
}

// ErasuresIn returns the erasures among one record's versions, oldest first. They
// are the events that have an entity with the role "removal".
func ErasuresIn(versions []Version) (Erasures, error) {
	var erasures Erasures
	for i := range versions {
		v := &versions[i]
		if v.Type != EventType || !bytes.Contains(v.Resource, []byte(`"role":"removal"`)) {
			continue
		}
		erasure, err := readErasure(v)
		if err != nil {
			return nil, fmt.Errorf("the erasure %s is damaged: %w", v.Ref, err)
		}
		erasures = append(erasures, erasure)
	}
	slices.SortFunc(erasures, func(a, b Erasure) int { return cmp.Compare(a.Event.Commit, b.Event.Commit) })
	return erasures, nil
}

func readErasure(v *Version) (Erasure, error) {
	e := Erasure{Event: *v, Hashes: map[int64]string{}}
	event, err := schemas.ParseStored(v.Resource)
	if err != nil {
		return e, err
	}
	for _, extension := range event.Extensions(erasedCommit) {
		number, hash, _ := strings.Cut(extension.Text("valueString"), ":")
		commit, err := strconv.ParseInt(number, 10, 64)
		if err != nil {
			return e, err
		}
		e.Hashes[commit] = hash
	}
	for _, reference := range event.All("entity.whatReference.reference") {
		ref, _ := schemas.ParseRef(reference.Value())
		e.Resources = append(e.Resources, ref)
	}
	for _, reference := range event.All("target.reference") {
		name, version, versioned := strings.Cut(reference.Value(), "/_history/")
		if !versioned {
			continue // the patient
		}
		ref, _ := schemas.ParseRef(name)
		number, err := strconv.Atoi(version)
		if err != nil {
			return e, err
		}
		e.Versions = append(e.Versions, VersionID{ref, number})
	}
	return e, nil
}

// Erasures are those of one record, oldest first.
type Erasures []Erasure

// Touched returns the numbers of the commits that they touch, in order.
func (all Erasures) Touched() []int64 {
	var commits []int64
	for _, e := range all {
		commits = slices.AppendSeq(commits, maps.Keys(e.Hashes))
	}
	slices.Sort(commits)
	return slices.Compact(commits)
}

// Covering returns a test of whether they erase a resource from a commit. An
// erasure covers its own commit and all before it, but none that came later.
func (all Erasures) Covering() func(ref schemas.Ref, commit int64) bool {
	upTo := map[schemas.Ref]int64{}
	for _, e := range all {
		for _, ref := range e.Resources {
			upTo[ref] = e.Event.Commit
		}
	}
	return func(ref schemas.Ref, commit int64) bool { return commit <= upTo[ref] }
}
