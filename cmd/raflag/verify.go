package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"raflag/cmd/raflag/server"
	"raflag/internal/erase"
	"raflag/internal/moves"
	"raflag/internal/records"
	"raflag/repository"
	"raflag/repository/verify"
	"raflag/rules/adjustments"
	"raflag/schemas"
)

type verifyCommand struct {
	server.Storage
	WriteCheckpoint string `placeholder:"FILE" help:"If all is well, record each record's last commit here."`
	Checkpoint      string `placeholder:"FILE" help:"Also check that the commits in this checkpoint are still there."`
}

func (c *verifyCommand) Run(ctx context.Context) (err error) {
	easeCollector(smallHeap)
	var options verify.Options
	if c.Checkpoint != "" {
		f, err := os.Open(c.Checkpoint)
		if err != nil {
			return err
		}
		defer f.Close() //nolint:errcheck // only read
		options.Expect = verify.ReadCheckpoint(f)
	}
	store, err := c.Open(ctx, true)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, store.Close()) }()

	if c.WriteCheckpoint == "" {
		return verifyStore(ctx, store, options, nil)
	}
	return writeFile(c.WriteCheckpoint, func(w io.Writer) error {
		checkpoint := verify.NewCheckpointWriter(w)
		if err := verifyStore(ctx, store, options, checkpoint); err != nil {
			return err
		}
		return checkpoint.Close()
	})
}

// verifyStore prints each problem, and fails if there is any.
func verifyStore(ctx context.Context, store repository.Reader, options verify.Options, checkpoint *verify.CheckpointWriter) error {
	total, err := store.Size(ctx)
	if err != nil {
		return err
	}
	bar := newProgress("verifying", total)
	// If the store is unavailable while a move is being checked, that says
	// nothing about the move. So it stops the run, and is not reported as a
	// problem.
	checking, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	options.Audit = func(record string, current []repository.Version) []string {
		halves, err := moves.Check(checking, store, current)
		switch {
		case errors.Is(err, repository.ErrUnavailable):
			stop(err)
		case err != nil:
			halves = []string{"a move could not be checked: " + err.Error()}
		}
		return append(server.Audit(record, current), halves...)
	}
	options.Stubs = erase.Stubs{}
	options.Erased = func(e repository.Erasure) {
		bar.clear()
		fmt.Println(describeErasure(e))
	}
	options.Report = func(p verify.Problem) {
		bar.clear()
		fmt.Println(p)
	}
	options.Checked = func(last verify.Mark, versions int) error {
		bar.add(versions)
		if checkpoint == nil {
			return nil
		}
		return checkpoint.Write(last)
	}

	summary, err := verify.Run(checking, store, options)
	err = cmp.Or(context.Cause(checking), err)
	bar.clear()
	switch {
	case err != nil:
		return interrupted(ctx, err, "not every record was checked")
	case summary.Problems > 0:
		return fmt.Errorf("found %d problems in %d records", summary.Problems, summary.Records)
	}
	_, err = fmt.Printf("verified %d versions in %d records: no problems\n", summary.Versions, summary.Records)
	return err
}

// describeErasure says who erased what and why, and which commits are proved from
// then on only by the hashes in the erasure.
func describeErasure(e repository.Erasure) string {
	reason := ""
	if events, err := adjustments.Events(records.Items([]repository.Version{e.Event})); err == nil {
		reason = events[0].Note
	}
	line := fmt.Sprintf("%q: erasure at %s by %q of %q, for the reason %q: %d versions were erased",
		e.Event.Record, schemas.FormatInstant(e.Event.Time), e.Event.Actor.User, e.Event.Actor.Organisation, reason, len(e.Versions))
	if len(e.Hashes) == 0 {
		return line
	}
	return line + ", and an earlier checkpoint no longer proves the rest of commits " + spans(repository.Erasures{e}.Touched())
}

// spans prints rising numbers briefly, as in "1-3, 7".
func spans(numbers []int64) string {
	var parts []string
	for len(numbers) > 0 {
		n := 1
		for n < len(numbers) && numbers[n] == numbers[n-1]+1 {
			n++
		}
		part := fmt.Sprint(numbers[0])
		if n > 1 {
			part += fmt.Sprint("-", numbers[n-1])
		}
		parts, numbers = append(parts, part), numbers[n:]
	}
	return strings.Join(parts, ", ")
}
