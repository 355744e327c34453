package speed

import (
	"fmt"
	"net/http"

	"github.com/stretchr/testify/require"

	"raflag/schemas"
)

// A sized piece of work is done at one of the manual's limits, and at a tenth of it.
// One that grows no faster than its input takes 10 times as long.
type sized struct {
	name, target string
	limit        int
	prepare      preparation
}

// A preparation sets up, untimed, all that a task of some size needs.
type preparation func(s *site, size int) task

// addLimits adds a row for each piece of work on each store.
func addLimits(all []sized) {
	for _, work := range all {
		for _, setting := range []*setting{onMongoDB, embedded} {
			add(row{
				setting: setting, name: "Limit: " + work.name, target: work.target, writes: true, maxRounds: 3,
				sides: []side{work.at(work.limit, 1), work.at(work.limit/10, 5)}, note: growth,
			})
		}
	}
}

// at does the work some times, one after another. Each counts as its size.
func (work sized) at(size, times int) side {
	return side{fmt.Sprint(size), func(s *site, r *result) {
		var tasks []task
		for range times {
			tasks = append(tasks, work.prepare(s, size))
		}
		load{clients: 1, operations: size}.run(s, r, tasks)
	}}
}

func growth(sides []result) string {
	whole, tenth := sides[0], sides[1]
	note := fmt.Sprintf("%.2f s: %.0f times as long as at a tenth", median(whole.p50s)/1000, 10*median(tenth.rates)/median(whole.rates))
	// The server is idle while a command does the work.
	if busy := median(whole.serverCPU)*median(whole.rates) > 0.1e6; busy {
		note += fmt.Sprintf(", with %.0f times the server's CPU", 10*median(whole.serverCPU)/median(tenth.serverCPU))
	}
	return note
}

// retried times the second sending of a request, under the same X-Request-ID.
func retried(prepare preparation) preparation {
	return func(s *site, n int) task {
		send := prepare(s, n)
		require.NoError(s.tb, send(0))
		return send
	}
}

func (s *site) post(path string, body *schemas.Element, want expectation) task {
	return s.request(http.MethodPost, path, body.AppendJSON(nil), want)
}

// answered expects a Bundle in which n entries have a status.
func answered(n, status int) expectation {
	return expectation{http.StatusOK, fmt.Sprintf(`"status":"%d %s"`, status, http.StatusText(status)), n}
}
