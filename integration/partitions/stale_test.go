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
		t.Logf("with another member elected at once, reads were stale for %.1f s", window.Seconds())
	}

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
	heir, third := (old+1)%len(c.members), (old+2)%len(c.members)
	if electAtOnce {
		// A member that copies from the old primary takes longer to give up on it
		// than that takes to step down. The heir would have no majority until then.
		c.copyFrom(heir, old)
		c.copyFrom(third, heir)
	}
	heal := c.cutOff(old, stranded)
	if electAtOnce {
		c.elect(heir)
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

// copyFrom has one member replicate from another.
func (c *cluster) copyFrom(member, source int) {
	address := c.members[source].IP + ":27017"
	c.await("replication from "+address, func() bool {
		status, err := c.set.Members[member].Run(bson.D{{Key: "replSetGetStatus", Value: 1}})
		require.NoError(c.t, err)
		if status.Lookup("syncSourceHost").StringValue() == address {
			return true
		}
		_, _ = c.set.Members[member].Run(bson.D{{Key: "replSetSyncFrom", Value: address}}) // the next status shows whether it did
		time.Sleep(time.Second)
		return false
	})
}

// elect forces an election, as an operator can.
func (c *cluster) elect(member int) {
	c.await("an election", func() bool {
		_, err := c.set.Members[member].Run(bson.D{{Key: "replSetStepUp", Value: 1}})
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
