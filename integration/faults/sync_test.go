package faults

import (
	"encoding/json"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"raflag/integration/internal/fhir"
	"raflag/integration/internal/need"
	"raflag/integration/internal/program"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

// A kill cannot show that a commit would outlast a power cut, since the kernel
// keeps what was written. So this test watches the server's system calls.
func TestACommitIsSyncedBeforeItIsAnswered(t *testing.T) {
	t.Run("by a server", func(t *testing.T) {
		data := t.TempDir()
		token := func(string) string {
			return program.Current(t).Run(t, "token", "--data", data, "--scope", "user/*.write")
		}
		created, trace := traceCreates(t, token, "serve", "--data", data)
		require.Equal(t, len(created), syncedWhenAnswered(t, created, trace))
	})
	// The sandbox has the same store with syncing turned off.
	t.Run("and the check fails without syncing", func(t *testing.T) {
		token := func(url string) string {
			response, err := http.Post(url+"/sandbox/token", "", nil)
			require.NoError(t, err)
			defer response.Body.Close() //nolint:errcheck // it has been read
			var grant struct {
				Token string `json:"access_token"`
			}
			require.NoError(t, json.NewDecoder(response.Body).Decode(&grant))
			return grant.Token
		}
		created, trace := traceCreates(t, token, "sandbox")
		require.Zero(t, syncedWhenAnswered(t, created, trace))
	})
}

// traceCreates has several clients create Flags at once, so that commits share
// transactions. It returns the Flags' ids, and what strace saw.
func traceCreates(t *testing.T, token func(url string) string, arguments ...string) (created []string, trace string) {
	t.Helper()
	strace, file := need.Program(t, "strace", ""), filepath.Join(t.TempDir(), "trace")
	command := program.Current(t).Command(append(arguments, "--listen", "127.0.0.1:0")...)
	// With -D the server stays this process's own child, and gets its signals.
	options := []string{strace, "-D", "-f", "-y", "-s", "8192", "-e", "trace=write,pwrite64,fsync,fdatasync", "-o", file}
	command.Path, command.Args = strace, append(options, command.Args...)
	server := program.Start(t, command)
	c := fhir.Client{TB: t, Base: server.URL + "/STU3"}.WithToken(token(server.URL))

	const writers, each = 8, 5
	created = make([]string, writers*each)
	var writing sync.WaitGroup
	for writer := range writers {
		writing.Go(func() {
			for i := writer * each; i < (writer+1)*each; i++ {
				reply, err := c.Try(http.MethodPost, "/Flag", c.Print(synthetic.Flag(nhs.SyntheticNumber(i), synthetic.EasyRead, "")))
				if assert.NoError(t, err) && assert.Equal(t, http.StatusCreated, reply.Status) {
					created[i] = reply.Resource.ID()
				}
			}
		})
	}
	writing.Wait()
	require.NoError(t, server.Stop())
	text, err := os.ReadFile(file)
	require.NoError(t, err)
	return created, string(text)
}

// Each line of a trace starts with a thread's number. A call that another thread
// interrupts is split over two lines.
var (
	logWrite    = regexp.MustCompile(`^\d+ +pwrite64\(\d+<[^>]*-wal>`)
	logSync     = regexp.MustCompile(`^\d+ +f(data)?sync\(\d+<[^>]*-wal>`)
	answerWrite = regexp.MustCompile(`^\d+ +write\(.*"HTTP/1.1 201 `)
	callSuccess = regexp.MustCompile(`\) += 0$`)
)

// syncedWhenAnswered counts the resources for which three things came in order:
// a write of its id to SQLite's log, a whole sync of the log, and its answer.
func syncedWhenAnswered(t *testing.T, ids []string, trace string) (synced int) {
	t.Helper()
	lines := strings.Split(trace, "\n")
	next := func(from int, matches func(line string) bool) int {
		for from < len(lines) && !matches(lines[from]) {
			from++
		}
		return from
	}
	for _, id := range ids {
		written := next(0, func(line string) bool { return strings.Contains(line, id) && logWrite.MatchString(line) })
		answered := next(0, func(line string) bool { return strings.Contains(line, id) && answerWrite.MatchString(line) })
		require.Less(t, max(written, answered), len(lines), "the trace lacks the write or the answer of %s", id)

		began := next(written, logSync.MatchString)
		if began >= answered {
			continue
		}
		thread := strings.Fields(lines[began])[0] + " "
		ended := next(began, func(line string) bool {
			return strings.HasPrefix(line, thread) && !strings.HasSuffix(line, "<unfinished ...>")
		})
		if ended < answered && callSuccess.MatchString(lines[ended]) {
			synced++
		}
	}
	return synced
}
