package sandbox

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestRequestsKeepTheLatestLines(t *testing.T) {
	var log requests
	for i := range mostLines + 2 {
		_, _ = fmt.Fprint(&log, i)
	}
	require.Len(t, log.lines, mostLines)
	require.Equal(t, "2", string(log.lines[0]))

	for range 3 {
		_, _ = log.Write(make([]byte, mostBytes/2))
	}
	require.Len(t, log.lines, 2)
}

func TestFaultsAreBounded(t *testing.T) {
	var all faults
	for range mostFaults {
		require.NoError(t, all.add(fault{}))
	}
	require.ErrorContains(t, all.add(fault{}), "limit")
}
