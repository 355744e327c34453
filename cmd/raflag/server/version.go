package server

import (
	"cmp"
	"runtime/debug"
)

// version is set when a release is linked.
var version string

// Version returns the release's version, or else what Go knows of the build.
func Version() string {
	built := "devel"
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		built = info.Main.Version
	}
	return cmp.Or(version, built)
}
