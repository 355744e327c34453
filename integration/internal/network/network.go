package network

import (
	"fmt"
	"os/exec"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/need"
)

// networks numbers them, so that tests can run side by side.
var networks atomic.Int32

// A Network is hosts on one bridge. The test itself is on the bridge too, and no
// cut parts it from any host. Its methods are for the test's own goroutine.
type Network struct {
	// IP is the test's own address.
	IP string

	tb     testing.TB
	bridge string
	prefix string // of every address
	hosts  int
	drops  map[link]int // how many cuts include each link
}

// A link is one direction between two hosts.
type link struct{ from, to *Host }

// A Host is a network namespace with one address.
type Host struct {
	IP string

	tb   testing.TB
	name string
}

// New returns a network with no hosts. It lasts as long as the test binary.
func New(tb testing.TB) *Network {
	tb.Helper()
	if errUnavailable != nil {
		need.Lacking(tb, "this test needs root on Linux, with ip, nft, unshare and nsenter: %v", errUnavailable)
	}
	number := networks.Add(1)
	n := &Network{tb: tb, bridge: fmt.Sprint("net", number), prefix: fmt.Sprintf("10.99.%d.", number), drops: map[link]int{}}
	n.IP = n.prefix + "254"
	script := fmt.Sprintf("link add %[1]s type bridge\n address add %[2]s/24 dev %[1]s\n link set %[1]s up\n", n.bridge, n.IP)
	require.NoError(tb, run(script, "ip", "-batch", "-"))
	return n
}

// Hosts adds so many hosts.
func (n *Network) Hosts(count int) (added []*Host) {
	n.tb.Helper()
	for range count {
		n.hosts++
		h := &Host{IP: fmt.Sprint(n.prefix, n.hosts), tb: n.tb, name: fmt.Sprint(n.bridge, "host", n.hosts)}
		outside := fmt.Sprintf("netns add %[1]s\n link add %[1]s type veth peer name eth0 netns %[1]s\n link set %[1]s master %[2]s up\n", h.name, n.bridge)
		inside := fmt.Sprintf("address add %s/24 dev eth0\n link set eth0 up\n link set lo up\n", h.IP)
		require.NoError(n.tb, run(outside, "ip", "-batch", "-"))
		require.NoError(n.tb, run(inside, append(h.Launcher(), "ip", "-batch", "-")...))
		added = append(added, h)
	}
	return added
}

// Drop loses every packet from some hosts to others, silently, until heal is
// called. Packets the other way still arrive.
func (n *Network) Drop(from, to []*Host) (heal func()) {
	n.tb.Helper()
	return n.drop(links(from, to))
}

// Cut is [Network.Drop] in both directions.
func (n *Network) Cut(side, other []*Host) (heal func()) {
	n.tb.Helper()
	return n.drop(append(links(side, other), links(other, side)...))
}

func links(from, to []*Host) (all []link) {
	for _, sender := range from {
		for _, receiver := range to {
			all = append(all, link{sender, receiver})
		}
	}
	return all
}

func (n *Network) drop(links []link) (heal func()) {
	change := func(by int) {
		for _, l := range links {
			n.drops[l] += by
		}
		n.setRules()
	}
	change(1)
	return func() { change(-1) }
}

// setRules replaces the bridge's rules, all in one step.
func (n *Network) setRules() {
	var rules strings.Builder
	for l, cuts := range n.drops {
		if cuts > 0 {
			fmt.Fprintf(&rules, "ip saddr %s ip daddr %s drop\n", l.from.IP, l.to.IP)
		}
	}
	const table = `add table bridge %[1]s
		flush table bridge %[1]s
		table bridge %[1]s { chain cuts { type filter hook forward priority 0; %[2]s }; }
	`
	require.NoError(n.tb, run(fmt.Sprintf(table, n.bridge, &rules), "nft", "--file", "-"))
}

// Launcher returns what to put before a command so that it runs on the host.
func (h *Host) Launcher() []string { return []string{"nsenter", "--net=/run/netns/" + h.name} }

// Enter changes a command so that it runs on the host.
func (h *Host) Enter(command *exec.Cmd) {
	command.Args = append(h.Launcher(), command.Args...)
	command.Path, command.Err = exec.LookPath(command.Args[0])
}

// Freeze stops every process on the host with SIGSTOP, until thaw is called. Its
// kernel still accepts connections and data.
func (h *Host) Freeze() (thaw func()) {
	h.tb.Helper()
	listed, err := exec.Command("ip", "netns", "pids", h.name).Output()
	require.NoError(h.tb, err)
	require.NotEmpty(h.tb, listed, "nothing runs on %s", h.IP)
	signal := func(signal syscall.Signal) {
		for field := range strings.FieldsSeq(string(listed)) {
			pid, err := strconv.Atoi(field)
			require.NoError(h.tb, err)
			require.NoError(h.tb, syscall.Kill(pid, signal))
		}
	}
	signal(syscall.SIGSTOP)
	return func() { signal(syscall.SIGCONT) }
}

// run gives a command its input, and puts what it printed into any error.
func run(input string, command ...string) error {
	c := exec.Command(command[0], command[1:]...)
	c.Stdin = strings.NewReader(input)
	output, err := c.CombinedOutput()
	if err != nil {
		return fmt.Errorf("%s: %w: %s", command[0], err, output)
	}
	return nil
}
