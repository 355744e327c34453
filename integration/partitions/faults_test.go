package partitions

import (
	"time"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/harness"
)

// A trial is a cluster under load.
type trial struct {
	*cluster
	harness *harness.Harness
	clocks  clocks
}

// A fault strikes a member, a server or both. They are given by their numbers.
type fault struct {
	name    string
	inflict func(t trial, member, server int) (heal func())
	// felt waits until the fault has had its effect, and so shows that it was
	// real. It assumes that the fault has struck the primary and the server that
	// delivers notifications.
	felt func(t trial, member, server int)
	// long keeps the fault out of the short run.
	long bool
	// clocks needs the servers to be built by withClocks.
	clocks bool
}

// longerThanALease outlasts the 8 s after which another server takes over delivery.
const longerThanALease = 9 * time.Second

var faults = []fault{
	{
		name:    "the primary is cut off with a server",
		inflict: func(t trial, member, server int) func() { return t.cutOff(member, server) },
		felt:    trial.replaced,
	}, {
		name:    "a server is cut off from every member",
		inflict: func(t trial, _, server int) func() { return t.Cut(t.servers[server:server+1], t.members) },
		felt:    trial.refusing,
	}, {
		name: "the primary hears the other members, and they do not hear it", long: true,
		inflict: func(t trial, member, _ int) func() {
			return t.Drop(t.members[member:member+1], without(t.members, member))
		},
		felt: trial.replaced,
	}, {
		name: "the other members hear the primary, and it does not hear them", long: true,
		inflict: func(t trial, member, _ int) func() {
			return t.Drop(without(t.members, member), t.members[member:member+1])
		},
		felt: trial.replaced,
	}, {
		name:    "a server's commands arrive, and their answers do not",
		inflict: func(t trial, _, server int) func() { return t.Drop(t.members, t.servers[server:server+1]) },
		felt:    trial.refusing,
	}, {
		name:    "the primary is frozen",
		inflict: func(t trial, member, _ int) func() { return t.members[member].Freeze() },
		felt:    func(trial, int, int) { time.Sleep(longerThanALease) },
	}, {
		name:    "the server that delivers is frozen",
		inflict: trial.freezeServer,
		felt:    trial.relieved,
	},
	wrongClock("a server's clock is a minute ahead", 60),
	wrongClock("a server's clock is a minute behind", -60),
}

func wrongClock(name string, seconds int8) fault {
	return fault{
		name: name, long: true, clocks: true,
		inflict: func(t trial, _, server int) func() { return t.clocks.skew(t.t, server, seconds) },
		felt: func(t trial, _, server int) {
			require.InDelta(t.t, seconds, clockError(t.t, t.harness, server).Seconds(), 20)
			t.harness.Probe(server)
			time.Sleep(longerThanALease)
		},
	}
}

func (t trial) freezeServer(_, server int) (heal func()) {
	thaw := t.servers[server].Freeze()
	restore := t.harness.Withdraw(server)
	return func() {
		thaw()
		restore()
	}
}

// replaced waits until another member is the primary.
func (t trial) replaced(member, _ int) {
	t.await("another primary", func() bool { return t.primary() != member })
}

// refusing waits until a server says that it is not ready.
func (t trial) refusing(_, server int) {
	t.await("a 503", func() bool { return t.harness.Client(server).Get(t.harness.URL(server)+"/readyz").Status == 503 })
}

// relieved waits until the other server delivers the notifications.
func (t trial) relieved(_, server int) {
	t.await("another deliverer", func() bool { return t.deliverer(t.harness) != server })
}

func (c *cluster) await(what string, done func() bool) {
	c.t.Helper()
	for began := time.Now(); !done(); time.Sleep(100 * time.Millisecond) {
		require.Less(c.t, time.Since(began), time.Minute, "waiting for %s", what)
	}
}
