package speed

import (
	"testing"

	"raflag/integration/internal/program"
)

// These rows compare raflag with other builds of it, at the same work.
func init() {
	searches, reads := onKnown("search", (*site).search), onKnown("read", (*site).read)
	creates, removals := kind(furtherConditions).overHTTP(), kind(flagRemovals).overHTTP()

	// New features must not make the plain work dearer.
	release := func(tb testing.TB) program.Binary { return program.Release(tb, lastRelease) }
	for _, setting := range []*setting{onMongoDB, embedded} {
		for _, r := range []row{
			{name: "search", sides: against(release, searches)},
			{name: "read by id", sides: against(release, reads)},
			{name: "Condition create", sides: against(release, creates), writes: true},
			{name: "Flag removal", sides: against(release, removals), writes: true},
		} {
			r.setting, r.name, r.target, r.note = setting, "Release: "+r.name+", over the last release", "CPU 1.05× at most", cpuRatio
			add(r)
		}
	}

	// This build lacks the throttle on large records, which is worth keeping only
	// while it protects other patients' searches.
	noThrottle := altered(program.Edit{Path: "repository/large.go", Old: "largeBytes = 256 << 10", New: "largeBytes = math.MaxInt"})
	besideLarge := besideLargeReads(load{clients: 4, tasks: func(s *site, n int) []task { return mapped(s.known(n), s.search) }}.side(""))
	for _, r := range []row{
		{setting: onMongoDB, name: "search beside large reads, over no throttle", sides: against(noThrottle, besideLarge), writes: true},
		{setting: embedded, name: "search beside large reads, over no throttle", sides: against(noThrottle, besideLarge), writes: true},
	} {
		r.name, r.target = "Tuning: "+r.name, "1.1×"
		r.note = func(sides []result) string {
			return cpuRatio(sides) + "; both CPUs: " + ratio(sides[0].bothCPUs(), sides[1].bothCPUs())
		}
		add(r)
	}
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
