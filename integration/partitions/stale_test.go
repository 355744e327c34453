package partitions

import (
	"sync"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
	"github.com/stretchr/testify/require"
	"go.mongodb.org/mongo-driver/v2/bson"

	"raflag/integration/internal/harness"
	"raflag/schemas/nhs"
)

// defaultElection is MongoDB's own election timeout.
const defaultElection = 10 * time.Second

// The server that is cut off with the primary, and the one that is not.
const stranded, connected = 0, 1

// TestStaleReads has servers with and without --strict-reads on the same hosts,
// so that both meet the very same partition. It also shows that the harness can
// catch a stale read.
func TestStaleReads(t *testing.T) {
	t.Parallel()
	c := startCluster(t, defaultElection)
	start := func(database string, flags ...string) *harness.Harness {
		config := c.config(database, flags...)
		config.Pause = 500 * time.Millisecond // the readings below are what matters here
		return harness.Start(t, config)
	}
	lax, strict := start("lax"), start("strict", "--strict-reads")

	if *long {
		t.Logf("left to MongoDB's own election, reads were stale for %.1f s", c.staleWindow(lax, strict, 0, false).Seconds())
	}
	// On a slow machine, the old primary can step down before the first write.
	var window time.Duration
	for round := 1; window == 0; round++ {
		require.Less(t, round, 6, "no read was stale without --strict-reads")
		window = c.staleWindow(lax, strict, round, true)
	}
	t.Logf("with another member elected at once, reads were stale for %.1f s", window.Seconds())

	require.Equal(t, harness.Verdict{Linearizable: porcupine.Illegal}, lax.Judge(), "only the reads may be wrong")
	lax.CheckListeners()
	strict.MustPass()
}

// staleWindow cuts the primary off with a server, and writes a new patient's record
// on the other side. It returns for how long the lax server then said that the
// patient has none.
func (c *cluster) staleWindow(lax, strict *harness.Harness, round int, electAtOnce bool) time.Duration {
	patient := nhs.SyntheticNumber(400_000 + round) // whom no client reaches
	old := c.primary()
	heal := c.cutOff(old, stranded)
	if electAtOnce {
		c.electAnother(old)
	}

	var (
		both                    sync.WaitGroup
		laxWindow, strictWindow time.Duration
	)
	both.Go(func() { laxWindow = writeAndMiss(lax, patient) })
	both.Go(func() { strictWindow = writeAndMiss(strict, patient) })
	both.Wait()
	require.Zero(c.t, strictWindow, "a read was stale with --strict-reads")

	heal()
	lax.Recover()
	strict.Recover()
	return laxWindow
}

// electAnother does what an operator, or a member of higher priority, can. Only
// the member with the newest writes can win, so each is asked in turn.
func (c *cluster) electAnother(old int) {
	candidate := old
	c.await("an election", func() bool {
		candidate = (candidate + 1) % len(c.members)
		if candidate == old {
			return false
		}
		_, err := c.set.Members[candidate].Run(bson.D{{Key: "replSetStepUp", Value: 1}})
		return err == nil
	})
}

// writeAndMiss returns how long after a write the stranded server last answered
// without it.
func writeAndMiss(h *harness.Harness, patient nhs.Number) (window time.Duration) {
	h.Write(connected, patient)
	for written := time.Now(); ; time.Sleep(50 * time.Millisecond) {
		conditions, answered := h.Read(stranded, patient)
		if !answered || conditions > 0 {
			return window
		}
		window = time.Since(written)
	}
}
