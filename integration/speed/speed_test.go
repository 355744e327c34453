package speed

import (
	"cmp"
	"flag"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/program"
)

var (
	only        = flag.String("only", "", `a pattern for the rows to measure, as in "MongoDB: Search" or "Embedded"`)
	largeSize   = flag.Int("patients", 900_000, "the patients in the larger store; 0 to leave it out")
	rounds      = flag.Int("rounds", 5, "the rounds that each side of a row takes")
	roundLength = flag.Duration("round", 2*time.Second, "about how long a round lasts")
	keep        = flag.String("keep", "", "a folder in which to keep the larger stores for the next run")
	released    = flag.Bool("released", false, "serve with the last release")
)

const (
	smallSize   = 9_000
	lastRelease = "21e4f6b"
)

// A row compares raflag's rate at some work with other rates.
type row struct {
	setting *setting
	name    string
	target  string
	// sides are raflag, its baseline, and any others to show beside them.
	sides []side
	// bothSizes measures on the larger store too.
	bothSizes bool
	// writes has the smaller store loaded afresh before each turn of the sides.
	writes bool
	// maxRounds, if set, cuts short a row whose rounds are long.
	maxRounds int
	// note, if set, says more about the sides' results.
	note func(sides []result) string
}

var rows []row

func add(more ...row) { rows = append(rows, more...) }

// A bench is what all the settings of a run share.
type bench struct {
	*testing.B
	binary program.Binary
}

func Benchmark(b *testing.B) {
	wanted, err := regexp.Compile(*only)
	require.NoError(b, err)
	picked := slices.DeleteFunc(slices.Clone(rows), func(r row) bool { return !wanted.MatchString(r.setting.name + ": " + r.name) })
	require.NotEmpty(b, picked, "-only matches no row")
	require.LessOrEqual(b, *largeSize, 900_000, "the range 999 has few more NHS numbers")
	binary := program.Current(b)
	if *released {
		binary = program.Release(b, lastRelease)
	}

	for _, setting := range settings {
		own := slices.DeleteFunc(slices.Clone(picked), func(r row) bool { return r.setting != setting })
		if len(own) > 0 {
			b.Run(setting.name, func(b *testing.B) { bench{b, binary}.measure(setting, own) })
		}
	}
}

// measure prints a table of one setting's rows.
func (b bench) measure(setting *setting, rows []row) {
	sites := []*site{setting.open(b, smallSize)}
	if *largeSize > 0 && slices.ContainsFunc(rows, func(r row) bool { return r.bothSizes }) {
		sites = append(sites, setting.open(b, *largeSize))
	}
	fmt.Printf("\n%s\n\n", setting.name)
	fmt.Println("| Work | Patients | raflag /s | p50 ms | p99 ms | CPU µs: raflag, mongod | Peak MB | Baseline /s | Ratio | Target | Beside it |")
	fmt.Println("|---|--:|--:|--:|--:|--:|--:|--:|--:|--:|---|")
	for _, r := range rows {
		if r.bothSizes {
			r.measure(sites)
		} else {
			r.measure(sites[:1])
		}
	}
	if setting.finish != nil {
		setting.finish(sites[len(sites)-1])
	}
	if !testing.Short() {
		if sites[0].unsound {
			sites[0].restore()
		}
		sites[0].run(b.binary, "verify")
	}
}

// measure has the sides and the sizes take rounds in turn, so that the machine's
// changes of speed fall on all of them.
func (r row) measure(sites []*site) {
	results := make([][]result, len(sites))
	for i, s := range sites {
		results[i] = make([]result, len(r.sides))
		s.start()
		defer s.stop()
	}
	for range min(*rounds, cmp.Or(r.maxRounds, *rounds)) {
		sites[0].restore()
		sites[0].written = r.writes
		for j, side := range r.sides {
			for i, s := range sites {
				side.round(s, &results[i][j])
			}
		}
	}

	for i, s := range sites {
		ours, baseline := &results[i][0], &results[i][1]
		var beside []string
		for j, other := range results[i][2:] {
			beside = append(beside, fmt.Sprintf("%s: %.0f /s, %s", r.sides[j+2].name, median(other.rates), ratio(ours.rates, other.rates)))
		}
		if r.note != nil {
			beside = append(beside, r.note(results[i]))
		}
		if i > 0 {
			beside = append(beside, "p50 over the smaller store's: "+ratio(ours.p50s, results[0][0].p50s))
		}
		fmt.Printf("| %s | %d | %.0f | %.1f | %.1f | %.0f, %.0f | %.0f | %.0f | %s | %s | %s |\n",
			r.name, s.size, median(ours.rates), median(ours.p50s), median(ours.p99s), median(ours.serverCPU), median(ours.databaseCPU),
			ours.peak, median(baseline.rates), ratio(ours.rates, baseline.rates), r.target, strings.Join(beside, "; "))
	}
}

// ratio gives the median of the rounds' ratios, and the lowest and highest.
func ratio(over, under []float64) string {
	ratios := make([]float64, len(over))
	for i := range ratios {
		ratios[i] = over[i] / under[i]
	}
	return fmt.Sprintf("%.2f× (%.2f–%.2f)", median(ratios), slices.Min(ratios), slices.Max(ratios))
}

func median(values []float64) float64 { return quantile(values, 0.5) }

func quantile(values []float64, q float64) float64 {
	if len(values) == 0 {
		return 0
	}
	return slices.Sorted(slices.Values(values))[int(q*float64(len(values)))]
}
