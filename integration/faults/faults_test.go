package faults

import (
	"encoding/json"
	"io"
	"math/rand/v2"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
	"github.com/stretchr/testify/require"
	"go.mongodb.org/mongo-driver/v2/bson"

	"raflag/cmd/raflag/server"
	"raflag/integration/internal/need"
	"raflag/integration/internal/program"
	"raflag/integration/mongotest"
)

func onMongo(t *testing.T, binary program.Binary, uri string) *harness {
	t.Helper()
	return start(t, binary, server.Storage{Data: t.TempDir(), MongoURI: uri}, uri)
}

func TestServersAreKilled(t *testing.T) {
	kill := func(h *harness) {
		for round := range rounds(4, 120) {
			i := h.random.IntN(len(h.servers))
			if round < len(h.servers) {
				i = round // so that the one that delivers is among them
			}
			h.servers[i].Load().Kill()
			h.serve(i)
			h.progress()
		}
		h.writeLate()
		h.mustPass()
		require.Positive(h.t, h.retries.Load())
	}
	// Side by side, since each spends most of its time waiting out a lease.
	t.Run("embedded", func(t *testing.T) {
		t.Parallel()
		kill(start(t, raflag, server.Storage{Data: t.TempDir()}, ""))
	})
	t.Run("mongodb", func(t *testing.T) {
		t.Parallel()
		kill(onMongo(t, raflag, mongotest.URI(t)))
	})
}

func TestThePrimaryIsLost(t *testing.T) {
	set := mongotest.StartReplicaSet(t, 3)
	h := onMongo(t, raflag, set.URI)
	for range rounds(1, 8) {
		primary := set.Primary()
		primary.Kill()
		set.Primary()
		h.progress()
		primary.Start()
		h.progress()

		// It declines until another member has caught up.
		require.Eventually(t, func() bool {
			_, err := set.Primary().Run(bson.D{{Key: "replSetStepDown", Value: 3}, {Key: "secondaryCatchUpPeriodSecs", Value: 2}})
			return err == nil
		}, time.Minute, 100*time.Millisecond)
		set.Primary()
		h.progress()
	}
	h.mustPass()
}

func TestConnectionsAreCutInMidCommit(t *testing.T) {
	uri := mongotest.URI(t)
	p := startProxy(t, uri)
	h := start(t, raflag, server.Storage{Data: t.TempDir(), MongoURI: uri}, p.uri)
	inflict := func(c cut) {
		before := p.cuts.Load()
		p.next.Store(int32(c))
		require.Eventually(t, func() bool { return p.cuts.Load() > before }, time.Minute, time.Millisecond)
	}

	for range rounds(1, 6) {
		for range 4 {
			inflict([]cut{beforeCommit, afterCommit}[h.random.IntN(2)])
			h.progress()
		}
		inflict(heldUp)
		h.progress()
		inflict(afterCommitAndStayAway)
		c := h.client(0)
		c.HTTP = &http.Client{Timeout: 15 * time.Second} // an answer, and no hang
		require.NotEmpty(t, c.Get("/Flag?patient=9990000018").Is(503).Header.Get("Retry-After"))
		c.Get(h.servers[0].Load().URL + "/readyz").Is(503)
		c.Get(h.servers[0].Load().URL + "/healthz").Is(200)

		p.away.Store(false)
		h.progress()
		require.Eventually(t, func() bool { return c.Get(h.servers[0].Load().URL+"/readyz").Status == 200 }, time.Minute, 100*time.Millisecond)
	}
	h.mustPass()
	require.Positive(t, h.retries.Load())
}

func TestTheDiskFills(t *testing.T) {
	disk := t.TempDir()
	if output, err := exec.Command("mount", "-t", "tmpfs", "-o", "size=256m", "tmpfs", disk).CombinedOutput(); err != nil {
		need.Lacking(t, "this test needs the right to mount a tmpfs, as root has on Linux: %s", output)
	}
	t.Cleanup(func() { require.NoError(t, exec.Command("umount", disk).Run()) })

	h := start(t, raflag, server.Storage{Data: disk}, "")
	for range rounds(2, 15) {
		filler, err := os.Create(filepath.Join(disk, "filler"))
		require.NoError(t, err)
		_, err = io.Copy(filler, rand.NewChaCha8([32]byte{}))
		require.ErrorIs(t, err, syscall.ENOSPC)
		require.NoError(t, filler.Close())

		h.await(&h.retries, 30, "writes must be refused")
		h.client(0).Get("/Flag?patient=9990000018").Is(200)
		require.NoError(t, os.Remove(filler.Name()))
		h.progress()
	}
	h.mustPass()
}

// The harness can fail: it catches a build without the compare-and-swap.
func TestWithoutTheCompareAndSwap(t *testing.T) {
	dir, replace := t.TempDir(), map[string]string{}
	for file, cut := range map[string]string{
		"prepare.go": `.SetUnique(true)},`,
		"write.go":   `, {Key: "version", Value: v.Number - 1}`,
	} {
		path := filepath.Join(need.Root(), "repository", "mongodb", file)
		source, err := os.ReadFile(path)
		require.NoError(t, err)
		require.Equal(t, 1, strings.Count(string(source), cut), file)
		replace[path] = filepath.Join(dir, file)
		spoilt := strings.Replace(string(source), strings.TrimSuffix(cut, "},"), "", 1)
		require.NoError(t, os.WriteFile(replace[path], []byte(spoilt), 0o600))
	}
	overlay, err := json.Marshal(map[string]any{"Replace": replace})
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(filepath.Join(dir, "overlay.json"), overlay, 0o600))
	broken, err := program.Build(dir, "-overlay", filepath.Join(dir, "overlay.json"))
	require.NoError(t, err)

	h := onMongo(t, broken, mongotest.URI(t))
	h.await(&h.sent, 1500, "requests must go on")
	v := h.judge()
	require.Equal(t, porcupine.Illegal, v.linearizable)
	require.Contains(t, v.verify, "does not match its hash")
}
