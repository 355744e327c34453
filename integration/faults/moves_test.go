package faults

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"raflag/integration/internal/fhir"
	"raflag/integration/internal/program"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/integration/mongotest"
	"raflag/schemas"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

// In each round, clients write and read under two NHS numbers through two servers,
// while one number is moved to the other and perhaps back. Whatever the order:
//
//   - an acknowledged need is never missing from a read, nor shown twice;
//   - a refused one is never stored;
//   - of two opposite moves, one wins;
//   - a dissent that races with a move closes the record that survives.
func TestMovesRaceWithWrites(t *testing.T) {
	for _, store := range []string{"embedded", "mongodb"} {
		t.Run(store, func(t *testing.T) {
			t.Parallel()
			m := startMoving(t, store)
			for round := range rounds(3, 60) {
				m.raceAMove(round%3 == 0)
				m.raceOppositeMoves()
				m.raceADissent()
			}
			m.binary.Run(t, m.flags("verify")...)
		})
	}
}

// A movingSite is two servers on one store.
type movingSite struct {
	t                *testing.T
	binary           program.Binary
	data, uri, token string
	servers          [2]atomic.Pointer[program.Server]
	random           *rand.Rand // for the test's own goroutine
	turn             atomic.Int64
}

func startMoving(t *testing.T, store string) *movingSite {
	t.Helper()
	m := &movingSite{t: t, binary: program.Current(t), data: t.TempDir(), random: rand.New(rand.NewPCG(*seed, 0))}
	if store == "mongodb" {
		m.uri = mongotest.URI(t)
	}
	m.token = m.binary.Run(t, "token", "--data", m.data, "--ttl", "24h", "--scope", site.AllScopes+" system/Patient.write")
	for i := range m.servers {
		m.servers[i].Store(m.binary.Serve(t, m.flags()...))
	}
	return m
}

func (m *movingSite) flags(args ...string) []string {
	return append(args, "--data", m.data, "--mongo-uri="+m.uri)
}

// insist repeats a request under one id, on each server in turn, until one answers.
func (m *movingSite) insist(method, path string, resource *schemas.Element) *fhir.Reply {
	c := fhir.Client{TB: m.t}.WithToken(m.token).With("X-Request-ID", uuid.NewString())
	for deadline := time.Now().Add(2 * time.Minute); time.Now().Before(deadline); time.Sleep(10 * time.Millisecond) {
		c.Base = m.servers[m.turn.Add(1)%2].Load().URL + "/STU3"
		reply, err := c.Try(method, path, c.Print(resource))
		if err == nil && reply.Status != http.StatusServiceUnavailable {
			return reply
		}
	}
	m.t.Errorf("%s %s had no answer", method, path)
	return &fhir.Reply{}
}

func (m *movingSite) merge(from, to nhs.Number) *fhir.Reply {
	parameters := schemas.New("Parameters")
	for name, number := range map[string]nhs.Number{"source-patient-identifier": from, "target-patient-identifier": to} {
		parameters.Add("parameter").Set("name", name).Set("valueIdentifier.system", nhs.NumberSystem).Set("valueIdentifier.value", string(number))
	}
	return m.insist(http.MethodPost, "/Patient/$merge", parameters)
}

// notes returns those of the active Conditions that a search under a number finds.
func (m *movingSite) notes(patient nhs.Number) (notes []string) {
	reply := m.insist(http.MethodGet, fhir.ByPatient("/Condition", patient)+"&status=active", nil)
	assert.Equal(m.t, http.StatusOK, reply.Status, "%s", reply.Body)
	for _, resource := range reply.Resource.All("entry.resource") {
		if resource.Type() == "Condition" {
			notes = append(notes, resource.Text("note.text"))
		}
	}
	return notes
}

// A traffic is the clients of two numbers. Each note that they write is unique.
type traffic struct {
	*movingSite
	numbers  [2]nhs.Number
	stopping atomic.Bool
	running  sync.WaitGroup
	// closing is set before a dissent is sent, after which needs may rightly vanish.
	closing atomic.Bool

	mu           sync.Mutex
	acknowledged [2][]string
}

