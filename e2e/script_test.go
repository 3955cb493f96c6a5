package e2e

import (
	"fmt"
	"net"
	"os"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"
)

func TestScripts(t *testing.T) { runScripts(t, "testdata") }

func runScripts(t *testing.T, dir string, variables ...string) {
	testscript.Run(t, testscript.Params{
		Dir: dir,
		Setup: func(env *testscript.Env) error {
			listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
			if err != nil {
				return err
			}
			env.Setenv("SERVER", listener.Addr().String())
			env.Setenv("PATH", fmt.Sprintf("%s%c%s", bin, os.PathListSeparator, env.Getenv("PATH")))
			env.Vars = append(env.Vars, variables...)
			env.Setenv("HOME", env.WorkDir)
			return listener.Close()
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"await": awaitServer},
	})
}

func awaitServer(script *testscript.TestScript, _ bool, _ []string) {
	for range 3000 {
		if conn, err := net.Dial("tcp", script.Getenv("SERVER")); err == nil {
			script.Check(conn.Close())
			return
		}
		time.Sleep(10 * time.Millisecond)
	}
	script.Fatalf("the server did not start")
}
