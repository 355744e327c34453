// Package ahead works on the next parts of a sequence while its reader is busy
// with the present one.
package ahead

import (
	"context"
	"iter"
	"sync"
)

// depth is how many parts are in hand beyond the reader's. Each can take some
// MiB, and two are enough to keep the database and this process busy at once.
const depth = 2

// Map yields what work makes of each part, in order, up to the first error. Work
// runs on several goroutines, and parts on another. All have ended when the loop
// over the result does.
func Map[In, Out any](ctx context.Context, parts iter.Seq2[In, error], work func(context.Context, In) (Out, error)) iter.Seq2[Out, error] {
	type result struct {
		out Out
		err error
	}
	return func(yield func(Out, error) bool) {
		ctx, cancel := context.WithCancel(ctx)
		var running sync.WaitGroup
		defer running.Wait()
		defer cancel()

		// The producer stops when left is closed, and not when ctx is cancelled.
		// Otherwise the reader would see a cancellation as a normal end, instead of
		// as an error.
		queue, left := make(chan chan result, depth), make(chan struct{})
		defer close(left)
		running.Go(func() {
			defer close(queue)
			for part, err := range parts {
				done := make(chan result, 1)
				select {
				case queue <- done:
				case <-left:
					return
				}
				if err != nil {
					done <- result{err: err}
					return
				}
				running.Go(func() {
					out, err := work(ctx, part)
					done <- result{out, err}
				})
			}
		})
		for done := range queue {
			if r := <-done; !yield(r.out, r.err) || r.err != nil {
				return
			}
		}
	}
}
