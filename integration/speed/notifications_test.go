package speed

import (
	"bytes"
	"net/http"
	"strings"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/hooks"
	"raflag/integration/mongotest"
	"raflag/repository"
)

const (
	subscriptions = 1000
	pacedRate     = 100 // writes a second
)

func init() {
	writes := kind(furtherConditions).overHTTP()
	writing := func(s *site, r *result, _ *hooks.Receiver) { writes.round(s, r) }
	add(row{
		setting: onMongoDB, name: "Subscriptions: writes with 1,000 over writes with none", target: "0.85×", writes: true,
		sides: []side{subscribed(singlePatients, writing), subscribed(nil, writing)},
	}, row{
		setting: onMongoDB, name: "Subscriptions: commit to receiver, at 100 writes a second", target: "p99 250 ms", writes: true, maxRounds: 3,
		sides: []side{subscribed(everyPatient, timeNotifications), subscribed(nil, func(s *site, r *result, _ *hooks.Receiver) { pace(s, r) })},
	})
}

// singlePatients returns criteria that each name one patient. They cover one in
// nine of the smaller store's patients, so that share of the writes is
// notified.
func singlePatients(s *site) []string {
	return mapped(s.distinct(subscriptions), func(p patient) string { return "Condition?patient=" + string(p.number()) })
}

func everyPatient(*site) []string { return []string{"Condition"} }

// subscribed runs each round on a server of its own, so that delivery takes
// nothing from the other rows. With no criteria, that server delivers nothing.
func subscribed(criteria func(*site) []string, round func(*site, *result, *hooks.Receiver)) side {
	return side{"raflag", func(shared *site, r *result) {
		receiver := hooks.Start(shared.tb)
		defer receiver.Close()
		var flags []string
		if criteria != nil {
			flags = []string{"--notify-allow", receiver.URL}
		}
		require.NoError(shared.tb, mongotest.Database(shared.tb, shared.storage.MongoURI).Collection("state").Drop(shared.tb.Context()))
		s := *shared
		s.serve(s.binary, flags...)
		defer s.stopServer()
		if criteria != nil {
			s.subscribe(receiver, criteria(&s))
		}
		round(&s, r, receiver)
	}}
}

// subscribe returns once every subscriber is served by the shared reading.
func (s *site) subscribe(receiver *hooks.Receiver, criteria []string) {
	var owners []string // several, since one may have only its share of the Subscriptions
	for _, user := range strings.Split("abcdefghijklmnop", "") {
		owners = append(owners, s.binary.Run(s.tb, "token", "--data", s.storage.Data, "--scope", "system/*.read", "--user", user))
	}
	subscriber := connect(s.tb, s.server.URL, owners)
	load{clients: 8}.run(s, new(result), mapped(criteria, func(criteria string) task {
		return subscriber.request(http.MethodPost, "/STU3/Subscription", receiver.Subscription("/", criteria).AppendJSON(nil),
			expectation{http.StatusCreated, `"status":"active"`, 1})
	}))
	// A new Subscription reads the feed separately until it has caught up. Wait
	// until none does.
	state := s.store.(repository.StateStore).State()
	require.Eventually(s.tb, func() bool {
		for d, err := range repository.Documents(s.tb.Context(), state, "subscription/") {
			if err != nil || bytes.Contains(d.Value, []byte(`"from":`)) {
				return false
			}
		}
		return true
	}, 2*time.Minute, 250*time.Millisecond)
}

// pace writes at a steady rate, for twice a round, and returns how many times.
func pace(s *site, r *result) int {
	tasks := mapped(furtherConditions(s, int(2*roundLength.Seconds()*pacedRate)), s.send)
	load{clients: clients, operations: 1, rate: pacedRate}.run(s, r, tasks)
	return len(tasks)
}

// timeNotifications counts from each commit's stamp, which is before its
// transaction begins.
func timeNotifications(s *site, r *result, receiver *hooks.Receiver) {
	calls := receiver.Await(s.tb, "/", pace(s, r))
	delays := mapped(calls, func(c hooks.Call) float64 { return c.At.Sub(c.Time).Seconds() * 1000 })
	// Report these delays in place of the writes' own latencies.
	last := len(r.p50s) - 1
	r.p50s[last], r.p99s[last] = median(delays), quantile(delays, 0.99)
}
