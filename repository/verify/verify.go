// Package verify checks that a store holds what raflag wrote. It can run beside
// a live server. docs/reference/history.md says what it cannot detect.
package verify

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"time"

	"raflag/repository"
)

// A Problem is something wrong with one record.
type Problem struct {
	Record, Message string
}

func (p Problem) String() string { return fmt.Sprintf("%q: %s", p.Record, p.Message) }

// Options say what to check beyond the hash chains, and where findings go.
type Options struct {
	// Audit, if set, checks that a record's current versions keep to its API's
	// rules, and returns the problems. It has nothing to do with the access log.
	Audit func(record string, current []repository.Version) []string
	// Expect, if set, yields commits that must be there, in order of record.
	Expect iter.Seq2[Mark, error]
	// Stubs, if set, lets erased versions be checked for what they hold, and not
	// only against the hashes in their erasure.
	Stubs Stubs

	// Erased, if set, gets each erasure that is newer than its record's commit in Expect.
	Erased func(repository.Erasure)
	// Report gets each problem.
	Report func(Problem)
	// Checked, if set, gets each record's last commit, in order of record.
	Checked func(last Mark, versions int) error
}

// A Summary counts what was checked.
type Summary struct {
	Records, Versions, Problems int
}

// Run checks every record. An error means that it could not finish. It is much
// faster if the store is a [repository.RangeReader]. The options' functions are
// called one at a time.
func Run(ctx context.Context, store repository.Reader, o Options) (summary Summary, err error) {
	report := func(p Problem) {
		summary.Problems++
		o.Report(p)
	}
	expected, stop := newExpectations(o.Expect, report)
	defer stop()

	for r, err := range records(ctx, store) {
		if err != nil {
			return summary, err
		}
		mark, err := expected.take(r.key)
		if err != nil {
			return summary, err
		}
		c, err := checkRecord(ctx, store, r, mark, o)
		if err != nil {
			return summary, err
		}
		for _, p := range c.problems {
			report(p)
		}
		for _, erasure := range c.erasures {
			if o.Erased != nil && erasure.Event.Commit > mark.Commit {
				o.Erased(erasure)
			}
		}
		summary.Records++
		summary.Versions += c.versions
		if o.Checked != nil {
			if err := o.Checked(markOf(c.last), c.versions); err != nil {
				return summary, err
			}
		}
	}
	return summary, expected.finish()
}

// rereadPauses are the waits before each further reading of a record that has both
// problems and an erasure.
var rereadPauses = []time.Duration{0, 100 * time.Millisecond, time.Second}

// checkRecord checks one record. An erasure that runs meanwhile changes commits
// under the reader, which looks like damage, so such a record is read again.
func checkRecord(ctx context.Context, store repository.Reader, r *record, expected Mark, o Options) (*chain, error) {
	for reading := 0; ; reading++ {
		c := &chain{store: store, record: r.key, expected: expected, rules: o.Stubs}
		err := c.check(ctx, r, o.Audit)
		if errors.Is(err, repository.ErrUnavailable) {
			return nil, err
		} else if err != nil {
			c.problem("%v", err) // a damaged document is a finding
		}
		if len(c.problems) == 0 || len(c.erasures) == 0 || reading == len(rereadPauses) {
			return c, nil
		}
		time.Sleep(rereadPauses[reading])
		r = &record{key: r.key}
	}
}

// expectations walks a checkpoint in step with the store.
type expectations struct {
	pull   func() (Mark, error, bool)
	next   *Mark
	report func(Problem)
}

func newExpectations(marks iter.Seq2[Mark, error], report func(Problem)) (*expectations, func()) {
	if marks == nil {
		marks = func(func(Mark, error) bool) {}
	}
	pull, stop := iter.Pull2(marks)
	return &expectations{pull: pull, report: report}, stop
}

// take returns the record's mark, if it has one, and reports the records that
// should have come before it.
func (e *expectations) take(record string) (Mark, error) {
	err := e.missingWhile(func(m Mark) bool { return m.Record < record })
	if err != nil || e.next == nil || e.next.Record != record {
		return Mark{}, err
	}
	mark := *e.next
	e.next = nil
	return mark, nil
}

func (e *expectations) finish() error { return e.missingWhile(func(Mark) bool { return true }) }

func (e *expectations) missingWhile(passed func(Mark) bool) error {
	for ; ; e.next = nil {
		if e.next == nil {
			mark, err, more := e.pull()
			if err != nil || !more {
				return err
			}
			e.next = &mark
		}
		if !passed(*e.next) {
			return nil
		}
		e.report(Problem{e.next.Record, fmt.Sprintf("the record is gone, and the checkpoint has it at commit %d", e.next.Commit)})
	}
}
