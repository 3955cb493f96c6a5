package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"cairn/client"
	"cairn/internal/testing/testkit"
	"cairn/internal/testing/workload"
)

// usage returns the processor time and the resident bytes of a process, on Linux.
func (p process) usage(b *testing.B) (time.Duration, int) {
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", p.Process.Pid))
	testkit.Check(b, err)
	field := func(n int) int { value, _ := strconv.Atoi(strings.Fields(string(stat))[n-1]); return value }
	const user, system, residentPages, tick = 14, 15, 24, 10 * time.Millisecond
	return time.Duration(field(user)+field(system)) * tick, field(residentPages) * os.Getpagesize()
}

// BenchmarkIdleClients measures a server whose clients each hold a page, and only renew their leases.
func BenchmarkIdleClients(b *testing.B) {
	server := serveWithLease(b, filepath.Join(b.TempDir(), "test.db"), "127.0.0.1:0", "3s")
	clients := []*client.Client{connect(b, server.address)}
	testkit.Check(b, workload.Setup(b.Context(), clients[0]))
	_, empty := server.usage(b)
	for _, count := range []int{500, 2000} {
		for len(clients) < count {
			c := connect(b, server.address)
			_, _, err := c.Get(b.Context(), c.Status().Layers[0].Name, 1)
			testkit.Check(b, err)
			clients = append(clients, c)
		}
		b.Run(fmt.Sprint(count), func(b *testing.B) {
			before, _ := server.usage(b)
			for b.Loop() {
				time.Sleep(10 * time.Second)
			}
			after, resident := server.usage(b)
			b.ReportMetric(100*float64(after-before)/float64(b.Elapsed()), "%core")
			b.ReportMetric(float64(resident-empty)/float64(count)/1024, "KiB/client")
		})
	}
}
