package site

import (
	"bytes"
	"encoding/json"
	"os"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/schemas/nhs"
)

// A LogLine is a line of the access log.
type LogLine struct {
	User, System, Method, Path, Refusal string
	Status                              int
	Patients, Records, Resources        []string
}

// Logged returns the lines that the access log gains while requests are sent.
func (s *Service) Logged(t *testing.T, send func()) (lines []LogLine) {
	t.Helper()
	before, err := os.ReadFile(s.AccessLog)
	require.NoError(t, err)
	send()
	after, err := os.ReadFile(s.AccessLog)
	require.NoError(t, err)
	for text := range bytes.Lines(after[len(before):]) {
		var line LogLine
		require.NoError(t, json.Unmarshal(text, &line))
		lines = append(lines, line)
	}
	require.NotEmpty(t, lines)
	return lines
}

// Numbers returns patients as the access log lists them.
func Numbers(patients ...nhs.Number) (sorted []string) {
	for _, patient := range patients {
		sorted = append(sorted, string(patient))
	}
	slices.Sort(sorted)
	return sorted
}
