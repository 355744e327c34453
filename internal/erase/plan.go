package erase

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"raflag/repository"
	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// A Plan is what an erasure would change. It has no parts if all that was asked
// for has been erased before.
type Plan struct {
	// Parts has the named patient's first, if that has anything left to erase.
	Parts []*Part
	// Left are items that are about the same need as an erased one, and stay.
	Left []*rules.Item

	linked []nhs.Number // every record that a move has tied to the patient's, nearest first
}

// A Part is what an erasure changes in one record.
type Part struct {
	Patient nhs.Number
	// Whole means that the record is erased and closed.
	Whole bool
	// Resources are to become stubs. They are given as they stand, oldest first.
	Resources []*rules.Item
	// Versions counts the stored versions that change, those of Lists included.
	Versions int

	head   int64 // the record's last commit when it was read
	erased map[schemas.Ref]bool
	ledger repository.Erasure
}

func (p *Part) kind() adjustments.EventKind {
	if p.Whole {
		return adjustments.Erased
	}
	return adjustments.ErasedItem
}

// Plan works out what an erasure would change, and changes nothing.
func (e Eraser) Plan(ctx context.Context, req Request) (*Plan, error) {
	if err := e.Repository.CheckEvents(ctx); err != nil {
		return nil, err
	}
	f, err := loadFamily(ctx, e.Repository, req.Patient)
	if err != nil {
		return nil, err
	}
	if err := checkReason(req, f); err != nil {
		return nil, err
	}
	if req.Item == (schemas.Ref{}) {
		err = f.reachRecord(req.Patient)
	} else {
		err = f.reachNamedItem(req.Patient, req.Item)
	}
	if err != nil {
		return nil, err
	}

	plan := &Plan{Left: f.left()}
	for _, r := range f.records {
		plan.linked = append(plan.linked, r.patient)
		part, err := planPart(ctx, e.Repository, r)
		if err != nil {
			return nil, err
		}
		if part != nil {
			plan.Parts = append(plan.Parts, part)
		}
	}
	return plan, nil
}

// maxReason bounds a reason, in bytes.
const maxReason = 2000

// checkReason checks the operator's reason. It is the only text that an erasure
// adds to a record, and it is kept for good.
func checkReason(req Request, f *family) error {
	switch {
	case strings.TrimSpace(req.Reason) == "":
		return errors.New("the reason cannot be empty")
	case len(req.Reason) > maxReason:
		return fmt.Errorf("the reason is over the limit of %d bytes", maxReason)
	case strings.ContainsFunc(req.Reason, func(r rune) bool { return unicode.IsControl(r) || r == unicode.ReplacementChar }):
		return errors.New("the reason must be one line of text, in UTF-8")
	}
	digits := strings.NewReplacer(" ", "", "-", "").Replace(req.Reason)
	for _, r := range f.records {
		if r.patient != req.Patient && strings.Contains(digits, string(r.patient)) {
			return fmt.Errorf("the reason names %s, and would link the two records for good: leave the number out", r.patient)
		}
	}
	return nil
}

// planPart returns nil if the erasure would change nothing in a record.
func planPart(ctx context.Context, store repository.Reader, r *record) (*Part, error) {
	if len(r.erased) == 0 {
		return nil, nil
	}
	p := &Part{Patient: r.patient, Whole: r.whole, head: r.head, erased: r.erased}
	p.ledger = repository.Erasure{Hashes: map[int64]string{}}
	p.ledger.Event.Commit, p.ledger.Event.Action = r.head+1, string(p.kind())
	for _, it := range r.items {
		if !r.erased[it.Ref] {
			continue
		}
		p.ledger.Resources = append(p.ledger.Resources, it.Ref)
		resource, err := it.Resource()
		if err != nil {
			return nil, err
		}
		if !nhs.IsStub(resource) {
			p.Resources = append(p.Resources, it)
		}
	}
	if err := p.readHistory(ctx, store, r.erasures); err != nil {
		// If another erasure has begun since the record was loaded, its rewritten
		// commits look tampered with. So plan again if the record has changed.
		last, _ := store.Part(ctx, adjustments.RecordKey(r.patient), nil)
		if repository.Last(last).Commit > r.head {
			return nil, errChanged
		}
		return nil, err
	}
	p.Versions = len(p.ledger.Versions)
	// If every item has been erased already, one by one, no version changes. The
	// erasure must still be recorded, to close the record.
	toClose := r.whole && !slices.ContainsFunc(r.events, func(e adjustments.Event) bool { return e.Kind == adjustments.Erased })
	if p.Versions == 0 && !toClose {
		return nil, nil
	}
	return p, nil
}

// readHistory finds the versions that the part changes, and their commits' new
// hashes. It treats any earlier erasure that was interrupted as finished,
// because this run will finish it.
func (p *Part) readHistory(ctx context.Context, store repository.Reader, earlier repository.Erasures) error {
	without, with := newRedactor(earlier), newRedactor(append(slices.Clone(earlier), p.ledger))
	previous := ""
	for stored, err := range repository.Commits(ctx, store, adjustments.RecordKey(p.Patient), 1) {
		if err != nil || stored[0].Commit > p.head {
			return err
		}
		before, err := without.redact(stored)
		if err != nil {
			return err
		}
		after, err := with.redact(before)
		if err != nil {
			return err
		}
		changed := changedVersions(before, after)
		if len(changed) > 0 {
			if err := checkIntact(stored, previous, earlier); err != nil {
				return err
			}
			p.ledger.Versions = append(p.ledger.Versions, changed...)
			p.ledger.Hashes[stored[0].Commit] = after.Hash(previous)
		}
		previous = stored[0].Hash
	}
	return nil
}

func changedVersions(before, after repository.Commit) (changed []repository.VersionID) {
	for i := range after {
		if !bytes.Equal(before[i].Resource, after[i].Resource) {
			changed = append(changed, after[i].VersionID())
		}
	}
	return changed
}

// checkIntact refuses a commit that has been tampered with. The erasure would vouch
// for it with a new hash, and verify would never find it again.
func checkIntact(commit repository.Commit, previous string, earlier repository.Erasures) error {
	first, hash := commit[0], commit.Hash(previous)
	if hash == first.Hash || slices.ContainsFunc(earlier, func(e repository.Erasure) bool { return e.Hashes[first.Commit] == hash }) {
		return nil
	}
	return fmt.Errorf("commit %d of %s does not match its hash, and an erasure would hide that: run raflag verify", first.Commit, first.Record)
}
