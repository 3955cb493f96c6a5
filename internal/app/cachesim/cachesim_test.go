package cachesim

import (
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"cairn/databridge"
	"cairn/feature"
	"cairn/internal/geo/quad"
	"cairn/internal/server/engine"
	"cairn/internal/testing/testkit"
)

func load(t testing.TB, path string, layer func(databridge.DataBridge) feature.Layer) *Data {
	bridge, err := databridge.Open(path)
	testkit.Check(t, err)
	t.Cleanup(func() { testkit.Check(t, bridge.Close()) })
	d, err := Load(t.Context(), bridge, layer(bridge))
	testkit.Check(t, err)
	return d
}

// towns is a layer with nine tenths of its points west of the meridian.
func towns(t testing.TB) *Data { return townsAt(t, filepath.Join(t.TempDir(), "data.db")) }

func townsAt(t testing.TB, path string) *Data {
	random := rand.New(rand.NewPCG(1, 1))
	return load(t, path, func(bridge databridge.DataBridge) feature.Layer {
		layers, err := bridge.Import(t.Context(), feature.Note{}, feature.NewLayer{Name: "towns", Features: func(yield func(feature.Feature, error) bool) {
			for i := range 40_000 {
				lon := -20.0
				if i%10 == 0 {
					lon = 20
				}
				if !yield(feature.Feature{Geometry: feature.Geometry{Type: feature.Point, Coords: []float64{lon + random.NormFloat64(), 40 + random.NormFloat64()}}}, nil) {
					return
				}
			}
		}})
		testkit.Check(t, err)
		return layers[0]
	})
}

func TestReplayCountsMisses(t *testing.T) {
	var trace Trace
	for _, name := range "abcabcabc" {
		trace = append(trace, []Reference{{feature.PageKey{Layer: feature.LayerID(name)}, 100}})
	}
	// With room for two, LRU always drops the next page, while foresight keeps a and b.
	for name, want := range map[string]Cost{"lru": {9, 900}, Belady: {5, 500}} {
		if got, err := Replay(trace, name, 2*(100+overhead)); got != want || err != nil {
			t.Errorf("%s: got %v and %v, want %v", name, got, err, want)
		}
	}
}

func TestBeladyIsUnbeatenOnEqualPages(t *testing.T) {
	random, trace := rand.New(rand.NewPCG(2, 2)), Trace{nil}
	for range 3000 {
		trace[0] = append(trace[0], Reference{feature.PageKey{Layer: feature.LayerID(random.IntN(1 + random.IntN(100)))}, 1000})
	}
	best, _ := Replay(trace, Belady, 20_000)
	for _, name := range Policies() {
		if cost, err := Replay(trace, name, 20_000); err != nil || cost.Misses < best.Misses {
			t.Errorf("%s: %v and %v, against %v", name, cost, err, best)
		}
	}
}

