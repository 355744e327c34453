package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/google/uuid"

	"raflag/cmd/raflag/server"
	"raflag/internal/codelists"
	"raflag/internal/importer"
	"raflag/internal/records"
	"raflag/repository"
	"raflag/rules"
)

type importCommand struct {
	Files []string `arg:"" name:"file" help:"CSV, TSV, .xlsx, or FHIR STU3 or R4 as NDJSON or Bundles, gzipped or not. Several are read as one."`
	server.Storage
	User   string `default:"local" placeholder:"ID" help:"The user whom history and Provenance will name (default: ${default})."`
	Org    string `default:"X99999" placeholder:"ODS" help:"That user's organisation (default: ${default})."`
	DryRun bool   `help:"Say what would happen, and store nothing."`
	Report string `placeholder:"FILE" help:"List the rows that were refused or left out, as CSV."`

	Underlying []string `placeholder:"CODE" help:"The SNOMED CT ids to keep as underlying conditions, in rows with no type."`
	OtherCodes string   `enum:"refuse,skip" default:"refuse" help:"What becomes of a row whose code is not a published adjustment, a consent or in --underlying: refuse or skip."`

	Policy    string            `placeholder:"URI" help:"The policy that a table's consents agreed to."`
	CodeLists string            `placeholder:"DIR" help:"NHS's ValueSet files, to supply an adjustment's display."`
	Column    map[string]string `placeholder:"NAME=HEADER" mapsep:"none" help:"A column's header, as in code=\"Concept ID\". Repeatable."`
	Sheet     string            `placeholder:"NAME" help:"Read only this sheet of a workbook."`
	Encoding  string            `placeholder:"NAME" help:"The encoding of text that is not Unicode or Windows-1252."`
}

// Validate checks the flags at the start, for mistakes that would otherwise
// show only after a long run.
func (c *importCommand) Validate() error {
	if strings.TrimSpace(c.User) == "" || strings.TrimSpace(c.Org) == "" {
		return errors.New("--user and --org cannot be empty")
	}
	if policy, err := url.Parse(c.Policy); c.Policy != "" && (err != nil || !policy.IsAbs() || strings.Contains(c.Policy, " ")) {
		return fmt.Errorf("--policy must be a URI such as https://example.org/consent-policy, not %q", c.Policy)
	}
	if c.Report == "" {
		return nil
	}
	if _, err := os.Stat(filepath.Dir(c.Report)); err != nil {
		return fmt.Errorf("--report: %w", err)
	}
	report, _ := os.Stat(c.Report) // it need not exist
	for _, path := range c.Files {
		if file, err := os.Stat(path); err == nil && os.SameFile(file, report) {
			return fmt.Errorf("--report would overwrite %s", path)
		}
	}
	return nil
}

func (c *importCommand) Run(ctx context.Context) (err error) {
	// This is well below the memory that the manual says an import takes.
	easeCollector(140 << 20)
	options := importer.Options{
		Columns: c.Column, Sheet: c.Sheet, Encoding: c.Encoding, Policy: c.Policy, SkipOtherCodes: c.OtherCodes == "skip", Now: time.Now(),
	}
	for _, code := range c.Underlying {
		options.Underlying = append(options.Underlying, strings.TrimSpace(code))
	}
	if c.CodeLists != "" {
		if options.CodeLists, err = codelists.Read(c.CodeLists); err != nil {
			return fmt.Errorf("--code-lists: %w", err)
		}
	}
	im, err := importer.New(options)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, im.Close()) }()
	for _, path := range c.Files {
		bar := newProgress("reading", -1)
		err := im.Read(ctx, path, bar.add)
		bar.clear()
		if err != nil {
			return interrupted(ctx, err, "nothing was imported")
		}
	}
	// An empty file is an error, because it is what a failed export leaves.
	if im.Empty() {
		return fmt.Errorf("nothing was imported: %s is empty", c.Files[0])
	}

	commit, closeStore, err := c.open(ctx)
	if err != nil {
		return err
	}
	bar := newProgress("importing", int64(im.Len()))
	err = im.Run(ctx, commit, bar.add)
	bar.clear()
	if err != nil {
		err = interrupted(ctx, err, "the import is incomplete, and can be run again")
	}
	return errors.Join(err, closeStore(), c.tell(im.Report))
}

// open returns the function that commits a plan. A dry run opens the store only
// to read, and treats a store that does not exist yet as empty.
func (c *importCommand) open(ctx context.Context) (commit importer.Commit, closeStore func() error, err error) {
	actor := rules.Actor{User: c.User, Organisation: c.Org, System: "raflag-import"}
	store, err := c.Open(ctx, c.DryRun)
	switch {
	case c.DryRun && errors.Is(err, repository.ErrNoStore):
		_, err = fmt.Fprintf(os.Stderr, "%v yet, so it is taken as empty\n", err)
		return rehearse(nil, actor), func() error { return nil }, err
	case err != nil:
		return nil, nil, err
	case c.DryRun:
		return rehearse(store, actor), store.Close, nil
	}
	writer := records.Writer{Repository: repository.New(store, time.Now), Actor: actor}
	return func(ctx context.Context, plan rules.Plan) error {
		_, err := writer.Commit(ctx, plan)
		return err
	}, writer.Repository.Close, nil
}

// rehearse runs each rule on a draft that is then thrown away.
func rehearse(store repository.Reader, actor rules.Actor) importer.Commit {
	return func(ctx context.Context, plan rules.Plan) error {
		draft := &rules.Draft{Actor: actor, Now: time.Now(), NewID: uuid.NewString}
		if store != nil {
			current, err := store.Members(ctx, plan.Record, "")
			if err != nil {
				return err
			}
			draft.Load(records.Items(current)...)
		}
		_, err := plan.Rule(draft)
		return err
	}
}

// tell writes the report and the totals, and fails if any row was held back.
func (c *importCommand) tell(report *importer.Report) error {
	const shown = 20
	var text strings.Builder
	for _, remark := range report.Remarks() {
		fmt.Fprintln(&text, remark)
	}
	var err error
	if c.Report != "" {
		err = writeFile(c.Report, report.WriteCSV)
	} else {
		err = report.WriteFirst(&text, shown)
		if report.Findings() > shown {
			fmt.Fprintf(&text, "and %d more, which --report FILE lists\n", report.Findings()-shown)
		}
	}

	added := "added"
	if c.DryRun {
		added = "dry run: would add"
	}
	fmt.Fprintf(&text, "%s %s for %s; %d there already; %d removed before, and not brought back\n",
		added, count(report.Added, "item"), count(report.Patients, "patient"), report.Present, report.RemovedBefore)
	out := os.Stdout
	if c.Report == "-" {
		out = os.Stderr
	}
	_, printErr := io.WriteString(out, text.String())
	return errors.Join(err, printErr, c.shortfall(report.Counts))
}

func (c *importCommand) shortfall(counts importer.Counts) error {
	var parts []string
	if counts.HeldPatients > 0 {
		parts = append(parts, fmt.Sprintf("held back %s of %s", count(counts.Held, "row"), count(counts.HeldPatients, "patient")))
	}
	if counts.Unplaced > 0 {
		parts = append(parts, fmt.Sprintf("refused %s whose patient is not known", count(counts.Unplaced, "row")))
	}
	if len(parts) == 0 {
		return nil
	}
	if c.Report != "" && c.Report != "-" {
		parts = append(parts, "see "+c.Report)
	}
	return errors.New(strings.Join(parts, "; "))
}

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprint(n, " ", noun)
}
