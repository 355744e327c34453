package records

import (
	"context"
	"errors"
	"time"

	"raflag/repository"
)

// Persist repeats a command's write while the store is unavailable or the record is
// busy. It waits long enough for an election, or for the 90 s for which MongoDB can
// keep the transaction of a process that was killed.
//
// A write that failed may have gone through, so it must be one that changes nothing
// the second time, as an import and a move are.
func Persist(ctx context.Context, write func() error) error {
	const patience, pause = 2 * time.Minute, 250 * time.Millisecond
	for start := time.Now(); ; {
		err := write()
		passing := errors.Is(err, repository.ErrUnavailable) || errors.Is(err, repository.ErrBusy)
		if !passing || time.Since(start) > patience {
			return err
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}
