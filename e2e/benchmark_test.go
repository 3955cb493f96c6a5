package e2e

import (
	"fmt"
	"path/filepath"
	"testing"
	"time"

	"cairn/client"
	"cairn/internal/testing/procstat"
	"cairn/internal/testing/testkit"
	"cairn/internal/testing/workload"
)

func (p process) usage(b *testing.B) procstat.Usage {
	usage, err := procstat.Read(p.Process.Pid)
	testkit.Check(b, err)
	return usage
}

// BenchmarkIdleClients measures a server whose clients each hold a page, and only renew their leases.
func BenchmarkIdleClients(b *testing.B) {
	server := serveWithLease(b, filepath.Join(b.TempDir(), "test.db"), "127.0.0.1:0", "3s")
	clients := []*client.Client{connect(b, server.address)}
	testkit.Check(b, workload.Setup(b.Context(), clients[0]))
	empty := server.usage(b)
	for _, count := range []int{500, 2000} {
		for len(clients) < count {
			c := connect(b, server.address)
			_, _, err := c.Get(b.Context(), c.Status().Layers[0].Name, 1)
			testkit.Check(b, err)
			clients = append(clients, c)
		}
		b.Run(fmt.Sprint(count), func(b *testing.B) {
			before := server.usage(b)
			for b.Loop() {
				time.Sleep(10 * time.Second)
			}
			after := server.usage(b)
			b.ReportMetric(100*float64(after.CPU-before.CPU)/float64(b.Elapsed()), "%core")
			b.ReportMetric(float64(after.Resident-empty.Resident)/float64(count)/1024, "KiB/client")
		})
	}
}
