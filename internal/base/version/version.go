// Package version says which build of Cairn this is.
package version

import (
	"fmt"
	"runtime"
	"runtime/debug"

	"github.com/alecthomas/kong"
)

// Version is set for a release, with -ldflags "-X cairn/internal/base/version.Version=…".
var Version string

// String returns the release, or else what Go recorded of the commit.
func String() string {
	if info, ok := debug.ReadBuildInfo(); ok && Version == "" {
		return info.Main.Version
	}
	return Version
}

// A Flag prints the version and ends the program.
type Flag bool

// BeforeReset runs before required flags are missed.
func (Flag) BeforeReset(app *kong.Kong) error {
	_, err := fmt.Fprintf(app.Stdout, "%s %s (%s, %s/%s)\n", app.Model.Name, String(), runtime.Version(), runtime.GOOS, runtime.GOARCH)
	if err == nil {
		app.Exit(0)
	}
	return err
}
