package speed

import "fmt"

// The rows named "Sizing" make the table in docs/reference/performance.md.
func init() {
	searches := func(s *site, n int) []task { return mapped(s.known(n), s.search) }
	creates := func(s *site, n int) []task { return mapped(furtherConditions(s, n), s.send) }
	strictly := func(s *site) { s.serve(s.binary, "--strict-reads") }

	for _, work := range []struct {
		name   string
		tasks  func(*site, int) []task
		writes bool
	}{{"search", searches, false}, {"Condition create", creates, true}} {
		for _, setting := range []*setting{onMongoDB, onThree, embedded} {
			add(row{setting: setting, name: "Sizing: " + work.name, sides: sizing(work.tasks), writes: work.writes, maxRounds: 3, note: sizingNote})
		}
		for _, count := range []int{1, clients} {
			plain := load{clients: count, tasks: work.tasks}.side("plain")
			add(row{
				setting: onThree, name: fmt.Sprintf("Strict reads: %s by %d, over plain", work.name, count), writes: work.writes, maxRounds: 3,
				sides: []side{apart("strict", strictly, plain), plain},
				note:  func(sides []result) string { return fmt.Sprintf("plain p50: %.1f ms", median(sides[1].p50s)) },
			})
		}
	}
}

// sizing returns three sides: as many clients as saturate the server, one lone
// client, and arrivals at a fixed rate that is half of the first side's.
func sizing(tasks func(*site, int) []task) []side {
	var saturation float64
	return []side{
		{"saturated", func(s *site, r *result) {
			load{clients: mostClients, tasks: tasks}.side("").round(s, r)
			saturation = median(r.rates)
		}},
		load{clients: 1, tasks: tasks}.side("one client"),
		{"half of saturation", func(s *site, r *result) {
			rate := saturation / 2
			load{clients: mostClients, operations: 1, rate: rate}.run(s, r, tasks(s, int(rate*roundLength.Seconds())))
		}},
	}
}

func sizingNote(sides []result) string {
	return fmt.Sprintf("one client's p50: %.2f ms; p99 at half of saturation: %.1f ms", median(sides[1].p50s), median(sides[2].p99s))
}
