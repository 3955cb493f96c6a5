//go:build postgis

package e2e

import (
	"fmt"
	"os/exec"
	"testing"
	"time"

	"cairn/feature"
	"cairn/internal/testing/pgtest"
	"cairn/internal/testing/testkit"
)

// BenchmarkOutsideWriteOnPostGIS has psql write to a published table of 200,000 plots in Lambert-93, all of which
// a client has cached. The client reads the first plot every 2 ms from psql's exit on. The metrics are when it
// last got the old value, at worst, and when it first got the new one, on average.
func BenchmarkOutsideWriteOnPostGIS(b *testing.B) {
	const fill = `INSERT INTO plots SELECT i, 0, 'plot ' || i, ST_Expand(ST_Point(650000 + i % 500 * 30, 6860000 + i / 500 * 30, 2154), 10) FROM generate_series(1, 200000) i`
	b.Setenv("XDG_CACHE_HOME", b.TempDir())
	url := pgtest.Start(b).Database(b)
	run := func(b *testing.B, program string, args ...string) {
		if out, err := exec.CommandContext(b.Context(), program, args...).CombinedOutput(); err != nil {
			b.Fatalf("%s: %v\n%s", program, err, out)
		}
	}
	pgtest.Exec(b, url, `CREATE TABLE plots (id int PRIMARY KEY, n int, name text, geom geometry(Polygon, 2154)); `+fill)
	run(b, bin+"/spatialserver", "publish", "plots", "--db", url)
	c := connect(b, serveWithLease(b, url, "127.0.0.1:0", "3s").address)
	first := func(b *testing.B) feature.Value {
		f, _, err := c.Get(b.Context(), "plots", 1)
		testkit.Check(b, err)
		return f.Get("n")
	}
	measure := func(name, statement string) {
		b.Run(name, func(b *testing.B) {
			var lastOld, untilNew time.Duration
			for b.Loop() {
				if first(b).IsNull() {
					pgtest.Exec(b, url, fill)
					testkit.Eventually(b, "the plots are back", func() bool { return !first(b).IsNull() })
				}
				_, err := testkit.Collect(c.Query(b.Context(), "plots", feature.Query{}))
				testkit.Check(b, err)
				old := first(b)
				run(b, "psql", "-X", url, "-c", statement)
				committed := time.Now()
				for ; first(b) == old; time.Sleep(2 * time.Millisecond) {
					lastOld = max(lastOld, time.Since(committed))
				}
				untilNew += time.Since(committed)
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(float64(lastOld.Milliseconds()), "old-ms")
			b.ReportMetric(float64(untilNew.Milliseconds())/float64(b.N), "new-ms")
		})
	}
	for _, rows := range []int{10, 5000, 45_000, 200_000} {
		measure(fmt.Sprint(rows), fmt.Sprint(`UPDATE plots SET n = n + 1 WHERE id <= `, rows))
	}
	measure("TRUNCATE", `TRUNCATE plots`)
}
