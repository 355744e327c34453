package raflagtest

import (
	"bytes"
	"crypto/tls"
	"encoding/json"
	"io"
	"net/http"
	"testing"
	"time"

	"raflag/cmd/raflag/server"
	"raflag/schemas/nhs"
)

// A Sandbox is a raflag that a test can reset and break. Each method is one of
// the controls of `raflag sandbox`, and fails the test if it is refused.
type Sandbox struct {
	*Server
	client *http.Client
}

// StartSandbox runs `raflag sandbox` in this process. Its store is empty, unless
// [WithDemo] is given, and is thrown away: under [WithMongo], it is a new
// database on that URI's server.
func StartSandbox(tb testing.TB, options ...Option) *Sandbox {
	tb.Helper()
	config := configure(tb, options)
	// An option may give the server a certificate that nothing here trusts.
	transport := &http.Transport{TLSClientConfig: &tls.Config{InsecureSkipVerify: true}}
	s := &Sandbox{Server: run(tb, server.StartSandbox, config), client: &http.Client{Transport: transport}}
	tb.Cleanup(transport.CloseIdleConnections)
	if !config.Demo {
		s.Reset()
	}
	return s
}

// Reset empties the store, and forgets subscriptions, faults and requests.
// Tokens stay good.
func (s *Sandbox) Reset() {
	s.tb.Helper()
	s.control(http.MethodPost, "reset", nil, nil)
}

// ResetToDemo is [Sandbox.Reset], and then adds the demo's patients and diary.
func (s *Sandbox) ResetToDemo() {
	s.tb.Helper()
	s.control(http.MethodPost, "reset", map[string]bool{"demo": true}, nil)
}

// AddPatients adds synthetic records that have years of changes behind them.
// The same seed gives the same records.
func (s *Sandbox) AddPatients(count int, seed int64) []nhs.Number {
	s.tb.Helper()
	var answer struct {
		Numbers []nhs.Number `json:"nhs_numbers"`
	}
	s.control(http.MethodPost, "patients", map[string]int64{"count": int64(count), "seed": seed}, &answer)
	return answer.Numbers
}

// Move moves a patient's record to a new NHS number, as `raflag move` does.
func (s *Sandbox) Move(from, to nhs.Number) {
	s.tb.Helper()
	s.control(http.MethodPost, "move", move{From: from, To: to}, nil)
}

// UndoMove reverses a [Sandbox.Move].
func (s *Sandbox) UndoMove(from, to nhs.Number) {
	s.tb.Helper()
	s.control(http.MethodPost, "move", move{From: from, To: to, Undo: true}, nil)
}

type move struct {
	From nhs.Number `json:"from"`
	To   nhs.Number `json:"to"`
	Undo bool       `json:"undo"`
}

// Next selects the requests that will meet a fault.
type Next struct {
	Method string `json:"method,omitempty"` // any, if empty
	Path   string `json:"path,omitempty"`   // a prefix, such as /STU3/Flag
	Times  int    `json:"times,omitempty"`  // one, if zero
}

// Unavailable makes the next such requests get 503, with nothing written.
func (s *Sandbox) Unavailable(next Next) {
	s.tb.Helper()
	s.control(http.MethodPost, "faults", fault{Next: next, Fault: "unavailable"}, nil)
}

// LoseAnswer makes the next such requests take effect, and then drops their
// connections.
func (s *Sandbox) LoseAnswer(next Next) {
	s.tb.Helper()
	s.control(http.MethodPost, "faults", fault{Next: next, Fault: "lost-answer"}, nil)
}

// Delay makes the next such requests take effect, and then wait for their
// answers.
func (s *Sandbox) Delay(next Next, by time.Duration) {
	s.tb.Helper()
	s.control(http.MethodPost, "faults", fault{Next: next, Fault: "delay", MS: by.Milliseconds()}, nil)
}

type fault struct {
	Next
	Fault string `json:"fault"`
	MS    int64  `json:"ms,omitempty"`
}

// A Request is a line of the access log. docs/reference/operations.md describes its fields.
type Request struct {
	Time                         time.Time
	User, Organisation, System   string
	Address, Method, Path        string
	Status                       int
	Refusal                      string
	Patients, Records, Resources []string
	Headers                      map[string]string
}

// Requests returns the requests to the APIs since the last reset, oldest first.
func (s *Sandbox) Requests() (requests []Request) {
	s.tb.Helper()
	s.control(http.MethodGet, "requests", nil, &requests)
	return requests
}

func (s *Sandbox) control(method, name string, order, answer any) {
	s.tb.Helper()
	check := func(err error) {
		s.tb.Helper()
		if err != nil {
			s.tb.Fatalf("/sandbox/%s: %v", name, err)
		}
	}
	body, err := json.Marshal(order)
	check(err)
	request, err := http.NewRequest(method, s.URL+"/sandbox/"+name, bytes.NewReader(body))
	check(err)
	response, err := s.client.Do(request)
	check(err)
	defer response.Body.Close() //nolint:errcheck // it has been read
	body, err = io.ReadAll(response.Body)
	check(err)
	if response.StatusCode != http.StatusOK {
		s.tb.Fatalf("/sandbox/%s: %s: %s", name, response.Status, body)
	}
	if answer != nil {
		check(json.Unmarshal(body, answer))
	}
}
