package gctune

import (
	"runtime"
	"runtime/metrics"
	"testing"
	"time"
)

func TestTheGoalFollowsALargeHeapClosely(t *testing.T) {
	t.Setenv("GOGC", "")
	LimitGarbage()
	cache, goal := make([]byte, 256<<20), []metrics.Sample{{Name: "/gc/heap/goal:bytes"}}
	for deadline := time.Now().Add(30 * time.Second); ; time.Sleep(time.Millisecond) {
		runtime.GC()
		if metrics.Read(goal); goal[0].Value.Uint64() < uint64(len(cache))+most+8<<20 {
			break
		} else if time.Now().After(deadline) {
			t.Fatalf("the heap may grow to %d MiB", goal[0].Value.Uint64()>>20)
		}
	}
	runtime.KeepAlive(cache)
}
