package harness

import (
	"fmt"
	"slices"
	"time"

	"github.com/anishathalye/porcupine"
	"github.com/stretchr/testify/require"

	"raflag/repository"
	"raflag/rules/adjustments"
)

// A Verdict is the result of the checks on the clients' answers and the store.
type Verdict struct {
	Linearizable porcupine.CheckResult
	// Miscounted names the requests that made too many commits, or too few.
	Miscounted []string
	// Verify is what raflag verify found.
	Verify string
}

// Judge stops the clients, and checks what they were told.
func (h *Harness) Judge() Verdict {
	h.t.Helper()
	h.stop()
	v := Verdict{Linearizable: linearizable(h.history), Miscounted: miscounted(h.history, h.stored())}
	if v.Linearizable == porcupine.Illegal {
		h.logIllegal()
	}
	stdout, stderr, err := h.Binary.Try(append([]string{"verify"}, h.storageFlags()...)...)
	if err != nil {
		v.Verify = stdout + stderr
	}
	h.t.Logf("seed %d: %d requests, %d writes acknowledged, %d retries", h.Seed, len(h.history), h.acknowledged.Load(), h.Retries.Load())
	return v
}

// MustPass makes every check.
func (h *Harness) MustPass() {
	h.t.Helper()
	require.Equal(h.t, Verdict{Linearizable: porcupine.Ok}, h.Judge())
	h.CheckListeners()
}

// CheckListeners checks the follower of the feed and the subscriber, after [Harness.Judge].
func (h *Harness) CheckListeners() {
	h.t.Helper()
	stored := h.stored()
	h.checkFollower(stored)
	h.checkSubscriber(stored)
}

// stored returns every version. Each record's are in the order of its commits.
func (h *Harness) stored() (all []repository.Version) {
	h.t.Helper()
	store, err := h.Storage.Open(h.t.Context(), true)
	require.NoError(h.t, err)
	defer func() { require.NoError(h.t, store.Close()) }()
	for page, err := range repository.Pages(h.t.Context(), store, repository.HistoryQuery{Types: adjustments.Types, OldestFirst: true}) {
		require.NoError(h.t, err)
		all = append(all, page...)
	}
	return all
}

// linearizable leaves out each patient who has a request that was never answered.
// That has failed the test already, and nobody knows what it did to the record.
func linearizable(history []porcupine.Operation) porcupine.CheckResult {
	unanswered := func(op porcupine.Operation) bool { return !op.Output.(response).answered() }
	var known []porcupine.Operation
	for _, ofPatient := range model.Partition(history) {
		if !slices.ContainsFunc(ofPatient, unanswered) {
			known = append(known, ofPatient...)
		}
	}
	return porcupine.CheckOperationsTimeout(model, known, 5*time.Minute)
}

// logIllegal keeps the evidence: each request about the first patient whose answers
// no order of requests can explain.
func (h *Harness) logIllegal() {
	for _, ofPatient := range model.Partition(h.history) {
		if linearizable(ofPatient) != porcupine.Illegal {
			continue
		}
		for _, op := range ofPatient {
			h.t.Logf("%v to %v: %+v was told %+v", time.Duration(op.Call), time.Duration(op.Return), op.Input, op.Output)
		}
		return
	}
}

// miscounted sets the stored commits against the clients' answers. A write that
// was never answered may have been made once, or not at all.
func miscounted(history []porcupine.Operation, stored []repository.Version) (wrong []string) {
	surplus := map[string]int{}
	for _, v := range stored {
		if v.Place == 0 {
			surplus[v.Request.ID]++
		}
	}
	for _, op := range history {
		in, out := op.Input.(request), op.Output.(response)
		madeUnheard := !out.answered() && surplus[in.id] > 0
		if in.verb != read && (out.succeeded() || madeUnheard) {
			surplus[in.id]--
		}
	}
	for id, n := range surplus {
		if n != 0 {
			wrong = append(wrong, fmt.Sprintf("%s: %+d commits", id, n))
		}
	}
	return wrong
}
