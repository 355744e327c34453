package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"raflag/cmd/raflag/server"
	"raflag/internal/importer"
	"raflag/internal/moves"
	"raflag/internal/records"
	"raflag/repository"
	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

type moveCommand struct {
	server.Storage
	From string `placeholder:"NUMBER" env:"-" help:"The NHS number that is no longer in use."`
	To   string `placeholder:"NUMBER" env:"-" help:"The NHS number that replaces it."`
	File string `placeholder:"FILE" env:"-" help:"Many pairs instead: CSV, TSV or .xlsx, with the columns from and to."`
	Undo bool   `env:"-" help:"Reverse the move, and list what has happened under the new number since."`

	User   string `default:"local" placeholder:"ID" help:"The user whom history and Provenance will name (default: ${default})."`
	Org    string `default:"X99999" placeholder:"ODS" help:"That user's organisation (default: ${default})."`
	DryRun bool   `help:"Say what would happen, and store nothing."`

	Column   map[string]string `placeholder:"NAME=HEADER" mapsep:"none" help:"A column's header, as in from=\"Old number\". Repeatable."`
	Sheet    string            `placeholder:"NAME" help:"Read only this sheet of a workbook."`
	Encoding string            `placeholder:"NAME" help:"The encoding of text that is not Unicode or Windows-1252."`
}

func (c *moveCommand) Validate() error {
	switch {
	case strings.TrimSpace(c.User) == "" || strings.TrimSpace(c.Org) == "":
		return errors.New("--user and --org cannot be empty")
	case c.File != "" && c.From+c.To != "":
		return errors.New("give --from and --to, or --file, but not both")
	case c.File == "" && (c.From == "" || c.To == ""):
		return errors.New("give --from and --to, or --file")
	}
	return nil
}

func (c *moveCommand) Run(ctx context.Context) (err error) {
	rows, err := c.rows()
	if err != nil {
		return fmt.Errorf("nothing was changed: %w", err)
	}
	store, err := openExisting(ctx, c.Storage, c.DryRun)
	if err != nil {
		return err
	}
	writer := records.Writer{Repository: repository.New(store, time.Now), Actor: rules.Actor{User: c.User, Organisation: c.Org, System: "raflag-move"}}
	defer func() { err = errors.Join(err, writer.Repository.Close()) }()

	mover := moves.New(writer)
	if c.DryRun {
		all := make([]adjustments.Move, len(rows))
		for i, row := range rows {
			all[i] = row.Move
		}
		mover = moves.Rehearse(writer, all)
	}
	return c.runAll(ctx, mover, rows)
}

// rows returns the moves in the order in which to deal with them.
func (c *moveCommand) rows() ([]importer.MoveRow, error) {
	if c.File != "" {
		rows, err := importer.ReadMoves(c.File, importer.Options{Columns: c.Column, Sheet: c.Sheet, Encoding: c.Encoding})
		if c.Undo {
			rows = lastFirst(rows)
		}
		return rows, err
	}
	from, err := nhs.ParseNumber(c.From)
	if err != nil {
		return nil, fmt.Errorf("--from: %w", err)
	}
	to, err := nhs.ParseNumber(c.To)
	if err != nil {
		return nil, fmt.Errorf("--to: %w", err)
	}
	return []importer.MoveRow{{Move: adjustments.Move{From: from, To: to}}}, nil
}

// lastFirst returns the rows in reverse, because the moves of a chain must be
// undone last first. It drops a row that repeats an earlier one, since that
// made no move.
func lastFirst(rows []importer.MoveRow) []importer.MoveRow {
	seen := map[adjustments.Move]bool{}
	rows = slices.DeleteFunc(rows, func(row importer.MoveRow) bool {
		repeats := seen[row.Move]
		seen[row.Move] = true
		return repeats
	})
	slices.Reverse(rows)
	return rows
}