// startTraffic returns once each number has some needs.
func (m *movingSite) startTraffic() *traffic {
	tr := &traffic{movingSite: m, numbers: [2]nhs.Number{sample.NewPatient(), sample.NewPatient()}}
	m.t.Cleanup(tr.stop)
	for client := range 4 {
		tr.write(client % 2)
		tr.running.Go(func() {
			// The limit keeps a record small, however slow a move is.
			for i := 0; i < 100 && !tr.stopping.Load(); i++ {
				tr.write(client % 2)
				tr.read(client % 2)
			}
		})
	}
	time.Sleep(time.Duration(m.random.IntN(20)) * time.Millisecond)
	return tr
}

func (tr *traffic) stop() {
	tr.stopping.Store(true)
	tr.running.Wait()
}

func (tr *traffic) write(side int) {
	note := uuid.NewString()
	reply := tr.insist(http.MethodPost, "/Condition", synthetic.Condition(tr.numbers[side], synthetic.Vision, note))
	if reply.Status != http.StatusCreated {
		moved := strings.Contains(reply.Resource.Text("issue.diagnostics"), string(tr.numbers[1-side]))
		assert.True(tr.t, reply.Status == http.StatusUnprocessableEntity && (moved || tr.closing.Load()), "%d %s", reply.Status, reply.Body)
		return
	}
	tr.mu.Lock()
	defer tr.mu.Unlock()
	tr.acknowledged[side] = append(tr.acknowledged[side], note)
}

func (tr *traffic) read(side int) {
	tr.mu.Lock()
	known := slices.Clone(tr.acknowledged[side])
	tr.mu.Unlock()
	shown := tr.notes(tr.numbers[side])
	if !tr.closing.Load() {
		assert.Subset(tr.t, shown, known, "a read under %s lacks an acknowledged need", tr.numbers[side])
	}
	slices.Sort(shown)
	assert.Len(tr.t, slices.Compact(slices.Clone(shown)), len(shown), "a need is shown twice")
}

func (m *movingSite) raceAMove(kill bool) {
	tr := m.startTraffic()
	from, to := tr.numbers[0], tr.numbers[1]
	moved := make(chan *fhir.Reply, 1)
	go func() { moved <- m.merge(from, to) }()
	if kill {
		time.Sleep(time.Duration(m.random.IntN(5000)) * time.Microsecond)
		victim := &m.servers[m.random.IntN(len(m.servers))]
		victim.Load().Kill()
		victim.Store(m.binary.Serve(m.t, m.flags()...))
	}
	(<-moved).Is(http.StatusOK)
	m.binary.Run(m.t, m.flags("move", "--undo", "--from", string(from), "--to", string(to))...)
	tr.write(0)
	tr.stop()
	for side, number := range tr.numbers {
		require.ElementsMatch(m.t, tr.acknowledged[side], m.notes(number), "after an undoing, each number has just its own")
	}
}

func (m *movingSite) raceOppositeMoves() {
	tr := m.startTraffic()
	statuses := fhir.Race(m.t, 2, func(side int) (*fhir.Reply, error) { return m.merge(tr.numbers[side], tr.numbers[1-side]), nil })
	tr.stop()
	require.Equal(m.t, 1, statuses[http.StatusOK], "%v", statuses)
	for _, number := range tr.numbers {
		require.ElementsMatch(m.t, slices.Concat(tr.acknowledged[:]...), m.notes(number), "both numbers lead to all the needs")
	}
}

func (m *movingSite) raceADissent() {
	tr := m.startTraffic()
	tr.closing.Store(true)
	dissenter := tr.numbers[m.random.IntN(2)]
	moved := make(chan *fhir.Reply, 1)
	go func() { moved <- m.merge(tr.numbers[0], tr.numbers[1]) }()
	time.Sleep(time.Duration(m.random.IntN(10_000)) * time.Microsecond)
	m.insist(http.MethodPost, fhir.ByPatient("/$decline", dissenter), nil).Is(http.StatusOK)
	move := <-moved
	tr.stop()

	outcome := fmt.Sprintf("the move's answer was %s", move.Body)
	for side, number := range tr.numbers {
		if number == dissenter || move.Status == http.StatusOK {
			require.Empty(m.t, m.notes(number), outcome)
		} else {
			require.ElementsMatch(m.t, tr.acknowledged[side], m.notes(number), outcome)
		}
	}
}
