package repository

import (
	"context"
	"fmt"
)

// Copy writes into one store the commits of another that it lacks, unchanged.
// It can be run again after an interruption. It tells progress how many
// versions it has just written.
func Copy(ctx context.Context, to Store, from Reader, progress func(versions int)) error {
	var (
		group    []Commit
		versions int
	)
	flush := func() error {
		if len(group) == 0 {
			return nil
		}
		if err := checkFormatFor(ctx, to, group); err != nil {
			return err
		}
		if err := to.Write(ctx, group); err != nil {
			return err
		}
		progress(versions)
		group, versions = nil, 0
		return nil
	}

	for record, err := range AllRecords(ctx, from) {
		if err != nil {
			return err
		}
		there, err := to.Part(ctx, record, nil)
		if err != nil {
			return err
		}
		// Start at the last commit that is there, to see that it is ours.
		last := Last(there)
		joined := last.Commit == 0
		for commit, err := range Commits(ctx, from, record, last.Commit) {
			if err != nil {
				return err
			}
			if !joined {
				if joined = commit[0].Hash == last.Hash; !joined {
					break
				}
				continue
			}
			group, versions = append(group, commit), versions+len(commit)
			if to.Grouping().full(group) {
				if err := flush(); err != nil {
					return err
				}
			}
		}
		if !joined {
			return fmt.Errorf("the target has a different history of the record %s", record)
		}
	}
	return flush()
}
