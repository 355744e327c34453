package serving_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/program"
	"raflag/integration/raflagtest"
)

// BenchmarkSandbox gives the figures of docs/guides/sandbox.md.
func BenchmarkSandbox(b *testing.B) {
	b.Run("start", func(b *testing.B) {
		raflag := program.Current(b)
		for b.Loop() {
			s := program.Start(b, raflag.Command("sandbox", "--listen", "127.0.0.1:0"))
			b.StopTimer()
			require.NoError(b, s.Stop())
			b.StartTimer()
		}
	})
	for _, work := range []struct {
		name string
		do   func(*raflagtest.Sandbox)
	}{
		{"reset", (*raflagtest.Sandbox).Reset},
		{"reset-to-demo", (*raflagtest.Sandbox).ResetToDemo},
		{"reset-and-100-patients", func(s *raflagtest.Sandbox) {
			s.Reset()
			s.AddPatients(100, 1)
		}},
	} {
		b.Run(work.name, func(b *testing.B) {
			s := raflagtest.StartSandbox(b)
			for b.Loop() {
				work.do(s)
			}
		})
	}
}
