package client

import (
	"bytes"
	"cmp"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/go-json-experiment/json"

	"cairn/databridge"
	"cairn/feature"
	"cairn/internal/app/cachesim"
)

// BenchmarkPrefetch browses with 300 ms between views, from an empty cache, without
// prefetching and with it. docs/caching.md describes its environment variables.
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
				prefetchBrowse(b, cacheClient(b, Options{Server: server, CacheDir: b.TempDir(), PrefetchBytes: run.bytes}), layers, views)
			}
		})
	}
}

func prefetchViews(b *testing.B, server, layer string) (views []feature.Box) {
	if path := os.Getenv("CAIRN_BENCH_TRACE"); path != "" {
		text, err := os.ReadFile(path)
		cacheCheck(b, err)
		for line := range bytes.Lines(text) {
			var view struct {
				Box [4]float64 `json:"bbox"`
			}
			cacheCheck(b, json.Unmarshal(line, &view))
			views = append(views, feature.Box{West: view.Box[0], South: view.Box[1], East: view.Box[2], North: view.Box[3]})
		}
		return views
	}
	bridge, err := databridge.Dial(server)
	cacheCheck(b, err)
	defer bridge.Close()
	catalog, err := bridge.Catalog(b.Context())
	cacheCheck(b, err)
	l, _ := catalog.Named(layer)
	data, err := cachesim.Load(b.Context(), bridge, l)
	cacheCheck(b, err)
	return data.Browse(100, 21)
}

func prefetchBrowse(b *testing.B, c *Client, layers []string, views []feature.Box) {
	m := c.NewMap()
	defer m.Close()
	scene := Scene{Width: 1280, Height: 800}
	for _, name := range layers {
		scene.Layers = append(scene.Layers, SceneLayer{Name: name})
	}
	counts := map[string]float64{}
	for _, scene.Box = range views {
		grid, trips := m.grid, c.Stats().RoundTrips
		_, err := m.Draw(b.Context(), scene, nil)
		cacheCheck(b, err)
		kind := "others"
		if m.grid == grid {
			kind = "pans"
		}
		counts[kind]++
		counts[kind+"-waited"] += float64(min(c.Stats().RoundTrips-trips, 1))
		time.Sleep(300 * time.Millisecond)
	}
	counts["MB"] = float64(c.Stats().Bytes) / 1e6
	for unit, n := range counts {
		b.ReportMetric(n, unit)
	}
}
