// Package e2e tests Cairn's programs as real processes.
package e2e

import (
	"bufio"
	"context"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"testing"

	"cairn/internal/testing/testkit"
)

var bin string

func TestMain(m *testing.M) {
	var err error
	if bin, err = os.MkdirTemp("", "cairn-bin-"); err != nil {
		log.Fatal(err)
	}
	out, err := exec.CommandContext(context.Background(), "go", "build", "-o", bin, "cairn/cmd/spatialserver", "cairn/cmd/spatialctl").CombinedOutput()
	code := 1
	if err == nil {
		code = m.Run()
	} else {
		fmt.Printf("building the programs: %v\n%s", err, out)
	}
	_ = os.RemoveAll(bin)
	os.Exit(code)
}

// A process is a running spatialserver.
type process struct {
	*exec.Cmd
	address string
}

var serving = regexp.MustCompile(`msg=serving address=(\S+)`)

// serve starts a server, behind a command that runs it if there is one, and waits until it is ready.
func serve(t *testing.T, db, address string, wrapper ...string) process {
	t.Helper()
	return serveWithLease(t, db, address, "100ms", wrapper...)
}

func serveWithLease(t testing.TB, db, address, lease string, wrapper ...string) process {
	t.Helper()
	args := slices.Concat(wrapper, []string{filepath.Join(bin, "spatialserver"), "--db", db, "--listen", address, "--lease", lease})
	p := process{Cmd: exec.CommandContext(t.Context(), args[0], args[1:]...)}
	stderr, err := p.StderrPipe()
	testkit.Check(t, err)
	testkit.Check(t, p.Start())
	t.Cleanup(p.kill)
	line, _ := bufio.NewReader(stderr).ReadString('\n')
	match := serving.FindStringSubmatch(line)
	if match == nil {
		t.Fatalf("the server said %q", line)
	}
	p.address = match[1]
	return p
}

func (p process) kill() {
	_ = p.Process.Kill()
	_ = p.Wait()
}
