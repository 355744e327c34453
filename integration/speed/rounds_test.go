package speed

import (
	"cmp"
	"fmt"
	"os"
	"runtime"
	"sync/atomic"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"
	"golang.org/x/sys/unix"
)

// The usual load has 32 clients, and none has more than mostClients.
const clients, mostClients = 32, 256

// A side is one way of doing a row's work. Each call of round adds to a result.
type side struct {
	name  string
	round func(*site, *result)
}

// A result has an entry for each round. Latencies are in milliseconds, and CPU
// times in microseconds for each operation.
type result struct {
	rates, p50s, p99s      []float64
	serverCPU, databaseCPU []float64
	bytesRead              []float64 // by the server, for each operation
	peak                   float64   // the most that the server has had resident, in MB
}

// time adds the rate of some work, which returns how many operations it made.
func (r *result) time(s *site, work func() int) {
	runtime.GC() // of what preparing the work left
	read := bytesRead(s.serverPID)
	server, database, began := cpuTime(s.serverPID), cpuTime(s.databasePID), time.Now()
	n := float64(work())
	r.rates = append(r.rates, n/time.Since(began).Seconds())
	r.serverCPU = append(r.serverCPU, (cpuTime(s.serverPID)-server)/n)
	r.databaseCPU = append(r.databaseCPU, (cpuTime(s.databasePID)-database)/n)
	r.bytesRead = append(r.bytesRead, (bytesRead(s.serverPID)-read)/n)
	r.peak = s.server.PeakMemory()
}

// bytesRead returns what a process has read from files and sockets, or 0 where
// there is no /proc to say.
func bytesRead(pid int) (bytes float64) {
	counts, _ := os.ReadFile(fmt.Sprintf("/proc/%d/io", pid))
	_, _ = fmt.Sscanf(string(counts), "rchar: %f", &bytes)
	return bytes
}

// cpuTime returns what a process has used in microseconds, or 0 on a system other
// than Linux. /proc counts only in hundredths of a second, which is too coarse for
// one request, so this reads the clock that clock_getcpuclockid(3) would name.
func cpuTime(pid int) float64 {
	var used unix.Timespec
	if runtime.GOOS != "linux" || pid == 0 || unix.ClockGettime(int32(^pid<<3|2), &used) != nil {
		return 0
	}
	return float64(used.Nano()) / 1000
}

// A task is one call, for the client with the given number to make. It checks
// the answer.
type task func(client int) error

// A load is clients that each take the next task as they finish their last.
type load struct {
	// tasks prepares about n. It may give fewer if the store runs out.
	tasks func(s *site, n int) []task
	// The usual load has 32 clients, and one operation in each task.
	clients, operations int
	// rate, if set, is how many tasks fall due each second. A task's latency then
	// counts from when it was due, so that a stall shows in all that it held up.
	rate float64
}

// each returns a side that runs tasks under the usual load.
func each(name string, tasks func(s *site, n int) []task) side { return load{tasks: tasks}.side(name) }

func (l load) side(name string) side {
	l.clients, l.operations = cmp.Or(l.clients, clients), cmp.Or(l.operations, 1)
	return side{name, func(s *site, r *result) {
		lasting := func(d time.Duration, like *result) []task {
			return l.tasks(s, max(l.clients, int(like.rates[len(like.rates)-1]*d.Seconds())/l.operations))
		}
		like := r
		if len(r.rates) == 0 { // warm up, and learn the rate
			like = new(result)
			l.run(s, like, l.tasks(s, 8*l.clients))
			l.run(s, like, lasting(*roundLength/10, like))
		}
		l.run(s, r, lasting(*roundLength, like))
	}}
}

func (l load) run(s *site, r *result, tasks []task) {
	require.NotEmpty(s.tb, tasks, "the store has run out of work to do")
	latencies := make([]float64, len(tasks))
	r.time(s, func() int {
		var (
			next  atomic.Int64
			group errgroup.Group
			began = time.Now()
		)
		for client := range l.clients {
			group.Go(func() error {
				for i := next.Add(1) - 1; i < int64(len(tasks)); i = next.Add(1) - 1 {
					sent := time.Now()
					if l.rate > 0 {
						sent = began.Add(time.Duration(float64(i) / l.rate * float64(time.Second)))
						time.Sleep(time.Until(sent))
					}
					if err := tasks[i](client); err != nil {
						return err
					}
					latencies[i] = time.Since(sent).Seconds() * 1000
				}
				return nil
			})
		}
		require.NoError(s.tb, group.Wait())
		return len(tasks) * l.operations
	})
	r.p50s, r.p99s = append(r.p50s, quantile(latencies, 0.5)), append(r.p99s, quantile(latencies, 0.99))
}

// job is a side whose round is one piece of work, which returns how many things
// it dealt with.
func job(name string, work func(*site) int) side {
	return side{name, func(s *site, r *result) { r.time(s, func() int { return work(s) }) }}
}

// mapped calls f for each of the items, many at once.
func mapped[From, To any](items []From, f func(From) To) []To {
	const workers = 64
	var group errgroup.Group
	results := make([]To, len(items))
	for first := range workers {
		group.Go(func() error {
			for i := first; i < len(items); i += workers {
				results[i] = f(items[i])
			}
			return nil
		})
	}
	_ = group.Wait() // none returns an error
	return results
}
