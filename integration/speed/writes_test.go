package speed

import (
	"fmt"
	"math"
	"math/rand/v2"
	"net/http"
	"slices"
	"time"

	"github.com/google/uuid"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"raflag/repository"
	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas"
	"raflag/schemas/synthetic"
)

func init() {
	const known, fresh, removal = "Condition create, known patient", "Condition create, new patient", "Flag removal"
	againstDriver := func(k kind) []side { return []side{k.overHTTP(), k.throughDriver(), k.throughDriverInGroups()} }
	againstSQLite := func(k kind) []side { return []side{k.overHTTP(), k.intoStore()} }
	for _, r := range []row{
		{setting: onMongoDB, name: fresh, target: "2.0×", sides: againstDriver(firstConditions)},
		{setting: onMongoDB, name: known, target: "2.0×", sides: againstDriver(furtherConditions), bothSizes: true},
		{setting: onMongoDB, name: removal, target: "2.0×", sides: againstDriver(flagRemovals), bothSizes: true},
		{setting: onMongoDB, name: "Replays: one in ten over none", target: "0.8×", sides: []side{
			each("with", withReplays), kind(furtherConditions).overHTTP(),
		}},
		{setting: onMongoDB, name: "Mixed load", sides: []side{
			mixed("raflag", (*site).search, (*site).read, (*site).send),
			mixed("driver", (*site).driverSearch, (*site).driverRead, func(s *site, w write) task { return s.driverWrite(s.commitOf(w)) }),
		}},
		{setting: distant, name: known, target: "1.3×", sides: againstDriver(furtherConditions)},
		{setting: onThree, name: known, sides: againstDriver(furtherConditions), maxRounds: 3},
		{setting: embedded, name: known, target: "1.0×", sides: againstSQLite(furtherConditions), bothSizes: true},
		{setting: embedded, name: removal, target: "1.0×", sides: againstSQLite(flagRemovals), bothSizes: true},
	} {
		r.writes = true
		add(r)
	}
	add(row{setting: outgrown, name: known, sides: againstDriver(furtherConditions)[:2]})
}

// A write is a request, and what the rules make of it.
type write struct {
	method, path string
	body         *schemas.Element
	want         expectation
	plan         func() (rules.Plan, error)
}

// A kind of write makes up to n, each for a different patient.
type kind func(s *site, n int) []write

func firstConditions(s *site, n int) []write   { return mapped(s.newcomers(n), conditionCreate) }
func furtherConditions(s *site, n int) []write { return mapped(s.distinct(n), conditionCreate) }

func conditionCreate(p patient) write {
	body := newCondition(p)
	return write{
		http.MethodPost, "/STU3/Condition", body, expectation{http.StatusCreated, p.subject(), 1},
		func() (rules.Plan, error) { return adjustments.Create("Condition", body) },
	}
}

func flagRemovals(s *site, n int) []write {
	var flags []repository.Version
	for patients := range slices.Chunk(s.distinct(s.size), 200) {
		found, err := s.store.(repository.ManyReader).MembersOf(s.tb.Context(), mapped(patients, patient.record), "Flag", math.MaxInt)
		require.NoError(s.tb, err)
		taken := map[string]bool{}
		for _, flag := range found {
			if flag.Status == "active" && !taken[flag.Record] {
				taken[flag.Record], flags = true, append(flags, flag)
			}
		}
		if len(flags) >= n {
			break
		}
	}
	rand.Shuffle(len(flags), func(i, j int) { flags[i], flags[j] = flags[j], flags[i] })
	return mapped(flags[:min(n, len(flags))], func(flag repository.Version) write {
		stored, err := schemas.ParseStored(flag.Resource)
		assert.NoError(s.tb, err)
		body := synthetic.Removal(stored, "No longer needed.")
		return write{
			http.MethodPut, "/STU3/" + flag.String(), body, expectation{http.StatusOK, `"status":"inactive"`, 1},
			func() (rules.Plan, error) {
				return adjustments.Update(flag.Ref, rules.IfMatch{Sent: true, Versions: []string{"1"}}, body)
			},
		}
	})
}

func (s *site) send(w write) task { return s.request(w.method, w.path, w.body.AppendJSON(nil), w.want) }

// commitOf returns the commit that a write would make, so that a baseline can
// store the very same data and do none of the work of deciding it.
func (s *site) commitOf(w write) repository.Commit {
	plan, err := w.plan()
	assert.NoError(s.tb, err)
	commit, err := decided(s.store, time.Now, repository.Request{ID: uuid.NewString(), Digest: fmt.Sprintf("%064d", 0)}, plan)
	assert.NoError(s.tb, err)
	return commit
}

func (k kind) overHTTP() side {
	return each("raflag", func(s *site, n int) []task { return mapped(k(s, n), s.send) })
}

func (k kind) throughDriver() side {
	return each("driver", func(s *site, n int) []task {
		return mapped(k(s, n), func(w write) task { return s.driverWrite(s.commitOf(w)) })
	})
}

// throughDriverInGroups keeps as many commits in flight as the clients would,
// but sends them in two groups. Its rounds are half as long, so that it does
// not use up the smaller store's Flags.
func (k kind) throughDriverInGroups() side {
	const together = clients / 2
	return load{clients: 2, operations: together, tasks: func(s *site, n int) []task {
		commits := mapped(k(s, max(n/2, 2)*together), s.commitOf)
		groups := slices.Collect(slices.Chunk(commits[:len(commits)/together*together], together))
		return mapped(groups, func(group []repository.Commit) task { return s.driverWrite(group...) })
	}}.side("grouped driver")
}

func (k kind) intoStore() side {
	return each("one transaction each", func(s *site, n int) []task {
		return mapped(k(s, n), func(w write) task {
			group := []repository.Commit{s.commitOf(w)}
			return func(int) error { return s.store.Write(s.tb.Context(), group) }
		})
	})
}

// withReplays makes every tenth request a retry of an earlier one.
func withReplays(s *site, n int) []task {
	tasks := mapped(furtherConditions(s, n), s.send)
	for i := 9; i < len(tasks); i += 10 {
		tasks[i] = tasks[max(0, i-1-10*clients)]
	}
	return tasks
}

// mixed is eight searches, six of them for patients with no record, to one read
// and one write.
func mixed(name string, search, read func(*site, patient) task, store func(*site, write) task) side {
	return each(name, func(s *site, n int) []task {
		tenth := n/10 + 1
		tasks := slices.Concat(
			mapped(append(s.unknown(6*tenth), s.known(2*tenth)...), func(p patient) task { return search(s, p) }),
			mapped(s.known(tenth), func(p patient) task { return read(s, p) }),
			mapped(furtherConditions(s, tenth), func(w write) task { return store(s, w) }))
		rand.Shuffle(len(tasks), func(i, j int) { tasks[i], tasks[j] = tasks[j], tasks[i] })
		return tasks
	})
}
