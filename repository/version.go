package repository

import (
	"time"

	"raflag/schemas"
)

// A Version is one state of one resource. Only an [Erasure] changes it once it is
// stored.
type Version struct {
	schemas.Ref
	Number   int    // counts from 1 for each resource, with no gaps
	Resource []byte // FHIR JSON, as schemas prints it
	// Shared is set only in a record that one writer has handed on to the next, so
	// that they parse each Resource once between them. It is not stored.
	Shared *schemas.Shared

	Position
	Action string
	// Streak counts the resource's versions in a row, up to and with this one,
	// that the same caller wrote with the same action.
	Streak  int
	Actor   Actor
	Request Request
	Hash    string // of the whole commit

	Status string
	Index  Index
}

// A Position places a version in the history, which is ordered by these fields
// in turn.
type Position struct {
	Time   time.Time // UTC, to the millisecond
	Record string
	Commit int64 // counts from 1 for each record, with no gaps
	Place  int   // within the commit, from 0
}

// A VersionID names one version of one resource.
type VersionID struct {
	schemas.Ref
	Number int
}

// VersionID returns the version's name.
func (v *Version) VersionID() VersionID { return VersionID{v.Ref, v.Number} }

// An Actor is who made a change.
type Actor struct {
	User, Organisation, System string
}

// SameCaller reports whether two actors are one user on one system.
func (a Actor) SameCaller(b Actor) bool { return a.User == b.User && a.System == b.System }

// A Request identifies the request that made a change.
type Request struct {
	ID     string // the sender's own, unique within a record; may be empty
	Digest string // tells a retry from another request under the same ID
	Trace  string // links the change to other systems' logs; may be empty
}

// An Index is what searches know of a version.
type Index struct {
	Patient string    // NHS number, if there is one
	Terms   []string  // what [Reader.Find] matches
	Start   time.Time // what [Reader.Find] orders by
}

// A Commit is the versions that one write made, in order of Place.
type Commit []Version

// Last returns a version of the latest commit among one record's versions, or
// the zero Version if there are none.
func Last(versions []Version) Version {
	last := &Version{}
	for i := range versions {
		if versions[i].Commit > last.Commit {
			last = &versions[i]
		}
	}
	return *last
}
