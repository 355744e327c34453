package faults

import (
	"fmt"
	"time"

	"github.com/anishathalye/porcupine"
	"github.com/stretchr/testify/require"

	"raflag/repository"
	"raflag/rules/adjustments"
)

// A verdict is the result of each of the checks.
type verdict struct {
	linearizable porcupine.CheckResult
	miscounted   []string
	verify       string // what raflag verify found
}

func (h *harness) judge() verdict {
	h.t.Helper()
	h.stop()
	v := verdict{linearizable: porcupine.CheckOperationsTimeout(model, h.history, 5*time.Minute), miscounted: h.miscounted()}
	if stdout, stderr, err := raflag.Try("verify", "--data", h.storage.Data, "--mongo-uri="+h.storage.MongoURI); err != nil {
		v.verify = stdout + stderr
	}
	h.t.Logf("seed %d: %d requests, %d writes acknowledged, %d retries", *seed, len(h.history), h.acknowledged.Load(), h.retries.Load())
	return v
}

func (h *harness) mustPass() {
	h.t.Helper()
	require.Equal(h.t, verdict{linearizable: porcupine.Ok}, h.judge())
	stored := h.stored()
	h.checkFollower(stored)
	h.checkSubscriber(stored)
}

// stored returns every version. Each record's are in the order of its commits.
func (h *harness) stored() (all []repository.Version) {
	h.t.Helper()
	store, err := h.storage.Open(h.t.Context(), true)
	require.NoError(h.t, err)
	defer func() { require.NoError(h.t, store.Close()) }()
	for page, err := range repository.Pages(h.t.Context(), store, repository.HistoryQuery{Types: adjustments.Types, OldestFirst: true}) {
		require.NoError(h.t, err)
		all = append(all, page...)
	}
	return all
}

// miscounted sets the stored commits against the clients' answers.
func (h *harness) miscounted() (wrong []string) {
	h.t.Helper()
	surplus := map[string]int{}
	for _, v := range h.stored() {
		if v.Place == 0 {
			surplus[v.Request.ID]++
		}
	}
	for _, op := range h.history {
		if in := op.Input.(request); in.verb != read && op.Output.(response).status < 300 {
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
