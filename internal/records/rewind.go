package records

import (
	"context"
	"errors"
	"time"

	"raflag/repository"
)

// present returns a record's current versions. It goes through the queue of the
// record's writers, so that the retried entries of a batch share one load.
func present(ctx context.Context, repo *repository.Repository, record string) (current []repository.Version, err error) {
	_, err = repo.Update(ctx, repository.Update{Record: record}, func(loaded []repository.Version, _ time.Time) ([]repository.Change, error) {
		current = loaded
		return nil, nil
	})
	return current, err
}

// rewind takes some resources of a record back to how an earlier commit left them,
// and drops those that did not exist yet. It reads only the versions that have been
// replaced since. A retry comes soon after its first try, so those are few, however
// long the record's history is.
func rewind(ctx context.Context, r repository.Reader, versions []repository.Version, commit int64) ([]repository.Version, error) {
	then := make([]repository.Version, 0, len(versions))
	for {
		var previous []repository.VersionID
		for i := range versions {
			switch v := &versions[i]; {
			case v.Commit <= commit:
				then = append(then, *v)
			case v.Number > 1:
				previous = append(previous, repository.VersionID{Ref: v.Ref, Number: v.Number - 1})
			}
		}
		if len(previous) == 0 {
			return then, nil
		}
		var err error
		if versions, err = r.Versions(ctx, previous...); err != nil {
			return nil, err
		}
		if len(versions) != len(previous) {
			return nil, errors.New("the history lacks a version of the record of a retried request")
		}
	}
}
