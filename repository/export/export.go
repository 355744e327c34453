// Package export streams a store's versions as NDJSON, CSV or Parquet.
package export

import (
	"context"
	"fmt"
	"io"
	"time"

	"raflag/repository"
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
	encode(*Row, *repository.Version) error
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
	// Progress, if set, is told how many versions have just been written.
	Progress func(versions int)
}

// A Result says what an export did.
type Result struct {
	Versions int
	// Watermark is the Since of the next export, which then misses nothing.
	Watermark time.Time
}

// Run writes every version that is visible, oldest first. It holds one page of
// them at a time. The time now is when the export began.
func Run(ctx context.Context, store repository.Reader, w io.Writer, now time.Time, o Options) (Result, error) {
	result := Result{Watermark: now.Add(-repository.WatermarkLag).UTC().Truncate(time.Second)}
	out, err := newEncoder(o.Format, w)
	if err != nil {
		return result, err
	}
	for page, err := range repository.Pages(ctx, store, repository.HistoryQuery{Types: o.Types, Since: o.Since, OldestFirst: true}) {
		if err != nil {
			return result, err
		}
		ends, err := repository.Ends(ctx, store, page)
		if err != nil {
			return result, err
		}
		for i := range page {
			row, err := flatten(&page[i], ends[i])
			if err != nil {
				return result, err
			}
			if err := out.encode(row, &page[i]); err != nil {
				return result, err
			}
		}
		if result.Versions += len(page); o.Progress != nil {
			o.Progress(len(page))
		}
	}
	return result, out.finish()
}
