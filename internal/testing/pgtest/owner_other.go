//go:build !unix

package pgtest

import (
	"os/exec"
	"testing"
)

// leaveRoot does not know how to change user here, so the command runs as the test does.
func leaveRoot(testing.TB, *exec.Cmd) {}
