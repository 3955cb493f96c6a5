package main

import (
	"strings"
	"testing"
	"time"
)

func TestDemo(t *testing.T) {
	for want, f := range map[string]flags{
		"B freezes again":       {Lease: time.Second},
		"strictly serializable": {Lease: 3 * time.Second, Clients: 5, Duration: time.Second, Seed: 1},
	} {
		var out strings.Builder
		if err := f.run(t.Context(), &out); err != nil || !strings.Contains(out.String(), want) {
			t.Errorf("error %v, and no %q in:\n%s", err, want, &out)
		}
	}
}
