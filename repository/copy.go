package repository

import (
	"context"
	"errors"
	"fmt"
	"slices"
)

// Copy writes into one store the commits of another that it lacks, unchanged.
// What an earlier run copied, and has since been erased from the source, it erases
// from the target too. It can be run again after an interruption. It tells
// progress how many versions it has just written.
func Copy(ctx context.Context, to Store, from Reader, progress func(versions int)) error {
	c := &copier{to: to, from: from, progress: progress}
	for record, err := range AllRecords(ctx, from) {
		if err != nil {
			return err
		}
		if err := c.copyCommits(ctx, record); err != nil {
			return err
		}
		if err := c.copyErasures(ctx, record); err != nil {
			return err
		}
	}
	if err := c.flush(ctx); err != nil || c.eraser == nil {
		return err
	}
	return c.eraser.Scrub(ctx)
}

type copier struct {
	to       Store
	from     Reader
	progress func(versions int)

	waiting []Commit // to be written as one group
	eraser  Eraser   // the target, once an erasure has been met
}

func (c *copier) copyCommits(ctx context.Context, record string) error {
	there, err := c.to.Part(ctx, record, nil)
	if err != nil {
		return err
	}
	// Start at the last commit that the target has, to check that the source has
	// the same one.
	last := Last(there)
	joined := last.Commit == 0
	for commit, err := range Commits(ctx, c.from, record, last.Commit) {
		if err != nil {
			return err
		}
		if !joined {
			joined = commit[0].Hash == last.Hash
			if !joined {
				break
			}
			continue
		}
		c.waiting = append(c.waiting, commit)
		if c.to.Grouping().full(c.waiting) {
			if err := c.flush(ctx); err != nil {
				return err
			}
		}
	}
	if !joined {
		return fmt.Errorf("the target has a different history of the record %s", record)
	}
	return nil
}

func (c *copier) flush(ctx context.Context) error {
	if len(c.waiting) == 0 {
		return nil
	}
	if err := checkFormatFor(ctx, c.to, c.waiting); err != nil {
		return err
	}
	if err := c.to.Write(ctx, c.waiting); err != nil {
		return err
	}
	versions := 0
	for _, commit := range c.waiting {
		versions += len(commit)
	}
	c.progress(versions)
	c.waiting = nil
	return nil
}

// copyErasures makes each commit that an erasure has touched the same in the target
// as in the source. It looks at old erasures too, since a run can be interrupted
// after it has copied an erasure's event.
func (c *copier) copyErasures(ctx context.Context, record string) error {
	events, err := c.from.Members(ctx, record, EventType)
	if err != nil {
		return err
	}
	erasures, err := ErasuresIn(events)
	touched := erasures.Touched()
	if err != nil || len(touched) == 0 {
		return err
	}
	eraser, ok := c.to.(Eraser)
	if !ok {
		return fmt.Errorf("the record %s has an erasure, and the target cannot erase: %w", record, errors.ErrUnsupported)
	}
	c.eraser = eraser
	if err := c.flush(ctx); err != nil {
		return err
	}
	for commit, err := range Commits(ctx, c.from, record, touched[0]) {
		if err != nil {
			return err
		}
		if _, found := slices.BinarySearch(touched, commit[0].Commit); !found {
			continue
		}
		err := eraser.Rewrite(ctx, record, commit[0].Commit, func(Commit) (Commit, error) { return commit, nil })
		if err != nil {
			return err
		}
	}
	return nil
}