func TestWorkloads(t *testing.T) {
	d := towns(t)
	generate := func(workload string, seed uint64) Trace {
		trace, err := d.Generate(t.Context(), workload, 300, seed)
		testkit.Check(t, err)
		return trace
	}
	var rows []Row
	for _, workload := range Workloads() {
		trace := generate(workload, 1)
		if len(trace) != 300 || !reflect.DeepEqual(trace, generate(workload, 1)) || reflect.DeepEqual(trace, generate(workload, 2)) {
			t.Errorf("%s does not follow its length and its seed", workload)
		}
		more, err := d.Compare(workload, []Trace{trace}, []float64{40})
		testkit.Check(t, err)
		for name, cost := range more[0].ByPolicy {
			if cost.Misses == 0 || cost.Misses >= more[0].Uncached.Misses {
				t.Errorf("%s under %s costs %v, and %v without a cache", workload, name, cost, more[0].Uncached)
			}
		}
		rows = append(rows, more...)
	}
	if random, hot := rows[0].ByPolicy["lru"], rows[2].ByPolicy["lru"]; hot.Bytes > random.Bytes/2 {
		t.Errorf("a hot spot costs %v, and random windows %v", hot, random)
	}
	east := len(slices.DeleteFunc(generate("random", 3), func(pages []Reference) bool {
		deepest := slices.MaxFunc(pages, func(a, b Reference) int { return cmp.Compare(a.Key.Cell.Level, b.Key.Cell.Level) })
		return quad.Rect(deepest.Key.Cell).X0 < 0.5
	}))
	if east < 15 || east > 50 {
		t.Errorf("%d of 300 windows fell on a tenth of the features", east)
	}
	if _, err := d.Generate(t.Context(), "idle", 1, 1); !errors.Is(err, feature.ErrInvalid) {
		t.Errorf("an unknown workload gave %v", err)
	}

	var chart struct {
		Rects []struct{} `xml:"rect"`
	}
	testkit.Check(t, xml.Unmarshal([]byte(Chart(rows)), &chart))
	if want := 1 + (1+2*len(rows))*len(Policies()); len(chart.Rects) != want {
		t.Errorf("the chart has %d rectangles, want %d", len(chart.Rects), want)
	}
	if lines := strings.Split(Table(rows), "\n"); len(lines) != len(rows)+3 || !strings.Contains(lines[2], rows[0].ByPolicy["slrfu"].String()) {
		t.Errorf("the table is\n%s", Table(rows))
	}
}

// BenchmarkServerCache times windows against two engines, one with hot pages and
// one without. They take turns, so that other load slows both alike.
func BenchmarkServerCache(b *testing.B) {
	path := os.Getenv("CAIRN_BENCH_DB")
	var d *Data
	if path == "" {
		path = filepath.Join(b.TempDir(), "data.db")
		d = townsAt(b, path)
	} else {
		d = load(b, path, func(bridge databridge.DataBridge) feature.Layer {
			catalog, err := bridge.Catalog(b.Context())
			testkit.Check(b, err)
			layer, _ := catalog.Named(cmp.Or(os.Getenv("CAIRN_BENCH_LAYERS"), catalog.Layers[0].Name))
			return layer
		})
	}
	data, err := os.ReadFile(path)
	testkit.Check(b, err)
	copies := [2]string{filepath.Join(b.TempDir(), "cached.db"), filepath.Join(b.TempDir(), "uncached.db")}
	testkit.Check(b, errors.Join(os.WriteFile(copies[0], data, 0o600), os.WriteFile(copies[1], data, 0o600)))
	for _, workload := range []string{"random", "hotspot"} {
		trace, err := d.Generate(b.Context(), workload, 4000, 21)
		testkit.Check(b, err)
		for _, percent := range []int64{5, 20, 50, 80} {
			b.Run(fmt.Sprint(workload, "/", percent), func(b *testing.B) {
				for b.Loop() {
					hot, err := engine.OpenFile(copies[0], engine.Options{HotBytes: d.Bytes * percent / 100})
					testkit.Check(b, err)
					cold, err := engine.OpenFile(copies[1], engine.Options{HotBytes: 1})
					testkit.Check(b, err)
					var cached, uncached time.Duration
					for i, window := range trace {
						if took := respond(b, hot, window); i >= len(trace)/2 { // by when the cache has filled
							cached, uncached = cached+took, uncached+respond(b, cold, window)
						}
					}
					testkit.Check(b, errors.Join(hot.Close(), cold.Close()))
					b.ReportMetric(float64(cached)/float64(uncached), "cached/uncached")
				}
			})
		}
	}
}

func respond(b *testing.B, e *engine.Engine, window []Reference) time.Duration {
	var request feature.PageRequest
	for _, r := range window {
		request.Needed = append(request.Needed, feature.PageRange{Layer: r.Key.Layer, Cell: r.Key.Cell, Parts: r.Key.Part})
	}
	began := time.Now()
	testkit.Check(b, e.Fetch(b.Context(), request, func(feature.Page) error { return nil }))
	return time.Since(began)
}
