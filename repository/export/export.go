// Package export streams a store's versions as NDJSON, CSV or Parquet.
package export

import (
	"context"
	"fmt"
	"io"
	"maps"
	"slices"
	"time"

	"raflag/repository"
	"raflag/repository/internal/ahead"
	"raflag/schemas"
)

// A Format is a kind of file.
type Format string

// The formats.
const (
	NDJSON  Format = "ndjson"
	CSV     Format = "csv"
	Parquet Format = "parquet"
)

// An encoder writes one format.
type encoder interface {
	encode(*line) error
	finish() error
}

func newEncoder(f Format, w io.Writer) (encoder, error) {
	switch f {
	case NDJSON:
		return newNDJSON(w), nil
	case CSV:
		return newCSV(w)
	case Parquet:
		return newParquet(w), nil
	}
	return nil, fmt.Errorf("there is no format %q", f)
}

// Options say what to export.
type Options struct {
	Format Format
	Types  []string
	Since  time.Time // zero for all
	// At, if set, leaves only the versions that were current and active then.
	At time.Time
	// Pseudonyms, if set, replace all that names a person or a resource, and no
	// free text is written.
	Pseudonyms *Pseudonyms
	// Progress, if set, is told how many versions have just been read.
	Progress func(versions int)
}

// A Result says what an export did.
type Result struct {
	Versions int
	// Watermark is the Since of the next export, which then misses nothing.
	Watermark time.Time
}

// Run writes every version that is visible, oldest first. It holds a few pages
// of them at a time. The time now is when the export began.
func Run(ctx context.Context, store repository.Reader, w io.Writer, now time.Time, o Options) (Result, error) {
	watermark := now.Add(-repository.WatermarkLag)
	if !o.At.IsZero() && o.At.Before(watermark) {
		watermark = o.At
	}
	result := Result{Watermark: watermark.UTC().Truncate(time.Second)}
	out, err := newEncoder(o.Format, w)
	if err != nil {
		return result, err
	}
	versions := repository.Pages(ctx, store, repository.HistoryQuery{Types: o.Types, Since: o.Since, Until: o.At, OldestFirst: true})
	flatten := func(ctx context.Context, versions []repository.Version) (page, error) {
		return o.page(ctx, store, versions)
	}
	for p, err := range ahead.Map(ctx, versions, flatten) {
		if err != nil {
			return result, err
		}
		for i := range p.lines {
			if err := out.encode(&p.lines[i]); err != nil {
				return result, err
			}
		}
		result.Versions += len(p.lines)
		if o.Progress != nil {
			o.Progress(p.read)
		}
	}
	return result, out.finish()
}

// A page is what is to be written of some versions.
type page struct {
	read  int
	lines []line
}

func (o *Options) page(ctx context.Context, store repository.Reader, versions []repository.Version) (page, error) {
	p := page{len(versions), make([]line, 0, len(versions))}
	ends, err := repository.Ends(ctx, store, versions)
	if err != nil {
		return p, err
	}
	for i := range versions {
		v, end := &versions[i], ends[i]
		resource, err := schemas.ParseStored(v.Resource)
		if err != nil {
			return p, fmt.Errorf("%s version %d is damaged: %w", v.Ref, v.Number, err)
		}
		if replaced := !end.IsZero() && !end.After(o.At); !o.At.IsZero() && (replaced || !active(v, resource)) {
			continue
		}
		p.lines = append(p.lines, newLine(v, resource, end))
	}
	if err := addCreationTimes(ctx, store, p.lines); err != nil {
		return p, err
	}
	if o.Pseudonyms != nil {
		for i := range p.lines {
			p.lines[i] = o.Pseudonyms.conceal(&p.lines[i])
		}
	}
	return p, nil
}

// addCreationTimes gives each line that has no recorded date the time of its
// resource's first version.
func addCreationTimes(ctx context.Context, store repository.Reader, lines []line) error {
	firstOf := func(l *line) repository.VersionID {
		return repository.VersionID{Ref: schemas.Ref{Type: l.Type, ID: l.ID}, Number: 1}
	}
	wanted := map[repository.VersionID]bool{}
	for i := range lines {
		if lines[i].Recorded == "" {
			wanted[firstOf(&lines[i])] = true
		}
	}
	if len(wanted) == 0 {
		return nil
	}
	times, err := store.Times(ctx, slices.Collect(maps.Keys(wanted))...)
	for i := range lines {
		if created, found := times[firstOf(&lines[i])]; found && lines[i].Recorded == "" {
			lines[i].Recorded = schemas.FormatInstant(created)
		}
	}
	return err
}

// active is false of what has been removed, cancelled or put out of use.
func active(v *repository.Version, resource *schemas.Element) bool {
	return !slices.Contains([]string{"inactive", "retired", "cancelled", "entered-in-error"}, v.Status) && resource.Text("active") != "false"
}
