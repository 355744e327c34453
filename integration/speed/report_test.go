package speed

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/program"
)

// reportVersions is the size of BenchmarkReport's store, unless -patients gives less.
const reportVersions = 1_000_000

// A cost is what the runs of a command took, in seconds and megabytes.
type cost struct{ wall, cpu, peak []float64 }

// BenchmarkReport compares `raflag report` with a Parquet export of the same store.
// The report should take no longer, in under 200 MB.
func BenchmarkReport(b *testing.B) {
	wanted, err := regexp.Compile(*only)
	require.NoError(b, err)
	patients := cmp.Or(min(*largeSize, reportVersions/perRecord), smallSize)
	for _, setting := range []*setting{embedded, onMongoDB} {
		if !wanted.MatchString(setting.name + ": Report") {
			continue
		}
		b.Run(setting.name, func(b *testing.B) {
			s, dir := setting.open(bench{b, program.Current(b)}, patients), b.TempDir()
			figures := filepath.Join(dir, "report.csv")
			var report, export cost
			for range min(*rounds, 3) {
				report.add(s, "report", "--out", figures, "--exact", "--due", filepath.Join(dir, "due.txt"))
				export.add(s, "export", "--out", filepath.Join(dir, "versions.parquet"))
			}
			text, err := os.ReadFile(figures)
			require.NoError(b, err)
			require.Contains(b, string(text), fmt.Sprintf("\npatients,,,%d\n", s.size))

			fmt.Printf("\n%s, %d versions\n\n| Command | Seconds | CPU seconds | Peak MB |\n|---|--:|--:|--:|\n", setting.name, s.size*perRecord)
			fmt.Printf("| report | %v |\n| Parquet export | %v |\n", report, export)
			fmt.Printf("\nThe report over the export: time %s, CPU %s\n", ratio(report.wall, export.wall), ratio(report.cpu, export.cpu))
		})
	}
}

func (c cost) String() string {
	return fmt.Sprintf("%.1f | %.1f | %.0f", median(c.wall), median(c.cpu), slices.Max(c.peak))
}

// add runs a command once. It asks /proc for the peak of memory while the command
// runs, since the figure that Linux gives at the end includes this process's own.
func (c *cost) add(s *site, arguments ...string) {
	var output strings.Builder
	command, began := s.binary.Command(s.arguments(arguments...)...), time.Now()
	command.Stdout, command.Stderr = &output, &output
	require.NoError(s.tb, command.Start())
	ended := make(chan error, 1)
	go func() { ended <- command.Wait() }()
	for peak := 0.0; ; {
		select {
		case <-time.After(10 * time.Millisecond):
			peak = max(peak, program.PeakMemory(command.Process.Pid))
		case err := <-ended:
			require.NoError(s.tb, err, output.String())
			used := command.ProcessState.UserTime() + command.ProcessState.SystemTime()
			c.wall, c.cpu, c.peak = append(c.wall, time.Since(began).Seconds()), append(c.cpu, used.Seconds()), append(c.peak, peak)
			return
		}
	}
}
