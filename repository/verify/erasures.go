package verify

import (
	"context"
	"maps"
	"slices"

	"raflag/repository"
	"raflag/schemas"
)

// Stubs tells what erasure leaves of a version, which only its API knows.
type Stubs interface {
	// IsStub reports whether a version presents itself as erased.
	IsStub(v *repository.Version) bool
	// Holds reports whether a version has anything that erasure should have taken
	// from it, given which resources were erased.
	Holds(v *repository.Version, erased func(schemas.Ref) bool) bool
}

// A ledger gathers what a record's erasures have to account for. An erasure comes
// after the commits that it touches, so these are judged once the chain is read.
type ledger struct {
	erasures repository.Erasures
	altered  []alteration
	stubs    []repository.VersionID // outside the commits of erasures
}

// An alteration is a commit that does not match the hash that it carries.
type alteration struct {
	commit int64
	names  string
	hash   string // as it now stands, or empty if its versions carry different hashes
}

// note adds a commit to the ledger, given its hash as it now stands.
func (c *chain) note(commit repository.Commit, hash string) {
	first := &commit[0]
	switch {
	case slices.ContainsFunc(commit, func(v repository.Version) bool { return v.Hash != first.Hash }):
		c.altered = append(c.altered, alteration{commit: first.Commit, names: names(commit)})
	case hash != first.Hash:
		c.altered = append(c.altered, alteration{commit: first.Commit, names: names(commit), hash: hash})
	}

	erasures, err := repository.ErasuresIn(commit)
	if err != nil {
		c.problem("%v", err)
	}
	c.erasures = append(c.erasures, erasures...)
	if c.rules == nil {
		return
	}
	if len(erasures) > 0 {
		// An erasure's own commit has the last stub of each resource that it erases.
		covers := erasures.Covering()
		commit = slices.DeleteFunc(slices.Clone(commit), func(v repository.Version) bool { return covers(v.Ref, v.Commit) })
	}
	for i := range commit {
		if c.rules.IsStub(&commit[i]) {
			c.stubs = append(c.stubs, commit[i].VersionID())
		}
	}
}

// settle reports whatever the record's erasures do not account for.
func (c *chain) settle(ctx context.Context) error {
	c.checkAlterations()
	named := map[repository.VersionID]bool{}
	for _, e := range c.erasures {
		for _, id := range e.Versions {
			named[id] = true
		}
	}
	for _, id := range c.stubs {
		if !named[id] {
			c.problem("%s version %d is a stub, and no erasure names it", id.Ref, id.Number)
		}
	}
	if c.rules == nil || len(c.erasures) == 0 {
		return nil
	}
	return c.checkErased(ctx)
}

// checkAlterations holds each touched commit to the hash in its latest erasure.
func (c *chain) checkAlterations() {
	if len(c.altered) == 0 && len(c.erasures) == 0 {
		return
	}
	wanted := map[int64]string{}
	for _, e := range c.erasures {
		maps.Copy(wanted, e.Hashes)
	}
	for _, a := range c.altered {
		recorded := func(e repository.Erasure) bool { return e.Hashes[a.commit] == a.hash && e.Event.Commit > a.commit }
		switch {
		case a.hash == "" || !slices.ContainsFunc(c.erasures, recorded):
			c.problem("commit %d (%s) does not match its hash: it was altered", a.commit, a.names)
		case wanted[a.commit] != a.hash:
			continue // it is as an earlier erasure left it
		}
		delete(wanted, a.commit)
	}
	for _, commit := range slices.Sorted(maps.Keys(wanted)) {
		c.problem("commit %d is not as its erasure says: if raflag erase was interrupted, run it again", commit)
	}
}

// checkErased reads the history again, now that it is known what was erased.
func (c *chain) checkErased(ctx context.Context) error {
	covers := c.erasures.Covering()
	for commit, err := range repository.Commits(ctx, c.store, c.record, 1) {
		if err != nil || commit[0].Commit > c.last.Commit {
			return err
		}
		erased := func(ref schemas.Ref) bool { return covers(ref, commit[0].Commit) }
		for i := range commit {
			v := &commit[i]
			if c.rules.Holds(v, erased) {
				c.problem("%s version %d still holds what was erased", v.Ref, v.Number)
			}
		}
	}
	return nil
}
