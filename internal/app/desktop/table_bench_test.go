package desktop

import (
	"fmt"
	"math/rand/v2"
	"os"
	"runtime"
	"runtime/metrics"
	"sync"
	"testing"
	"time"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/base/gctune"
	"cairn/internal/server"
	"cairn/internal/testing/procstat"
	"cairn/internal/testing/testkit"
	"cairn/internal/testing/testserver"
)

// buildings is a million of them in 2,000 districts, each with a reference of its own.
func buildings(yield func(feature.Feature, error) bool) {
	rng := rand.New(rand.NewPCG(1, 1))
	for i := range 1_000_000 {
		district := i / 500
		x, y := 2+(float64(district%45)+rng.Float64())/60, 48+(float64(district/45)+rng.Float64())/60
		f := testkit.Rectangle(x, y, x+0.0001+rng.Float64()/5000, y+0.0001)
		if !yield(feature.Feature{Geometry: f, Attributes: []feature.Attribute{
			{Name: "reference", Value: feature.Text(fmt.Sprintf("B-%08x", rng.Uint32()))}, {Name: "district", Value: feature.Text(fmt.Sprintf("D%04d", district))},
			{Name: "floors", Value: feature.Int(1 + rng.Int64N(12))}, {Name: "year", Value: feature.Int(1850 + rng.Int64N(170))},
		}}, nil) {
			return
		}
	}
}

func heapMB() float64 {
	sample := []metrics.Sample{{Name: "/memory/classes/heap/objects:bytes"}}
	metrics.Read(sample)
	return float64(sample[0].Value.Uint64()) / 1e6
}

// BenchmarkTable works a million rows as a person does. The server is in the same process, so its work counts too.
// The peak is that of the heap, garbage included, above what it held before the table was opened.
func BenchmarkTable(b *testing.B) {
	gctune.LimitGarbage()
	s := testserver.Start(b, server.Options{HotBytes: 1 << 20}) // its cache is not the app's memory
	colleague, err := client.Open(b.Context(), client.Options{Server: s.Address})
	testkit.Check(b, err)
	defer colleague.Close()
	_, err = colleague.Import(b.Context(), "", feature.NewLayer{Name: "buildings", Features: buildings})
	testkit.Check(b, err)
	u := sit(b, s.Address, b.TempDir())
	runtime.GC()
	runtime.GC() // which empties the import's pools
	base := heapMB()
	step := func(name string, do func()) {
		b.Run(name, func(b *testing.B) {
			peak, done := 0.0, make(chan struct{})
			var watcher sync.WaitGroup
			watcher.Go(func() {
				for tick := time.Tick(5 * time.Millisecond); ; peak = max(peak, heapMB()) {
					select {
					case <-tick:
					case <-done:
						return
					}
				}
			})
			before, _ := procstat.Read(os.Getpid())
			for b.Loop() {
				do()
			}
			after, _ := procstat.Read(os.Getpid())
			close(done)
			watcher.Wait()
			b.ReportMetric(float64((after.CPU-before.CPU).Milliseconds())/float64(b.N), "cpu-ms/op")
			b.ReportMetric(max(peak, heapMB())-base, "peak-MB")
		})
	}
	screen := func() {
		u.until("there is a screenful", func() bool { return u.Table.Rows.Len() >= 40 })
		for row := range 40 {
			u.Table.Rows.At(row)
		}
	}
	open := func() { u.ShowTable(false); u.ShowTable(true); screen() }
	step("first screen from the server", open)
	step("the other rows from the server", u.settle)
	step("first screen from disk", open)
	step("all rows from disk", func() { open(); u.settle() })
	for _, field := range [...]string{"year", "district", "reference"} {
		step("sort by "+field, func() { u.SortTable(field); u.settle(); screen() })
	}
	step("follow a commit", func() {
		_, err := colleague.Update(b.Context(), func(tx *client.Tx) error { _, err := tx.Insert("buildings", feature.Feature{}); return err })
		testkit.Check(b, err)
		total := u.Table.Rows.Total
		u.until("the row is there", func() bool { return u.Table.Rows.Total > total })
	})
	u.SortTable("")
	u.settle()
	filter := func(text string) func() {
		return func() { testkit.Check(b, u.FilterTable(text, false)); u.settle(); screen() }
	}
	step("filter by a number", filter("year > 2000"))
	step("filter by a pattern", filter("reference ILIKE '%abc%'"))
	step("filter by functions", filter("right(upper(reference), 1) = 'F' AND round(year / 10) % 2 = 0"))
	step("search", func() { testkit.Equal(b, "the hits", len(u.find("d1234").Hits), mostHits) })
	step("filter by area from the server", filter("$area > 200"))
	step("filter by area from disk", filter("$area > 150"))
	step("select all", func() { u.Select(feature.Query{}, false); u.settle() })
	step("draw the selection", func() {
		before := u.Picture
		u.Pan(1, 0)
		u.until("it is drawn", func() bool { return u.Picture != before })
	})
}
