package limit

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAnAllowanceCountsOnlyLargeReads(t *testing.T) {
	batch := WithAllowance(t.Context())
	for range 2000 {
		require.NoError(t, CountRead(batch, freeBytes))
	}
	require.NoError(t, CountRead(batch, freeBytes+allowanceBytes), "the read that uses it up is served")
	require.ErrorContains(t, CountRead(batch, 0), "64 MiB")

	for range 2 {
		require.NoError(t, CountRead(t.Context(), 2*allowanceBytes), "only a batch has a limit")
	}
}
