package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"raflag/cmd/raflag/server"
	"raflag/internal/codelists"
	"raflag/internal/report"
	"raflag/schemas/nhs"
)

type reportCommand struct {
	server.Storage
	Out string `required:"" placeholder:"FILE" help:"Write the page here, or the same figures as CSV if the name ends in .csv."`
	At  string `default:"now" placeholder:"TIME" help:"Report on this time, or the end of this date (UTC). The default is now."`
	// This is a pointer, so that an empty value, as from a script's unset
	// variable, can be refused. If it were treated as no flag, everyone's figures
	// would be presented as one organisation's.
	OnlyOrg      *string `placeholder:"ODS" help:"Count only what this organisation recorded or removed."`
	ReviewMonths int     `default:"12" placeholder:"N" help:"How many months a review stays up to date (default: ${default})."`
	Exact        bool    `help:"Neither hide small counts nor round the rest. The result is not for publication."`
	Due          string  `placeholder:"FILE" help:"Also write the NHS numbers that are due a review, to a file that only you can read."`
	CodeLists    string  `placeholder:"DIR" help:"NHS's ValueSet files, to name the adjustments."`
}

// Validate checks the flags at the start, for mistakes that would otherwise
// show only after a long run.
func (c *reportCommand) Validate() error {
	const mostMonths = 1200
	switch {
	case c.ReviewMonths < 1 || c.ReviewMonths > mostMonths:
		return fmt.Errorf("--review-months must be from 1 to %d, not %d", mostMonths, c.ReviewMonths)
	case c.OnlyOrg != nil && strings.TrimSpace(*c.OnlyOrg) == "":
		return errors.New("--only-org cannot be empty")
	case c.Due == "-":
		return errors.New("--due needs a file, since it holds NHS numbers")
	case c.Due != "" && isSameFile(c.Due, c.Out):
		return errors.New("--due and --out must be different files")
	}
	for flag, path := range map[string]string{"--out": c.Out, "--due": c.Due} {
		if _, err := os.Stat(filepath.Dir(path)); err != nil {
			return fmt.Errorf("%s: %w", flag, err)
		}
	}
	return nil
}

// isSameFile reports whether two paths name one file, even if it does not exist
// yet.
func isSameFile(a, b string) bool {
	same := func(a, b string) bool {
		infoA, errA := os.Stat(a)
		infoB, errB := os.Stat(b)
		return errA == nil && errB == nil && os.SameFile(infoA, infoB)
	}
	return same(a, b) || strings.EqualFold(filepath.Base(a), filepath.Base(b)) && same(filepath.Dir(a), filepath.Dir(b))
}

func (c *reportCommand) options() (o report.Options, err error) {
	o = report.Options{ReviewMonths: c.ReviewMonths, Exact: c.Exact}
	if c.OnlyOrg != nil {
		o.OnlyOrg = strings.TrimSpace(*c.OnlyOrg)
	}
	if o.At, err = parseAt(c.At); err != nil {
		return o, err
	}
	if c.CodeLists != "" {
		if o.CodeLists, err = codelists.Read(c.CodeLists); err != nil {
			return o, fmt.Errorf("--code-lists: %w", err)
		}
	}
	return o, nil
}

func (c *reportCommand) Run(ctx context.Context) (err error) {
	easeCollector(smallHeap)
	options, err := c.options()
	if err != nil {
		return err
	}
	store, err := c.Open(ctx, true)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, store.Close()) }()
	total, err := store.Size(ctx)
	if err != nil {
		return err
	}
	bar := newProgress("counting", total)
	options.Progress = bar.add
	figures, due, err := report.Count(ctx, store, options)
	bar.clear()
	if err != nil {
		return interrupted(ctx, err, "no report was written")
	}
	return c.write(figures, due)
}

func (c *reportCommand) write(figures *report.Report, due []nhs.Number) error {
	write, said := figures.WriteHTML, "wrote "+c.Out+"\n"
	if strings.EqualFold(filepath.Ext(c.Out), ".csv") {
		write = figures.WriteCSV
	} else if c.CodeLists == "" {
		said += "it shows adjustments by their codes: give --code-lists DIR to name them\n"
	}
	if err := writeFile(c.Out, write); err != nil {
		return err
	}
	if c.Due != "" {
		if err := writeFile(c.Due, func(w io.Writer) error { return writeNumbers(w, due) }); err != nil {
			return fmt.Errorf("--due: %w", err)
		}
		said += fmt.Sprintf("wrote %s, with %s due a review\n", c.Due, count(len(due), "patient"))
	}
	_, err := io.WriteString(os.Stderr, said)
	return err
}

func writeNumbers(w io.Writer, numbers []nhs.Number) error {
	for _, number := range numbers {
		if _, err := fmt.Fprintln(w, number); err != nil {
			return err
		}
	}
	return nil
}
