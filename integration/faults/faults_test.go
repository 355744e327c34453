package faults

import (
	"flag"
	"io"
	"log"
	"math/rand/v2"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
	"github.com/stretchr/testify/require"
	"go.mongodb.org/mongo-driver/v2/bson"

	"raflag/cmd/raflag/server"
	"raflag/integration/internal/harness"
	"raflag/integration/internal/need"
	"raflag/integration/internal/program"
	"raflag/integration/mongotest"
)

var (
	long = flag.Bool("long", false, "repeat each fault many times")
	seed = flag.Uint64("seed", 1, "the seed of the clients' choices and the faults' timing")
)

func TestMain(m *testing.M) {
	m.Run()
	if err := mongotest.Stop(); err != nil {
		log.Fatal(err)
	}
}

func rounds(short, many int) int {
	if *long {
		return many
	}
	return short
}

// on returns the usual harness for a store: the embedded one if there is no URI.
func on(t *testing.T, uri string) harness.Config {
	t.Helper()
	return harness.Config{Binary: program.Current(t), Storage: server.Storage{Data: t.TempDir(), MongoURI: uri}, Seed: *seed}
}

func TestServersAreKilled(t *testing.T) {
	kill := func(t *testing.T, uri string) {
		h := harness.Start(t, on(t, uri))
		var slowest time.Duration
		for round := range rounds(4, 120) {
			i := h.Random.IntN(harness.Servers)
			if round < harness.Servers {
				// Kill each server once first, so that the one that delivers
				// notifications is sure to be among them.
				i = round
			}
			killed := time.Now()
			h.Restart(i)
			h.Recover()
			slowest = max(slowest, time.Since(killed))
			h.Progress()
		}
		t.Logf("every request was answered within %.1f s of a kill", slowest.Seconds())
		require.Less(t, slowest, 50*time.Second, "a record was locked until MongoDB freed it")
		h.WriteLate()
		h.MustPass()
		require.Positive(t, h.Retries.Load())
	}
	// Side by side, since each spends most of its time waiting out a lease.
	t.Run("embedded", func(t *testing.T) {
		t.Parallel()
		kill(t, "")
	})
	t.Run("mongodb", func(t *testing.T) {
		t.Parallel()
		// A set of its own leaves an open transaction its default life of a minute.
		kill(t, mongotest.StartReplicaSet(t, 1).URI)
	})
}

func TestThePrimaryIsLost(t *testing.T) {
	set := mongotest.StartReplicaSet(t, 3)
	h := harness.Start(t, on(t, set.URI))
	for range rounds(1, 8) {
		primary := set.Primary()
		primary.Kill()
		set.Primary()
		h.Progress()
		primary.Start()
		h.Progress()

		// The primary refuses to step down until another member has caught up.
		require.Eventually(t, func() bool {
			_, err := set.Primary().Run(bson.D{{Key: "replSetStepDown", Value: 3}, {Key: "secondaryCatchUpPeriodSecs", Value: 2}})
			return err == nil
		}, time.Minute, 100*time.Millisecond)
		set.Primary()
		h.Progress()
	}
	h.MustPass()
}

func TestConnectionsAreCutInMidCommit(t *testing.T) {
	uri := mongotest.URI(t)
	p := startProxy(t, uri)
	config := on(t, uri)
	config.Flags = []string{"--mongo-uri", p.uri}
	h := harness.Start(t, config)
	inflict := func(c cut) {
		before := p.cuts.Load()
		p.next.Store(int32(c))
		require.Eventually(t, func() bool { return p.cuts.Load() > before }, time.Minute, time.Millisecond)
	}

	for range rounds(1, 6) {
		for range 4 {
			inflict([]cut{beforeCommit, afterCommit}[h.Random.IntN(2)])
			h.Progress()
		}
		inflict(heldUp)
		h.Progress()
		inflict(afterCommitAndStayAway)
		c := h.Client(0)
		c.HTTP = &http.Client{Timeout: 15 * time.Second} // an answer, and no hang
		require.NotEmpty(t, c.Get("/Flag?patient=9990000018").Is(503).Header.Get("Retry-After"))
		c.Get(h.URL(0) + "/readyz").Is(503)
		c.Get(h.URL(0) + "/healthz").Is(200)

		p.away.Store(false)
		h.Progress()
		require.Eventually(t, func() bool { return c.Get(h.URL(0)+"/readyz").Status == 200 }, time.Minute, 100*time.Millisecond)
	}
	h.MustPass()
	require.Positive(t, h.Retries.Load())
}

func TestTheDiskFills(t *testing.T) {
	disk := t.TempDir()
	if output, err := exec.Command("mount", "-t", "tmpfs", "-o", "size=256m", "tmpfs", disk).CombinedOutput(); err != nil {
		need.Lacking(t, "this test needs the right to mount a tmpfs, as root has on Linux: %s", output)
	}
	t.Cleanup(func() { require.NoError(t, exec.Command("umount", disk).Run()) })

	config := on(t, "")
	config.Storage.Data = disk
	h := harness.Start(t, config)
	for range rounds(2, 15) {
		filler, err := os.Create(filepath.Join(disk, "filler"))
		require.NoError(t, err)
		_, err = io.Copy(filler, rand.NewChaCha8([32]byte{}))
		require.ErrorIs(t, err, syscall.ENOSPC)
		require.NoError(t, filler.Close())

		h.Await(&h.Retries, 30, "writes must be refused")
		h.Client(0).Get("/Flag?patient=9990000018").Is(200)
		require.NoError(t, os.Remove(filler.Name()))
		h.Progress()
	}
	h.MustPass()
}

// The harness can fail: it catches a build without the compare-and-swap.
func TestWithoutTheCompareAndSwap(t *testing.T) {
	config := on(t, mongotest.URI(t))
	config.Binary = program.Altered(t,
		program.Edit{Path: "repository/mongodb/prepare.go", Old: `SetName(byCommit).SetUnique(true)`, New: `SetName(byCommit)`},
		program.Edit{Path: "repository/mongodb/write.go", Old: `, {Key: "version", Value: v.Number - 1}`})
	h := harness.Start(t, config)
	h.Await(&h.Sent, 1500, "requests must go on")
	v := h.Judge()
	require.Equal(t, porcupine.Illegal, v.Linearizable)
	require.Contains(t, v.Verify, "does not match its hash")
}
