// Package importer brings records in from spreadsheets and FHIR files.
//
// It reads every file to its end before it writes, so a damaged file
// imports nothing. Each row or resource becomes an entry in a spool on disk.
// The entries are then sorted by patient, and each patient's are one commit.
//
// This package only translates. What may be stored is for rules/adjustments.
package importer

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/semaphore"

	"raflag/internal/codelists"
	"raflag/internal/spool"
	"raflag/rules"
	"raflag/schemas/nhs"
)

// Options say how to read files.
type Options struct {
	Columns   map[string]string // the headers of columns that have unusual ones
	Sheet     string            // if set, the only sheet to read
	Encoding  string            // of separated text that has no byte order mark
	Policy    string            // the URI for the Consents of a table, if it is known
	CodeLists codelists.Lists
	// Underlying are the SNOMED CT ids that make a row with no type an underlying
	// condition.
	Underlying []string
	// SkipOtherCodes leaves out a row whose code tells no type, instead of refusing it.
	SkipOtherCodes bool
	Now            time.Time // no row can have been recorded later
}

// A Commit runs a plan against the store, or pretends to.
type Commit func(context.Context, rules.Plan) error

// An Import is files that have been read, and what has come of them so far.
type Import struct {
	*Report
	options Options
	entries *spool.Spool[entry]
	fhir    fhirIndex
}

// An entry is a row or a resource that waits for the rest of its patient's.
type entry struct {
	place
	// Patient is an NHS number, or empty while there is only a Reference.
	Patient nhs.Number `json:",omitzero"`
	// Problems, if there are any, take the place of the content.
	Problems []problem `json:",omitzero"`

	Row *rowItem `json:",omitzero"`

	Resource  []byte `json:",omitzero"` // as JSON
	Reference string `json:",omitzero"` // to its patient
	FullURL   string `json:",omitzero"`
}

// A place is where an entry is in the files.
type place struct {
	Source int // an index into Report.sources
	Number int // of a table's row, an NDJSON file's line or a Bundle's entry
}

// A problem is why an entry cannot be imported.
type problem struct {
	Column string // a header, or the path of an element
	Cause  string
}

// New returns an import with no files yet. Close it to free its temporary ones.
func New(options Options) (*Import, error) {
	for name := range options.Columns {
		if _, known := headers[field(name)]; !known {
			return nil, fmt.Errorf("--column takes the names %v, not %q", fields, name)
		}
	}
	if err := options.checkUnderlying(); err != nil {
		return nil, err
	}
	entries, err := spool.New[entry]()
	if err != nil {
		return nil, err
	}
	findings, err := spool.New[finding]()
	if err != nil {
		return nil, errors.Join(err, entries.Close())
	}
	return &Import{Report: &Report{findings: findings}, options: options, entries: entries, fhir: newFHIRIndex()}, nil
}

// Close frees the temporary files.
func (im *Import) Close() error { return errors.Join(im.entries.Close(), im.findings.Close()) }

// Empty reports whether the files held nothing at all, not even a header.
func (im *Import) Empty() bool { return len(im.sources) == 0 }

// Len returns how many rows and resources [Import.Run] has to go through.
func (im *Import) Len() int { return im.entries.Len() }

const (
	// Patients are committed concurrently, so that the repository can group their
	// commits. The work in flight is bounded by its weight, where one unit is
	// about a kilobyte of memory. That allows at most 256 patients, and fewer
	// when their records are large.
	weightInFlight = 32 << 10
	leastWeight    = weightInFlight / 256
	rowWeight      = 12

	// A patient's entries must fit in memory together. This is ten times what a
	// record can hold, which leaves room for repeated rows and earlier versions.
	maxEntries, maxBytes = 10_000, 32 << 20
)

// Run imports what has been read, and tells progress how many entries each step
// dealt with. After an error, each patient is in wholly or not at all.
func (im *Import) Run(ctx context.Context, commit Commit, progress func(entries int)) error {
	patients, err := im.entries.Sort(func(e *entry) (int64, error) {
		im.fhir.identify(e)
		if e.Patient == "" {
			return nobody, ctx.Err()
		}
		return strconv.ParseInt(string(e.Patient), 10, 64)
	})
	if err != nil {
		return err
	}
	tasks, taskCtx := errgroup.WithContext(ctx)
	inFlight := semaphore.NewWeighted(weightInFlight)
	for group := range patients {
		weight := int64(min(max(leastWeight, rowWeight*group.Len()+group.Bytes()>>7), weightInFlight))
		if inFlight.Acquire(taskCtx, weight) != nil {
			break
		}
		tasks.Go(func() error {
			defer inFlight.Release(weight)
			defer progress(group.Len())
			return im.runGroup(taskCtx, group, commit)
		})
	}
	if err := tasks.Wait(); err != nil {
		return err
	}
	return ctx.Err()
}

// nobody is the key of the entries whose patient is not known.
const nobody = -1

func (im *Import) runGroup(ctx context.Context, group spool.Group[entry], commit Commit) error {
	var entries []*entry
	for e, err := range group.Values() {
		if err != nil {
			return err
		}
		im.fhir.identify(e)
		switch {
		case group.Key() == nobody:
			if err := im.refuseAlone(e); err != nil {
				return err
			}
		case group.Len() > maxEntries || group.Bytes() > maxBytes:
			cause := fmt.Sprintf("the patient has %d rows, which is over the limit of 10,000 rows or 32 MiB", group.Len())
			return im.record(Counts{HeldPatients: 1, Held: group.Len()}, e.finding(refused, problem{Cause: cause}))
		default:
			entries = append(entries, e)
		}
	}
	if len(entries) == 0 {
		return nil
	}
	return im.runPatient(ctx, entries, commit)
}
