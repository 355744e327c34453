package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"raflag/cmd/raflag/server"
	"raflag/repository"
	"raflag/repository/export"
	"raflag/rules/adjustments"
	"raflag/rules/diary"
	"raflag/schemas"
)

type exportCommand struct {
	server.Storage
	Format *export.Format `enum:"ndjson,csv,parquet" help:"One of ${enum}. By default the ending of --out chooses, or else ndjson."`
	Events bool           `help:"Add a row for each review, move and erasure."`
	Since  string         `placeholder:"TIME" help:"Only versions from this time or date (UTC) on. Give the last export's watermark."`
	// These two are pointers, so that an empty value, as from a script's unset
	// variable, can be refused. If it were treated as no flag, the export would
	// reveal more than was meant.
	At           *string `placeholder:"TIME" help:"Only what was active at this time, at the end of this date (UTC), or now."`
	Pseudonymise *string `aliases:"pseudonymize" placeholder:"KEYFILE" help:"Replace identifiers with hashes under this secret key, and leave out all free text."`
	Out          string  `placeholder:"FILE" help:"Write here, not to standard output."`
}

func (c *exportCommand) options() (o export.Options, err error) {
	o = export.Options{Format: c.format(), Types: slices.Concat(adjustments.Types, diary.Types, []string{"Task"})}
	if c.Events {
		o.Types = append(o.Types, repository.EventType)
	}
	if c.Since != "" {
		since, err := parseSpan("--since", c.Since)
		if err != nil {
			return o, err
		}
		o.Since = since.First
	}
	if c.At != nil {
		if o.At, err = parseAt(*c.At); err != nil {
			return o, err
		}
		if !o.At.After(o.Since) {
			return o, errors.New("--at must be later than --since")
		}
	}
	if c.Pseudonymise != nil {
		if o.Pseudonyms, err = readPseudonyms(*c.Pseudonymise, c.Out); err != nil {
			return o, fmt.Errorf("--pseudonymise: %w", err)
		}
	}
	return o, nil
}

func (c *exportCommand) format() export.Format {
	if c.Format != nil {
		return *c.Format
	}
	switch strings.ToLower(filepath.Ext(c.Out)) {
	case ".csv":
		return export.CSV
	case ".parquet":
		return export.Parquet
	}
	return export.NDJSON
}

// parseAt returns the moment that --at means: now, a time, or the end of a date.
func parseAt(value string) (time.Time, error) {
	if strings.EqualFold(value, "now") {
		return time.Now(), nil
	}
	span, ok := schemas.ParseSpan(value, time.UTC)
	if !ok {
		return time.Time{}, fmt.Errorf("--at must be a date, a time such as 2024-02-29T09:30:00Z, or now, not %q", value)
	}
	return span.Last, nil
}

func parseSpan(flag, value string) (schemas.Span, error) {
	span, ok := schemas.ParseSpan(value, time.UTC)
	if !ok {
		return span, fmt.Errorf("%s must be a date, or a time such as 2024-02-29T09:30:00Z, not %q", flag, value)
	}
	return span, nil
}

func readPseudonyms(keyFile, out string) (*export.Pseudonyms, error) {
	f, err := os.Open(keyFile) //nolint:gosec // the operator names the file
	if err != nil {
		return nil, err
	}
	defer f.Close() //nolint:errcheck // only read
	info, err := f.Stat()
	if err != nil {
		return nil, err
	}
	if target, err := os.Stat(out); err == nil && os.SameFile(info, target) {
		return nil, errors.New("--out would overwrite the key")
	}
	const longest = 4096
	key, err := io.ReadAll(io.LimitReader(f, longest+1))
	switch {
	case err != nil:
		return nil, err
	case len(key) > longest:
		return nil, fmt.Errorf("%s has over %d bytes, so it is not a key", keyFile, longest)
	case utf8.Valid(key):
		// An editor that adds a line ending must not change every pseudonym.
		key = bytes.TrimSpace(bytes.TrimPrefix(key, []byte("\uFEFF")))
	}
	return export.NewPseudonyms(key)
}

func (c *exportCommand) Run(ctx context.Context) (err error) {
	options, err := c.options()
	if err != nil {
		return err
	}
	if options.Format == export.Parquet && c.Out == "" && isTerminal(os.Stdout) {
		return errors.New("a Parquet export is not for a terminal: give --out")
	}

	store, err := c.Open(ctx, true)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, store.Close()) }()
	total := int64(-1)
	if c.Since == "" && c.At == nil {
		if total, err = store.Size(ctx); err != nil {
			return err
		}
	}
	bar := newProgress("exporting", total)
	options.Progress = bar.add

	var result export.Result
	err = writeFile(c.Out, func(w io.Writer) (err error) {
		result, err = export.Run(ctx, store, w, time.Now(), options)
		return err
	})
	bar.clear()
	if err != nil {
		return interrupted(ctx, err, "the export is incomplete")
	}
	_, err = fmt.Fprintf(os.Stderr, "exported %d versions\nwatermark for the next --since: %s\n", result.Versions, result.Watermark.Format(time.RFC3339))
	return err
}

// interrupted returns an error that tells the user the consequence of a
// failure. If a signal caused the failure, it says "interrupted" in place of
// the cause.
func interrupted(ctx context.Context, err error, consequence string) error {
	if ctx.Err() != nil {
		return errors.New("interrupted: " + consequence)
	}
	return fmt.Errorf("%s: %w", consequence, err)
}
