package client_test

import (
	"bytes"
	"cmp"
	"math"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/go-json-experiment/json"

	"cairn/client"
	"cairn/databridge"
	"cairn/feature"
	"cairn/internal/app/cachesim"
	"cairn/internal/testing/testkit"
)

// BenchmarkPrefetch browses with 300 ms between views, from an empty cache, without
// prefetching and with it. docs/internals/caching.md describes its environment variables.
func BenchmarkPrefetch(b *testing.B) {
	server := os.Getenv("CAIRN_BENCH_SERVER")
	if server == "" {
		server = cacheServer(b)
	}
	layers := strings.Split(cmp.Or(os.Getenv("CAIRN_BENCH_LAYERS"), cacheLayer), ",")
	views := prefetchViews(b, server, layers[0])
	for _, run := range []struct {
		name  string
		bytes int64
	}{{"off", -1}, {"on", 0}} {
		b.Run(run.name, func(b *testing.B) {
			for b.Loop() {
				prefetchBrowse(b, open(b, client.Options{Server: server, CacheDir: b.TempDir(), PrefetchBytes: run.bytes}), layers, views)
			}
		})
	}
}

func prefetchViews(b *testing.B, server, layer string) (views []feature.Box) {
	if path := os.Getenv("CAIRN_BENCH_TRACE"); path != "" {
		text, err := os.ReadFile(path)
		testkit.Check(b, err)
		for line := range bytes.Lines(text) {
			var view struct {
				Box [4]float64 `json:"bbox"`
			}
			testkit.Check(b, json.Unmarshal(line, &view))
			views = append(views, feature.Box{West: view.Box[0], South: view.Box[1], East: view.Box[2], North: view.Box[3]})
		}
		return views
	}
	bridge, err := databridge.Dial(server)
	testkit.Check(b, err)
	defer bridge.Close()
	catalog, err := bridge.Catalog(b.Context())
	testkit.Check(b, err)
	l, _ := catalog.Named(layer)
	data, err := cachesim.Load(b.Context(), bridge, l)
	testkit.Check(b, err)
	return data.Browse(100, 21)
}

func prefetchBrowse(b *testing.B, c *client.Client, layers []string, views []feature.Box) {
	m := c.NewMap()
	defer m.Close()
	scene := client.Scene{Width: 1280, Height: 800}
	for _, name := range layers {
		scene.Layers = append(scene.Layers, client.SceneLayer{Name: name})
	}
	counts := map[string]float64{}
	width := 0.0
	for _, scene.Box = range views {
		trips := c.Stats().RoundTrips
		frame, err := m.Draw(b.Context(), scene, nil)
		testkit.Check(b, err)
		kind := "others"
		if math.Abs((frame.Box.East-frame.Box.West)/width-1) < 1e-6 {
			kind = "pans"
		}
		width = frame.Box.East - frame.Box.West
		counts[kind]++
		counts[kind+"-waited"] += float64(min(c.Stats().RoundTrips-trips, 1))
		time.Sleep(300 * time.Millisecond)
	}
	counts["MB"] = float64(c.Stats().Bytes) / 1e6
	for unit, n := range counts {
		b.ReportMetric(n, unit)
	}
}
