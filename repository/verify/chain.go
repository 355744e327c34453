package verify

import (
	"context"
	"fmt"
	"maps"
	"math"
	"reflect"
	"slices"
	"strings"

	"raflag/repository"
	"raflag/schemas"
)

// A chain is the check of one record.
type chain struct {
	store    repository.Reader
	record   string
	expected Mark
	rules    Stubs // may be nil

	problems []Problem
	ledger

	last     repository.Version
	latest   map[schemas.Ref]memory
	versions int
}

// A memory is what the check remembers of a version, to compare with later. It
// points at the version if a batch holds that anyway. Otherwise it has only a
// hash, so that a large record need not be kept in memory.
type memory struct {
	number int
	held   *repository.Version
	hash   string
}

func holding(v *repository.Version) memory { return memory{number: v.Number, held: v} }

func hashing(v *repository.Version) memory {
	return memory{number: v.Number, hash: repository.Commit{*v}.Hash(v.Hash)}
}

func (m memory) is(v *repository.Version) bool {
	if m.held != nil {
		return reflect.DeepEqual(m.held, v)
	}
	return m == hashing(v)
}

func (c *chain) problem(format string, args ...any) {
	c.problems = append(c.problems, Problem{c.record, fmt.Sprintf(format, args...)})
}

func (c *chain) check(ctx context.Context, r *record, checkRules func(string, []repository.Version) []string) error {
	c.latest = map[schemas.Ref]memory{}
	current, err := c.checkHistory(ctx, r)
	if err != nil {
		return err
	}
	// The current versions were read after the history, so a live server may have
	// made more commits in between. Read the history up to exactly the commit
	// that the current versions show.
	if head := repository.Last(current).Commit; head > c.last.Commit {
		if err := c.follow(ctx, head); err != nil {
			return err
		}
	}

	if err := c.settle(ctx); err != nil {
		return err
	}
	if c.last.Commit < c.expected.Commit {
		c.problem("the history ends at commit %d, and the checkpoint has commit %d: it was cut short", c.last.Commit, c.expected.Commit)
	}
	c.compare(current)
	if checkRules != nil {
		for _, message := range checkRules(c.record, current) {
			c.problem("%s", message)
		}
	}
	return nil
}

// checkHistory checks the record's commits, and returns its current versions.
func (c *chain) checkHistory(ctx context.Context, r *record) ([]repository.Version, error) {
	if len(r.commits) > 0 {
		for _, commit := range r.commits {
			c.checkCommit(commit, holding)
		}
		return r.current, nil
	}
	if err := c.follow(ctx, math.MaxInt64); err != nil {
		return nil, err
	}
	return c.store.Members(ctx, c.record, "")
}

// follow checks the commits that come next, up to a number.
func (c *chain) follow(ctx context.Context, upTo int64) error {
	from := c.last.Commit + 1
	if c.versions == 0 {
		from = math.MinInt64 // a commit that was renumbered below 1 is a finding too
	}
	for commit, err := range repository.Commits(ctx, c.store, c.record, from) {
		if err != nil || commit[0].Commit > upTo {
			return err
		}
		c.checkCommit(commit, hashing)
	}
	return nil
}

func (c *chain) checkCommit(commit repository.Commit, remember func(*repository.Version) memory) {
	first := commit[0]
	hash := commit.Hash(c.last.Hash)
	if first.Commit != c.last.Commit+1 {
		c.problem("commit %d (%s) follows commit %d: the history has a gap", first.Commit, names(commit), c.last.Commit)
		hash = first.Hash // without the commit before it, there is nothing to check it by
	}
	c.note(commit, hash)
	if first.Commit == c.expected.Commit && first.Hash != c.expected.Hash {
		c.problem("commit %d does not have the checkpoint's hash: the history up to it was rewritten", first.Commit)
	}
	if first.Time.Before(c.last.Time) {
		c.problem("commit %d is dated before commit %d", first.Commit, c.last.Commit)
	}
	for i := range commit {
		v := &commit[i]
		if before := c.latest[v.Ref].number; v.Number != before+1 {
			c.problem("%s goes from version %d to version %d", v.Ref, before, v.Number)
		}
		c.latest[v.Ref] = remember(v)
	}
	c.last = first
	c.versions += len(commit)
}

func names(commit repository.Commit) string {
	const most = 5
	var parts []string
	for _, v := range commit[:min(len(commit), most)] {
		parts = append(parts, fmt.Sprintf("%s version %d", v.Ref, v.Number))
	}
	if len(commit) > most {
		parts = append(parts, fmt.Sprintf("and %d more", len(commit)-most))
	}
	return strings.Join(parts, ", ")
}

// compare checks that each current resource is its last version.
func (c *chain) compare(current []repository.Version) {
	for i := range current {
		v := &current[i]
		switch last, known := c.latest[v.Ref]; {
		case !known:
			c.problem("the current %s has no history", v.Ref)
		case !last.is(v):
			c.problem("the current %s (version %d) differs from its last version in the history (%d)", v.Ref, v.Number, last.number)
		}
		delete(c.latest, v.Ref)
	}
	byName := func(a, b schemas.Ref) int { return strings.Compare(a.String(), b.String()) }
	for _, ref := range slices.SortedFunc(maps.Keys(c.latest), byName) {
		c.problem("%s has a history and no current version", ref)
	}
}
