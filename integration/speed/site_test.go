package speed

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/cmd/raflag/server"
	"raflag/handlers/token"
	"raflag/integration/internal/fhir"
	"raflag/integration/internal/program"
	"raflag/repository"
)

// A setting is a way of running raflag, with a table of its own in the report.
type setting struct {
	name string
	open func(b bench, patients int) *site
	// finish, if set, prints other figures, of the largest site.
	finish func(*site)
}

var (
	onMongoDB = &setting{name: "MongoDB", open: openMongoDB, finish: printMongoDBSizes}
	distant   = &setting{name: "2 ms each way", open: openDistant}
	onThree   = &setting{name: "Three members", open: openThreeMembers}
	embedded  = &setting{name: "Embedded", open: openEmbedded, finish: printEmbeddedFigures}
	outgrown  = &setting{name: "Four times the cache", open: openOutgrown}

	settings = []*setting{onMongoDB, distant, onThree, outgrown, embedded}
)

// users is how many different tokens the requests carry.
const users = 1000

// A site is a store of patients, and a server on it.
type site struct {
	tb      testing.TB
	size    int
	storage server.Storage
	store   repository.Store
	model   *model
	driver  driver // on MongoDB

	binary program.Binary
	server *program.Server
	*target
	tokens []string
	others map[string]*site // see apart
	undo   func()           // if set, runs once the server has stopped
	bare   *target          // see bareReads

	serverPID, databasePID int

	// load empties the store, and gives it its patients.
	load    func()
	written bool
	// unsound marks a store that has been given records which verify would refuse.
	unsound bool
	// admitted is how many patients newcomers has given since the last load.
	admitted int
}

func (b bench) newSite(size int, storage server.Storage) *site {
	store, err := storage.Open(b.Context(), false)
	require.NoError(b, err)
	b.Cleanup(func() { require.NoError(b, store.Close()) })
	return &site{tb: b, size: size, storage: storage, store: store, model: newModel(b, store), binary: b.binary}
}

// start runs a server on the site. Each row has its own, and so its own peak of
// memory.
func (s *site) start() {
	key, err := token.OpenKey(s.storage.Data)
	require.NoError(s.tb, err)
	tokens := make([]string, users)
	for i := range tokens {
		tokens[i], err = key.Mint(token.Grant{
			Scope: "user/*.read user/*.write", User: fmt.Sprint(999_000_000_000 + i), Organisation: actor.Organisation, System: actor.System,
			Lifetime: 2 * time.Hour,
		}, time.Now())
		require.NoError(s.tb, err)
	}
	s.tokens, s.others = tokens, map[string]*site{}
	s.serve(s.binary)
}

func (s *site) serve(binary program.Binary, flags ...string) {
	command := binary.Command(append(s.arguments("serve", "--listen", "127.0.0.1:0"), flags...)...)
	s.server = program.Start(s.tb, command)
	s.serverPID, s.target = command.Process.Pid, connect(s.tb, s.server.URL, s.tokens)
	// The server checks a token's signature when it first sees it.
	load{clients: clients}.run(s, new(result), mapped(s.known(5*users), s.search))
}

// root returns a client that parses every answer. That is too slow for a load of
// many requests, but suits preparing one.
func (s *site) root(scope string) fhir.Client {
	token := s.binary.Run(s.tb, "token", "--data", s.storage.Data, "--scope", scope)
	return fhir.Client{TB: s.tb, Base: s.server.URL}.WithToken(token)
}

// client is root, for the Reasonable Adjustments API.
func (s *site) client(scope string) fhir.Client { return fhir.Under(s.root(scope), "/STU3") }

// other returns another server on the same store. It is started once, by prepare,
// and lasts as long as the row.
func (s *site) other(name string, prepare func(*site)) *site {
	if s.others[name] == nil {
		other := *s
		prepare(&other)
		s.others[name] = &other
	}
	return s.others[name]
}

// apart runs a side on a server of its own; see [site.other].
func apart(name string, prepare func(*site), inner side) side {
	return side{name, func(s *site, r *result) {
		other := s.other(name, prepare)
		other.admitted = s.admitted
		inner.round(other, r)
		s.admitted = other.admitted
	}}
}

// stop ends a row's servers.
func (s *site) stop() {
	s.stopServer()
	for _, other := range s.others {
		other.stopServer()
	}
}

// stopServer checks that SIGTERM ends the server cleanly, whatever it is holding.
func (s *site) stopServer() {
	began := time.Now()
	require.NoError(s.tb, s.server.Stop(), s.server.Output())
	require.Less(s.tb, time.Since(began), 20*time.Second)
	s.close()
	if s.undo != nil {
		s.undo()
	}
}

func (s *site) arguments(command ...string) []string {
	return slices.Concat(command, []string{"--data", s.storage.Data, "--mongo-uri=" + s.storage.MongoURI})
}

// run runs a sub-command on the site's store, and returns all that it printed.
func (s *site) run(binary program.Binary, command ...string) string {
	output, err := binary.Command(s.arguments(command...)...).CombinedOutput()
	require.NoError(s.tb, err, "%s", output)
	return string(output)
}

// restore undoes what has been written, so that records do not grow and Flags
// do not run out. The larger store never needs it.
func (s *site) restore() {
	if s.written {
		s.load()
		s.written, s.unsound, s.admitted = false, false, 0
	}
}

// known returns n patients who have a record, with repeats.
func (s *site) known(n int) []patient {
	patients := make([]patient, n)
	for i := range patients {
		patients[i] = rand.N(patient(s.size))
	}
	return patients
}

// distinct returns up to n different patients who have a record.
func (s *site) distinct(n int) []patient { return drawn(0, s.size, n) }

// unknown returns up to n different patients who start with none.
func (s *site) unknown(n int) []patient { return drawn(s.size, int(modelPatient), n) }

// newcomers returns n patients who have no record, and never the same twice.
func (s *site) newcomers(n int) []patient {
	s.admitted += n
	return drawn(s.size+s.admitted-n, s.size+s.admitted, n)
}

func drawn(from, to, n int) []patient {
	patients := make([]patient, min(n, to-from))
	for i, place := range rand.Perm(to - from)[:len(patients)] {
		patients[i] = patient(from + place)
	}
	return patients
}

// largeStore returns the folder of a larger store, and calls fill unless -keep
// has it from an earlier run.
func (b bench) largeStore(name string, size int, fill func(dir string)) (dir string) {
	dir = filepath.Join(cmp.Or(*keep, b.TempDir()), fmt.Sprint(name, "-", size))
	done := filepath.Join(dir, "loaded")
	if _, err := os.Stat(done); errors.Is(err, fs.ErrNotExist) {
		began := time.Now()
		require.NoError(b, errors.Join(os.RemoveAll(dir), os.MkdirAll(dir, 0o700)))
		fill(dir)
		require.NoError(b, os.WriteFile(done, nil, 0o600))
		fmt.Printf("\nLoaded %d patients in %v\n", size, time.Since(began).Round(time.Second))
	}
	return dir
}
