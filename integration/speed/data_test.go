package speed

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"raflag/handlers"
	"raflag/repository"
	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

var actor = rules.Actor{User: "999000000011", Organisation: "X99999", System: "999000000000"}

// A population is a store's patients. Each starts with a Consent, two Flags,
// and a Condition with its List.
type population struct {
	tb     testing.TB
	store  repository.Store
	random *rand.Rand
	size   int
	queue  []int
}

// unclosed lets a Repository be closed and leave its store open.
type unclosed struct{ repository.Store }

func (unclosed) Close() error { return nil }

func (p *population) growTo(size int) {
	r := repository.New(unclosed{p.store}, time.Now)
	var group errgroup.Group
	group.SetLimit(128)
	for n := p.size; n < size; n++ {
		group.Go(func() error {
			_, err := handlers.Writer{Repository: r, Actor: actor}.Commit(p.tb.Context(), wholeRecord(nhs.SyntheticNumber(n)))
			return err
		})
	}
	require.NoError(p.tb, group.Wait())
	require.NoError(p.tb, r.Close())
	p.size, p.queue = size, nil
}

func wholeRecord(patient nhs.Number) rules.Plan {
	return rules.Plan{Record: adjustments.RecordKey(patient), Rule: func(d *rules.Draft) (*rules.Item, error) {
		for _, resource := range []*schemas.Element{
			synthetic.Consent(patient), newCondition(patient),
			synthetic.Flag(patient, synthetic.Interpreter, "Book the interpreter first."), synthetic.Flag(patient, synthetic.EasyRead, ""),
		} {
			plan, err := adjustments.Create(resource.Type(), resource)
			if err == nil {
				_, err = plan.Rule(d)
			}
			if err != nil {
				return nil, err
			}
		}
		return nil, nil
	}}
}

func newCondition(patient nhs.Number) *schemas.Element {
	return synthetic.Condition(patient, synthetic.Hearing, "Uses two hearing aids.")
}

// draw returns n different patients, and repeats none until all have been drawn.
func (p *population) draw(n int) []nhs.Number {
	if len(p.queue) < n {
		p.queue = p.random.Perm(p.size)
	}
	patients := make([]nhs.Number, n)
	for i := range patients {
		patients[i] = nhs.SyntheticNumber(p.queue[i])
	}
	p.queue = p.queue[n:]
	return patients
}

// activeFlags returns one from each of n different patients.
func (p *population) activeFlags(n int) []repository.Version {
	var flags []repository.Version
	seen := map[nhs.Number]bool{}
	for tries := 0; len(flags) < n; tries++ {
		require.Less(p.tb, tries, 2*p.size, "too few patients have an active Flag left")
		patient := p.draw(1)[0]
		own, err := p.store.Members(p.tb.Context(), adjustments.RecordKey(patient), "Flag")
		require.NoError(p.tb, err)
		if i := slices.IndexFunc(own, func(v repository.Version) bool { return v.Status == "active" }); i >= 0 && !seen[patient] {
			seen[patient], flags = true, append(flags, own[i])
		}
	}
	return flags
}

// A capture keeps a commit in place of writing it.
type capture struct {
	unclosed
	commits chan repository.Commit
}

func (c capture) Write(_ context.Context, group []repository.Commit) error {
	for _, commit := range group {
		c.commits <- commit
	}
	return nil
}

// prepare returns the commits that writes would make, so that a baseline can
// store the very same data and do none of the work of deciding it.
func (p *population) prepare(writes []write) []repository.Commit {
	c := capture{unclosed{p.store}, make(chan repository.Commit, 1)}
	r := repository.New(c, time.Now)
	commits := make([]repository.Commit, len(writes))
	for i, w := range writes {
		plan, err := w.plan()
		require.NoError(p.tb, err)
		request := repository.Request{ID: fmt.Sprintf("%036d", requestIDs.Add(1)), Digest: fmt.Sprintf("%064d", i)}
		_, err = handlers.Writer{Repository: r, Actor: actor, Request: request}.Commit(p.tb.Context(), plan)
		require.NoError(p.tb, err)
		commits[i] = <-c.commits
	}
	require.NoError(p.tb, r.Close())
	return commits
}

// A write is a request, and what the rules make of it.
type write struct {
	method, path string
	body         *schemas.Element
	plan         func() (rules.Plan, error)
}

func (p *population) conditionCreates(n int) (writes []write) {
	for _, patient := range p.draw(n) {
		body := newCondition(patient)
		writes = append(writes, write{"POST", "/STU3/Condition", body, func() (rules.Plan, error) { return adjustments.Create("Condition", body) }})
	}
	return writes
}

func (p *population) flagRemovals(n int) (writes []write) {
	for _, flag := range p.activeFlags(n) {
		stored, err := schemas.ParseStored(flag.Resource)
		require.NoError(p.tb, err)
		body := synthetic.Removal(stored, "No longer needed.")
		writes = append(writes, write{"PUT", "/STU3/" + flag.String(), body, func() (rules.Plan, error) {
			return adjustments.Update(flag.Ref, rules.IfMatch{Sent: true, Versions: []string{"1"}}, body)
		}})
	}
	return writes
}
