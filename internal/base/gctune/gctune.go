// Package gctune keeps a program with a large cache from taking twice the memory.
package gctune

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// most is how much garbage may gather between collections, and leastPercent how
// little as a share of what is live. Pages hold no pointers, so a collection of a
// full cache costs little more than one of an empty cache.
const most, leastPercent = 32 << 20, 5

// LimitGarbage retunes the collector after each of its cycles, unless GOGC is set. It is for a main function to call.
func LimitGarbage() {
	if os.Getenv("GOGC") == "" {
		retune(0)
	}
}

func retune(int) {
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	debug.SetGCPercent(percent(live[0].Value.Uint64()))
	runtime.AddCleanup(new(*int), retune, 0) // it is garbage at once, so this runs after the next cycle
}

func percent(live uint64) int { return int(min(max(100*most/max(live, 1), leastPercent), 100)) }