// runAll goes on past a row that the rules refuse, so that one patient who needs a
// decision does not hold up the others.
func (c *moveCommand) runAll(ctx context.Context, mover *moves.Mover, rows []importer.MoveRow) error {
	run, refused := c.move, 0
	if c.Undo {
		run = c.undo
	}
	for _, row := range rows {
		var said string
		err := records.Persist(ctx, func() (err error) {
			said, err = run(ctx, mover, row.Move)
			return err
		})
		_, isRefusal := errors.AsType[*rules.Refusal](err)
		switch {
		case isRefusal && c.File != "":
			refused++
			fmt.Fprintf(os.Stderr, "%s: %v\n", row.Place, err)
		case isRefusal || errors.Is(err, repository.ErrNeedsUpgrade):
			return fmt.Errorf("nothing was changed: %w", err)
		case err != nil:
			return interrupted(ctx, err, "each move is whole or not made, and the command can be run again")
		default:
			if _, err := fmt.Println(said); err != nil {
				return err
			}
		}
	}
	if refused > 0 {
		return fmt.Errorf("refused %d of %s", refused, count(len(rows), "row"))
	}
	return nil
}

func (c *moveCommand) move(ctx context.Context, mover *moves.Mover, move adjustments.Move) (string, error) {
	to, report, err := mover.Move(ctx, move)
	if report.Already {
		return fmt.Sprintf("%s has been moved to %s already", move.From, to), err
	}
	said := fmt.Sprintf("%s %s to %s: %s copied, %d there already, %s",
		c.did("moved", "move"), move.From, to, count(report.Copied, "item"), report.Merged, count(report.Reviews, "review"))
	if report.Dissent {
		said += fmt.Sprintf("; a dissent goes with it, and closes %s", to)
	}
	if to != move.To {
		said += fmt.Sprintf("; %s had itself been moved there", move.To)
	}
	return said, err
}

func (c *moveCommand) undo(ctx context.Context, mover *moves.Mover, move adjustments.Move) (string, error) {
	to, report, err := mover.Undo(ctx, move)
	if err != nil {
		return "", err
	}
	lines := []string{fmt.Sprintf("%s the move of %s to %s: %s given back, %d taken from %[3]s",
		c.did("undid", "undo"), move.From, to, count(report.Restored, "item"), report.Withdrawn)}
	if report.Already {
		lines[0] = fmt.Sprintf("the move of %s to %s has been undone already", move.From, to)
	}
	if report.Dissent {
		lines = append(lines, fmt.Sprintf("a dissent has come since the move, which closes %s too", move.From))
	}
	if len(report.Since) > 0 {
		lines = append(lines, fmt.Sprintf("since the move, under %s (check which patient each was meant for):", to))
	}
	for _, change := range report.Since {
		line, err := describeChange(change)
		if err != nil {
			return "", err
		}
		lines = append(lines, "  "+line)
	}
	return strings.Join(lines, "\n"), nil
}

func (c *moveCommand) did(past, verb string) string {
	if c.DryRun {
		return "dry run: would " + verb
	}
	return past
}

// describeChange quotes what users wrote, so that it cannot pass for other output.
func describeChange(change adjustments.LaterChange) (string, error) {
	resource, err := change.Resource()
	if err != nil {
		return "", err
	}
	verb := "recorded"
	if change.Removed {
		verb = "removed"
	}
	line := fmt.Sprintf("%s %s %s", schemas.FormatInstant(change.At), verb, change.Ref)
	concept, comment := nhs.ReasonOf(resource)
	for _, part := range [][2]string{
		{"", cmp.Or(resource.Text("code.coding.display"), resource.Text("code.text"), resource.Text("code.coding.code"))},
		{"note ", cmp.Or(resource.Text("note.text"), resource.Extension(nhs.AdjustmentNotes).Text("valueAnnotation.text"))},
		{"reason ", cmp.Or(concept.Text("coding.code"), comment)},
		{"by ", change.Actor.User},
	} {
		if part[1] != "" {
			line += fmt.Sprintf(", %s%q", part[0], part[1])
		}
	}
	return line, nil
}
