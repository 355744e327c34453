package speed

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.mongodb.org/mongo-driver/v2/bson"

	"raflag/cmd/raflag/server"
	"raflag/integration/internal/fhir"
	"raflag/integration/internal/program"
	"raflag/integration/mongotest"
	"raflag/repository"
	"raflag/repository/sqlite"
	"raflag/rules/adjustments"
	"raflag/schemas/nhs"
)

var (
	largest = flag.Int("patients", 100_000, "the larger of the two sizes of store; 0 to leave it out")
	only    = flag.String("only", "", "a pattern for the kinds of work to measure")
)

const (
	smallest = 10_000
	rounds   = 9
	// The operations in a round.
	writes, searches, reads = 800, 5000, 15_000
)

// A workload makes a round's tasks for the server, and for its baseline.
type workload struct {
	name             string
	server, baseline func() []task
}

// A bench is a store, and how to serve it.
type bench struct {
	*population
	binary  program.Binary
	storage server.Storage
	target  *target
}

func newBench(b *testing.B, mongoURI string) *bench {
	b.Helper()
	binary, err := program.Build(b.TempDir())
	require.NoError(b, err)
	storage := server.Storage{Data: b.TempDir(), MongoURI: mongoURI}
	store, err := storage.Open(b.Context(), false)
	require.NoError(b, err)
	b.Cleanup(func() { require.NoError(b, store.Close()) })
	return &bench{population: &population{tb: b, store: store, random: rand.New(rand.NewPCG(1, 1))}, binary: binary, storage: storage}
}

func (b *bench) serve() *program.Server {
	return b.binary.Serve(b.tb, "--data", b.storage.Data, "--mongo-uri="+b.storage.MongoURI)
}

func tasksFor[T any](items []T, taskFor func(T) task) []task {
	tasks := make([]task, len(items))
	for i, item := range items {
		tasks[i] = taskFor(item)
	}
	return tasks
}

// writing returns the two kinds of write, given the baseline's way to store one.
func (b *bench) writing(baseline func(repository.Commit) task) (workloads []workload) {
	for _, kind := range []struct {
		name string
		make func(int) []write
	}{{"Condition create", b.conditionCreates}, {"Flag removal", b.flagRemovals}} {
		workloads = append(workloads, workload{
			name: kind.name,
			server: func() []task {
				return tasksFor(kind.make(writes), func(w write) task { return b.target.request(w.method, w.path, w.body.AppendJSON(nil)) })
			},
			baseline: func() []task { return tasksFor(b.prepare(kind.make(writes)), baseline) },
		})
	}
	return workloads
}

// measure prints a table. The server and its baseline take rounds in turn, so
// that the machine's moods fall on both.
func (b *bench) measure(workloads []workload) {
	fmt.Println("\n| Work | Patients | raflag /s | p50 ms | p99 ms | Baseline /s | Ratio | p50 growth | Peak MB |\n|---|--:|--:|--:|--:|--:|--:|--:|--:|")
	firstP50 := map[string]float64{}
	for _, size := range []int{smallest, *largest} {
		if size < smallest {
			continue
		}
		b.growTo(size)
		s := b.serve()
		b.target = connect(b.tb, s.URL, b.binary.Run(b.tb, "token", "--data", b.storage.Data))
		for _, w := range workloads {
			if !regexp.MustCompile(*only).MatchString(w.name) {
				continue
			}
			var warmUp, ours, theirs result
			warmUp.run(b.tb, w.server()[:300])
			warmUp.run(b.tb, w.baseline()[:300])
			var ratios []float64
			for round := range rounds {
				ours.run(b.tb, w.server())
				theirs.run(b.tb, w.baseline())
				ratios = append(ratios, ours.rates[round]/theirs.rates[round])
			}
			if size == smallest {
				firstP50[w.name] = ours.millis(0.5)
			}
			fmt.Printf("| %s | %d | %.0f | %.1f | %.1f | %.0f | %.2f× | %.2f× | %.0f |\n", w.name, size, ours.rate(), ours.millis(0.5), ours.millis(0.99),
				theirs.rate(), quantile(ratios, 0.5), ours.millis(0.5)/firstP50[w.name], s.PeakMemory())
		}
		require.NoError(b.tb, s.Stop())
	}
}

func BenchmarkMongoDB(tb *testing.B) {
	uri := mongotest.StartReplicaSet(tb, 1).URI
	b, db := newBench(tb, uri), mongotest.Database(tb, uri)
	d := newDriver(tb, db)
	search := workload{
		name: "Search by patient",
		server: func() []task {
			return tasksFor(b.draw(searches), func(patient nhs.Number) task {
				return b.target.request(http.MethodGet, "/STU3/Flag?status=active&category=RAFlag&patient="+string(patient), nil)
			})
		},
		baseline: func() []task {
			return tasksFor(b.draw(searches), func(patient nhs.Number) task {
				return d.find(bson.D{{Key: "record", Value: adjustments.RecordKey(patient)}, {Key: "type", Value: "Flag"}})
			})
		},
	}
	b.measure(append([]workload{search}, b.writing(d.readAndWrite)...))

	require.NoError(tb, db.Client().Database("admin").RunCommand(tb.Context(), bson.M{"fsync": 1}).Err())
	for _, name := range []string{"history", "resources"} {
		stats, err := db.RunCommand(tb.Context(), bson.M{"collStats": name}).Raw()
		require.NoError(tb, err)
		each := func(field string) int64 { return stats.Lookup(field).AsInt64() / stats.Lookup("count").AsInt64() }
		fmt.Printf("\nBytes for each document in %s: %d of BSON, %d on disk, %d of indexes\n", name, each("size"), each("storageSize"), each("totalIndexSize"))
	}
}

func BenchmarkEmbedded(tb *testing.B) {
	b := newBench(tb, "")
	bareURL := sync.OnceValue(func() string { return startBare(tb, b.activeFlags(1)[0].Resource) })
	readAll := func(t *target) (tasks []task) {
		for len(tasks) < reads {
			tasks = append(tasks, tasksFor(b.activeFlags(reads/3), func(flag repository.Version) task {
				return t.request(http.MethodGet, "/STU3/"+flag.String(), nil)
			})...)
		}
		return tasks
	}
	read := workload{
		name:   "Read by id",
		server: func() []task { return readAll(b.target) },
		baseline: func() []task {
			return readAll(connect(tb, bareURL(), b.target.token))
		},
	}
	b.measure(append([]workload{read}, b.writing(func(commit repository.Commit) task {
		return func(int) error { return b.store.Write(tb.Context(), []repository.Commit{commit}) }
	})...))

	c := fhir.Client{TB: tb}.WithToken(b.binary.Run(tb, "token", "--data", b.storage.Data))
	var starts []time.Duration
	for range rounds {
		began, s := time.Now(), b.serve()
		c.Read(s.URL + "/STU3/Flag?patient=9990000018")
		starts = append(starts, time.Since(began))
		require.NoError(tb, s.Stop())
	}
	file, err := os.Stat(filepath.Join(b.storage.Data, sqlite.FileName))
	require.NoError(tb, err)
	versions, err := b.store.Size(tb.Context())
	require.NoError(tb, err)
	fmt.Printf("\nStart to first answer: %v\nBytes for each version: %d\n", quantile(starts, 0.5).Round(time.Millisecond), file.Size()/versions)
}
