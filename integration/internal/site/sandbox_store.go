package site

import (
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/integration/raflagtest"
)

// StartSandboxOnDisk runs an empty sandbox, and returns it also as a service whose
// store commands can open. It sets TMPDIR, so the test cannot be parallel.
func StartSandboxOnDisk(t *testing.T) (*raflagtest.Sandbox, *Service) {
	t.Helper()
	temporary := t.TempDir()
	t.Setenv("TMPDIR", temporary)
	sandbox := raflagtest.StartSandbox(t)

	// A sandbox starts with a reset, and deletes its first store in the background.
	var stores []string
	require.Eventually(t, func() bool {
		stores, _ = filepath.Glob(filepath.Join(temporary, "raflag-sandbox-*", "raflag_sandbox_*"))
		return len(stores) == 1
	}, time.Minute, time.Millisecond)
	s := &Service{Server: sandbox.Server}
	s.Storage.Data = stores[0]
	return sandbox, s
}
