package hub

import (
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"cairn/internal/base/fault"
	cairnv1 "cairn/proto/cairn/v1"
	"cairn/txn"
)

func TestAPanicInTheMachineStopsTheProcess(t *testing.T) {
	const variable = "CAIRN_TEST_BREAK_IN"
	if os.Getenv(variable) != "" {
		h := New(txn.NewServer(&cairnv1.Catalog{}, time.Second, 0))
		_ = fault.Catch(func() error { h.Step(func(*txn.Server, time.Duration) { panic("broken") }); return nil })
		return
	}
	child := exec.CommandContext(t.Context(), os.Args[0], "-test.run", t.Name())
	child.Env = append(os.Environ(), variable+"=1")
	if out, err := child.CombinedOutput(); err == nil || !strings.Contains(string(out), "panic: broken") {
		t.Errorf("it ended with %v: %s", err, out)
	}
}
