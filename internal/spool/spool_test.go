package spool_test

import (
	"os"
	"runtime"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/internal/spool"
)

func TestSpool(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("TMPDIR", dir)
	s, err := spool.New[string]()
	require.NoError(t, err)
	defer func() { require.NoError(t, s.Close()) }()
	for _, word := range []string{"three", "one", "seven", "", "two", "eight", "six"} {
		require.NoError(t, s.Add(&word))
	}
	if runtime.GOOS != "windows" {
		left, err := os.ReadDir(dir)
		require.NoError(t, err)
		require.Empty(t, left, "a kill now would leave this behind")
	}

	groups, err := s.Sort(func(word *string) (int64, error) { return int64(len(*word)), nil })
	require.NoError(t, err)
	var got [][]string
	for group := range groups {
		var words []string
		for word, err := range group.Values() {
			require.NoError(t, err)
			require.Len(t, *word, int(group.Key()))
			words = append(words, *word)
		}
		got = append(got, words)
	}
	require.Equal(t, [][]string{{""}, {"one", "two", "six"}, {"three", "seven", "eight"}}, got)
}
