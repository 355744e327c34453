package speed

import (
	"bufio"
	"flag"
	"fmt"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/fhir"
	"raflag/integration/internal/hooks"
	"raflag/repository"
	"raflag/schemas/synthetic"
)

var crowd = flag.Int("subscriptions", 2000, "how many Subscriptions of 1,000 patients the searches run beside")

// These loads are within the manual's limits, and must not slow other work or
// take much memory.
func init() {
	searches := onKnown("alone", (*site).search)
	for _, setting := range []*setting{onMongoDB, embedded} {
		add(row{
			setting: setting, name: "Cliff: search beside 10,000 idle connections, over alone", target: "0.9×", note: cpuRatio,
			sides: []side{apart("beside", (*site).serveIdlers, searches), searches},
		}, row{
			setting: setting, name: "Cliff: search beside Subscriptions of 1,000 patients, over alone", target: "0.9×", note: cpuRatio,
			sides: []side{apart("beside", (*site).serveSubscribers, searches), searches},
		}, row{
			setting: setting, name: "Cliff: 16 followers of 900 KB resources, one a page, over reads by id", target: "120 MB", writes: true, maxRounds: 3,
			sides: []side{{"feed", followLarge}, apart("by id", func(s *site) { s.serve(s.binary) }, side{round: readLarge})},
			note: func(sides []result) string {
				return fmt.Sprintf("a page reads %.1f times what it sends", median(sides[0].bytesRead)/largeNote)
			},
		})
	}
}

// cpuRatio compares two raflag servers by the CPU that each operation took. Other
// work on the machine changes that much less than it changes a rate.
func cpuRatio(sides []result) string {
	return "raflag's CPU: " + ratio(sides[0].serverCPU, sides[1].serverCPU)
}

// serveIdlers starts a server with connections that have each made one request.
func (s *site) serveIdlers() {
	s.serve(s.binary)
	idlers := mapped(make([]int, 10_000), func(int) net.Conn { return s.idler() })
	require.NotContains(s.tb, idlers, nil, "10,000 connections could not be opened: raise ulimit -n")
	s.undo = func() {
		for _, idler := range idlers {
			_ = idler.Close()
		}
	}
}

func (s *site) idler() net.Conn {
	conn, err := net.Dial("tcp", s.address)
	if err != nil {
		return nil
	}
	const search = "GET /STU3/Flag?patient=%s HTTP/1.1\r\nHost: raflag\r\nAuthorization: Bearer %s\r\n\r\n"
	_, _ = fmt.Fprintf(conn, search, patient(0).number(), s.tokens[0]) // the answer shows whether it went
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	if err != nil || response.Body.Close() != nil || response.StatusCode != http.StatusOK {
		return nil
	}
	return conn
}

// serveSubscribers starts a server that delivers for many Subscriptions, each
// naming as many patients as one can.
func (s *site) serveSubscribers() {
	receiver := hooks.Start(s.tb)
	s.serve(s.binary, "--notify-allow", receiver.URL)
	began := time.Now()
	s.subscribe(receiver, mapped(make([]int, *crowd), func(int) string {
		return "Flag?patient=" + strings.Join(mapped(s.distinct(1000), func(p patient) string { return string(p.number()) }), ",")
	}))
	fmt.Printf("(%d Subscriptions took %.0f s to make, and %.0f s of raflag's CPU)\n", *crowd, time.Since(began).Seconds(), cpuTime(s.serverPID)/1e6)
	s.undo = func() {
		state := s.store.(repository.StateStore).State()
		for d, err := range repository.Documents(s.tb.Context(), state, "") {
			require.NoError(s.tb, err)
			require.NoError(s.tb, state.Delete(s.tb.Context(), d))
		}
	}
}

const (
	followers  = 16
	largeFlags = 24
	largeNote  = 900_000 // bytes
)

// asSystem reaches the server with a token that may read every record's history.
func (s *site) asSystem() *target {
	token := s.binary.Run(s.tb, "token", "--data", s.storage.Data, "--scope", "user/*.read system/*.read")
	return connect(s.tb, s.server.URL, []string{token})
}

// addLargeFlags returns their paths.
func (s *site) addLargeFlags() (paths []string) {
	c := s.client("user/*.write")
	for _, p := range s.newcomers(largeFlags) {
		created := c.Create(synthetic.Flag(p.number(), synthetic.EasyRead, strings.Repeat("x", largeNote)))
		paths = append(paths, "/STU3"+fhir.Path(created))
	}
	return paths
}

func followLarge(s *site, r *result) {
	c := s.client("system/*.read")
	next := fhir.Link(c.Read("/$changes?_count=1"), "next")
	s.addLargeFlags()
	var pages []string
	for len(pages) < largeFlags {
		page := c.Read(next)
		if page.Get("entry") != nil {
			pages = append(pages, strings.TrimPrefix(next, s.server.URL))
		}
		next = fhir.Link(page, "next")
	}
	s.readByAll(r, pages)
}

func readLarge(s *site, r *result) { s.readByAll(r, s.addLargeFlags()) }

// readByAll reads each path once for each follower.
func (s *site) readByAll(r *result, paths []string) {
	reader := s.asSystem()
	defer reader.close()
	var tasks []task
	for range followers {
		for _, path := range paths {
			tasks = append(tasks, reader.get(path, expectation{http.StatusOK, aFlag, 1}))
		}
	}
	load{clients: followers, operations: 1}.run(s, r, tasks)
}
