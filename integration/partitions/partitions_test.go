package partitions

import (
	"flag"
	"regexp"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"raflag/integration/internal/harness"
)

var (
	long     = flag.Bool("long", false, "include every kind of fault, and demand that writes resume within 20 s")
	only     = flag.String("only", "", "a pattern for the names of the faults")
	election = flag.Duration("election", 2*time.Second, "the members' election timeout; MongoDB's default is 10s")
	storm    = flag.Int("storm", 0, "with -long, how many overlapping faults to add")
)

// TestPartitions strikes the primary and the deliverer with each fault in turn.
// The servers have --strict-reads, so every answer must be linearizable.
func TestPartitions(t *testing.T) {
	t.Parallel()
	wanted, err := regexp.Compile(*only)
	require.NoError(t, err)
	picked := slices.DeleteFunc(slices.Clone(faults), func(f fault) bool { return f.long && !*long || !wanted.MatchString(f.name) })
	require.NotEmpty(t, picked, "-only matches no fault")

	trial := trial{cluster: startCluster(t, *election)}
	config := trial.config("raflag", "--strict-reads")
	if slices.ContainsFunc(picked, func(f fault) bool { return f.clocks }) {
		trial.clocks = withClocks(t, &config)
	}
	trial.harness = harness.Start(t, config)

	for _, f := range picked {
		trial.strike(f)
	}
	for struck := 0; struck < *storm; struck += burstSize {
		trial.burst(picked)
	}
	trial.harness.MustPass()
}

func (t trial) strike(f fault) {
	member, server := t.primary(), t.deliverer(t.harness)
	heal := f.inflict(t, member, server)
	bare := make(chan time.Duration, 1)
	go func() { bare <- t.timeBareWrite() }()
	// No fault keeps the other server from a majority of the members.
	during := t.resumes(f.name, func() { t.harness.Probe(1 - server) })
	f.felt(t, member, server)
	heal()
	after := t.resumes(f.name+", and healed", t.harness.Recover)
	t.t.Logf("%s: writes resumed after %.1f s (the driver's alone after %.1f s), and everywhere %.1f s after the healing",
		f.name, during.Seconds(), (<-bare).Seconds(), after.Seconds())
	t.harness.Progress()
}

// resumes times a wait for writes. The short run leaves the limit to the harness,
// so that it passes on a slow machine.
func (t trial) resumes(after string, wait func()) time.Duration {
	began := time.Now()
	wait()
	took := time.Since(began)
	if *long {
		// At the end, so that one slow recovery does not cut a long run short.
		t.t.Cleanup(func() { assert.Less(t.t, took, 20*time.Second, "writes were slow to resume: %s", after) })
	}
	return took
}

const burstSize = 10

// burst inflicts faults at random, about one a second, on any member or server.
// Up to three are in force at once, so there is often no majority. Then it heals
// them, and waits for writes to resume.
func (t trial) burst(kinds []fault) {
	random, primary := t.harness.Random, t.primary()
	var heals []func()
	for range burstSize {
		member := primary
		if random.IntN(2) == 0 {
			member = random.IntN(len(t.members))
		}
		f := kinds[random.IntN(len(kinds))]
		heals = append(heals, f.inflict(t, member, random.IntN(harness.Servers)))
		time.Sleep(time.Duration(random.Int64N(int64(2 * time.Second))))

		for keep := random.IntN(3); len(heals) > keep; {
			i := random.IntN(len(heals))
			heals[i]()
			heals = slices.Delete(heals, i, i+1)
		}
	}
	for _, heal := range heals {
		heal()
	}
	took := t.resumes("a burst", t.harness.Recover)
	t.t.Logf("%d overlapping faults: writes resumed everywhere %.1f s after the healing", burstSize, took.Seconds())
	t.harness.Progress()
}
