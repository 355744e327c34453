package erase

import (
	"bytes"
	"slices"
	"strings"

	"raflag/internal/records"
	"raflag/repository"
	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// A redactor takes out of a record's commits what its erasures have erased.
type redactor struct {
	covers func(ref schemas.Ref, commit int64) bool
	// coversPart is like covers, but counts only the erasures that did not erase
	// the whole record.
	coversPart func(ref schemas.Ref, commit int64) bool
}

func newRedactor(erasures repository.Erasures) redactor {
	partial := slices.DeleteFunc(slices.Clone(erasures), func(e repository.Erasure) bool {
		return e.Event.Action == string(adjustments.Erased)
	})
	return redactor{covers: erasures.Covering(), coversPart: partial.Covering()}
}

// redact returns a commit without what has been erased from it. It is safe to
// call on a commit that has been redacted already, for these erasures or for
// some of them.
func (r redactor) redact(stored repository.Commit) (repository.Commit, error) {
	commit, number := slices.Clone(stored), stored[0].Commit
	erased := func(ref schemas.Ref) bool { return r.covers(ref, number) }
	touched, unlinked := false, false
	for i, version := range records.Items(stored) {
		redacted, err := adjustments.Redact(version, erased)
		if err != nil {
			return nil, err
		}
		if redacted != nil {
			commit[i].Resource, commit[i].Index.Terms = redacted.JSON, redacted.Index.Terms
			touched = true
			unlinked = unlinked || version.Type == repository.EventType && r.coversPart(version.Ref, number)
		}
	}
	for i := range commit {
		request := &commit[i].Request
		switch {
		case unlinked:
			// A move's request has the same ids in both records, which would still link them.
			*request = repository.Request{}
		case touched && request.Digest != "":
			request.Digest = repository.ErasedDigest
		}
	}
	return commit, nil
}

// Stubs lets package verify judge what erasures have left.
type Stubs struct{}

// IsStub reports whether a version of a patient's resource is a stub.
func (Stubs) IsStub(v *repository.Version) bool {
	// Looking for the label first spares nearly every version from being parsed.
	if !strings.HasPrefix(v.Record, adjustments.RecordPrefix) || !bytes.Contains(v.Resource, []byte(nhs.Redacted)) {
		return false
	}
	resource, err := itemOf(v).Resource()
	return err == nil && nhs.IsStub(resource)
}

// Holds reports whether a version has anything left to erase, or cannot be read.
func (Stubs) Holds(v *repository.Version, erased func(schemas.Ref) bool) bool {
	redacted, err := adjustments.Redact(itemOf(v), erased)
	return redacted != nil || err != nil
}

func itemOf(v *repository.Version) *rules.Item { return records.Items([]repository.Version{*v})[0] }
