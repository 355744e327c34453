// Package network gives tests hosts that they can cut off and freeze. Each host
// is a Linux network namespace, and a bridge joins them. It needs root, iproute2,
// nftables and util-linux.
package network

import (
	"errors"
	"os"
	"os/exec"
	"slices"
	"syscall"
)

const isolatedVariable = "RAFLAG_TEST_ISOLATED"

// unshare gives a command its own network, mounts and processes. When the command
// ends, however it does, the kernel removes all that it made in them.
var unshare = []string{"unshare", "--net", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc"}

// errUnavailable is why this process cannot make a [Network], or nil.
var errUnavailable = errors.New("TestMain has not called network.Isolate")

// Isolate starts the test binary again in namespaces of its own, so that its tests
// can neither reach nor disturb the machine's network. Call it first in TestMain.
// Where it cannot do that it returns, and each test that calls [New] is skipped.
func Isolate() {
	if os.Getenv(isolatedVariable) != "" {
		// ip keeps the names of namespaces here. The mount hides the machine's own.
		errUnavailable = run("", "sh", "-ec", "mkdir -p /run/netns; mount -t tmpfs tmpfs /run/netns; ip link set lo up")
		return
	}
	const trial = "ip link add trial type bridge; nft add table bridge trial; nsenter --version"
	errUnavailable = run("", slices.Concat(unshare, []string{"sh", "-ec", trial})...)
	if errUnavailable != nil {
		return
	}
	path, _ := exec.LookPath(unshare[0]) // it has just been run
	errUnavailable = syscall.Exec(path, slices.Concat(unshare, os.Args), append(os.Environ(), isolatedVariable+"=1"))
}
