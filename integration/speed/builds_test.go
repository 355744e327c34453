package speed

import (
	"sync"
	"testing"

	"raflag/integration/internal/program"
)

// These rows compare raflag with other builds of it, at the same work.
func init() {
	// New features must not make the plain work dearer.
	for _, setting := range []*setting{onMongoDB, embedded} {
		for _, r := range []row{
			{name: "search", sides: besideRelease(5000, (*site).known, (*site).search)},
			{name: "read by id", sides: besideRelease(5000, (*site).known, (*site).read)},
			{name: "Condition create", sides: besideRelease(1500, furtherConditions, (*site).send), writes: true},
			{name: "Flag removal", sides: besideRelease(1500, flagRemovals, (*site).send), writes: true},
		} {
			r.setting, r.name, r.target, r.note = setting, "Release: "+r.name+", over the last release", "CPU 1.05× at most", cpuRatio
			add(r)
		}
	}

	// The time that this batch takes depends much on the machine, and this ratio does not.
	release := func(tb testing.TB) program.Binary { return program.Release(tb, lastRelease) }
	conditions := sized{prepare: creates("batch", newCondition)}.at(1000, 1)
	add(row{
		setting: onMongoDB, name: "Cliff: a batch of 1,000 Conditions for one patient, over the last release", target: "2.4×",
		sides: against(release, conditions), writes: true, maxRounds: 3,
	})

	// Each of these builds lacks a tuning, which is worth keeping only while it gains
	// a tenth in some row, or protects other patients' searches.
	noThrottle := altered(program.Edit{Path: "repository/large.go", Old: "largeBytes = 256 << 10", New: "largeBytes = math.MaxInt"})
	noParsingAhead := altered(program.Edit{Path: "repository/handover.go", Old: "_, _ = written[i].Shared.Resource()", New: "_ = i"})
	besideLarge := besideLargeReads(load{clients: 4, tasks: func(s *site, n int) []task { return mapped(s.known(n), s.search) }}.side(""))
	for _, r := range []row{
		{setting: onMongoDB, name: "search beside large reads, over no throttle", sides: against(noThrottle, besideLarge), writes: true},
		{setting: embedded, name: "search beside large reads, over no throttle", sides: against(noThrottle, besideLarge), writes: true},
		{setting: embedded, name: "a batch of Conditions, over no parsing ahead", sides: against(noParsingAhead, conditions), writes: true},
	} {
		r.name, r.target = "Tuning: "+r.name, "1.1×"
		r.note = func(sides []result) string {
			return cpuRatio(sides) + "; both CPUs: " + ratio(sides[0].bothCPUs(), sides[1].bothCPUs())
		}
		add(r)
	}
}

// besideRelease has raflag and the last release each serve n requests, at the same
// time. A shared machine's speed changes by more from one second to the next than
// the builds differ, and in this way each change falls on both.
func besideRelease[T any](n int, draw func(s *site, n int) []T, call func(*site, T) task) []side {
	var theirs result
	both := func(s *site, ours *result) {
		release := s.other("release", func(s *site) { s.serve(program.Release(s.tb, lastRelease)) })
		work := draw(s, 2*n)
		tasksOf := func(s *site, half []T) []task { return mapped(half, func(one T) task { return call(s, one) }) }
		ourTasks, theirTasks := tasksOf(s, work[:n]), tasksOf(release, work[n:])
		usual := load{clients: clients, operations: 1}
		var running sync.WaitGroup
		running.Go(func() { usual.run(release, &theirs, theirTasks) })
		usual.run(s, ours, ourTasks)
		running.Wait()
	}
	return []side{{"raflag", both}, {"release", func(_ *site, r *result) { *r = theirs }}}
}

// against gives a side, and the same on another build.
func against(build func(testing.TB) program.Binary, work side) []side {
	return []side{work, apart("the other build", func(s *site) { s.serve(build(s.tb)) }, work)}
}

// altered builds raflag with an edit, when a row needs it.
func altered(edit program.Edit) func(testing.TB) program.Binary {
	return func(tb testing.TB) program.Binary { return program.Altered(tb, edit) }
}

func (r result) bothCPUs() []float64 {
	both := make([]float64, len(r.serverCPU))
	for i := range both {
		both[i] = r.serverCPU[i] + r.databaseCPU[i]
	}
	return both
}
