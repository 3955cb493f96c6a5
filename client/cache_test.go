package client

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"cairn/datacache"
	"cairn/feature"
	"cairn/internal/data/eviction"
	"cairn/internal/server"
)

// The test layer has points all over the square from 0 to 8 degrees.
const (
	cacheLayer  = "points"
	cachePoints = 6000
)

func cacheCheck(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func cachePoint(random *rand.Rand) feature.Geometry {
	return feature.Geometry{Type: feature.Point, Coords: []float64{8 * random.Float64(), 8 * random.Float64()}}
}

// cacheServer returns the address of a server with the test layer.
func cacheServer(t testing.TB) string {
	running, err := server.Start(filepath.Join(t.TempDir(), "data.db"), "127.0.0.1:0", server.Options{})
	cacheCheck(t, err)
	t.Cleanup(func() { cacheCheck(t, running.Stop()) })
	ctx := t.Context()
	importer, random := cacheClient(t, Options{Server: running.Address}), rand.New(rand.NewPCG(1, 1))
	_, err = importer.Import(ctx, "", feature.NewLayer{Name: cacheLayer, Features: func(yield func(feature.Feature, error) bool) {
		for i := 0; i < cachePoints && yield(feature.Feature{Geometry: cachePoint(random)}, nil); {
			i++
		}
	}})
	cacheCheck(t, errors.Join(err, importer.Close()))
	return running.Address
}

func cacheClient(t testing.TB, options Options) *Client {
	c, err := Open(t.Context(), options)
	cacheCheck(t, err)
	t.Cleanup(func() { cacheCheck(t, c.Close()) })
	return c
}

func cacheQuery(t *testing.T, c *Client, window feature.Box) (found [][2]uint64) {
	for f, err := range c.Query(t.Context(), cacheLayer, feature.Query{Window: &window}) {
		cacheCheck(t, err)
		found = append(found, [2]uint64{uint64(f.ID), f.Version})
	}
	slices.SortFunc(found, func(a, b [2]uint64) int { return slices.Compare(a[:], b[:]) })
	return found
}

func cacheDraw(t *testing.T, m *Map, box feature.Box) Frame {
	frame, err := m.Draw(t.Context(), Scene{Box: box, Width: 320, Height: 200, Layers: []SceneLayer{{Name: cacheLayer}}}, nil)
	cacheCheck(t, err)
	return frame
}

func cachePicture(t *testing.T, c *Client, box feature.Box) []byte {
	m := c.NewMap()
	defer m.Close()
	return cacheDraw(t, m, box).Image.Pix
}

func cacheMove(t *testing.T, c *Client, id feature.ID, to feature.Geometry) {
	_, err := c.Update(t.Context(), func(tx *Tx) error { return tx.Update(cacheLayer, feature.Feature{ID: id, Geometry: to}) })
	cacheCheck(t, err)
}

func cacheEventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(20 * time.Second); !done(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("gave up waiting until", what)
		}
	}
}

func TestAnswersDoNotDependOnPolicyOrBudget(t *testing.T) {
	address, random := cacheServer(t), rand.New(rand.NewPCG(2, 2))
	roomy := cacheClient(t, Options{Server: address})
	readers := map[string]*Client{"no room": cacheClient(t, Options{Server: address, MemoryBytes: 1})}
	for _, name := range eviction.Names() {
		readers[name] = cacheClient(t, Options{
			Server: address, Policy: datacache.Policy(name), CacheDir: t.TempDir(), MemoryBytes: 100 << 10, DiskBytes: 50 << 10,
		})
	}
	for step := range 12 {
		west, south, side := 6*random.Float64(), 6*random.Float64(), 0.2+random.Float64()
		if step%6 == 0 { // far more than the budgets
			west, south, side = 0, 0, 8
		}
		box := feature.Box{West: west, South: south, East: west + side, North: south + side}
		for range 2 { // before and after a commit in the box
			features, picture := cacheQuery(t, roomy, box), cachePicture(t, roomy, box)
			if side == 8 && len(features) != cachePoints {
				t.Fatalf("found %d features of %d", len(features), cachePoints)
			}
			for name, c := range readers {
				if !slices.Equal(cacheQuery(t, c, box), features) || !bytes.Equal(cachePicture(t, c, box), picture) {
					t.Fatalf("step %d: %s gives another answer", step, name)
				}
			}
			cacheMove(t, roomy, feature.ID(features[0][0]), cachePoint(random))
		}
	}
	for _, name := range eviction.Names() {
		if s := readers[name].Stats().Cache; s.Memory.Evictions == 0 || s.Disk.Evictions == 0 || s.Memory.Hits == 0 {
			t.Errorf("%s was not put to work: %+v", name, s)
		}
	}
}

func TestServerForgetsCopiesThatTheCacheGivesUp(t *testing.T) {
	address, random := cacheServer(t), rand.New(rand.NewPCG(3, 3))
	writer := cacheClient(t, Options{Server: address})
	for name, giveUp := range map[string]func(*Client){
		"clearing":  (*Client).ClearCache,
		"shrinking": func(c *Client) { cacheCheck(t, c.SetCacheSettings(CacheSettings{1, 1, datacache.SLRFU})) },
	} {
		reader := cacheClient(t, Options{Server: address, CacheDir: t.TempDir()})
		calledBack := func() bool {
			before := reader.Stats().Messages
			cacheMove(t, writer, 1, cachePoint(random))
			return reader.Stats().Messages > before
		}
		if cacheQuery(t, reader, feature.World()); !calledBack() {
			t.Fatal("a client with a copy was not called back")
		}
		giveUp(reader)
		cacheEventually(t, "the callbacks end after "+name, func() bool { return !calledBack() })
	}
}

func TestCacheSettingsAndOverlay(t *testing.T) {
	c := cacheClient(t, Options{Server: cacheServer(t), CacheDir: t.TempDir()})
	changed, stop := c.WatchCache()
	defer stop()
	cacheQuery(t, c, feature.World())
	layer := c.Status().Layers[0].ID
	allIn := func(tier datacache.Tier) {
		t.Helper()
		pages := c.CachedPages(layer)
		if len(pages) == 0 || slices.ContainsFunc(pages, func(p datacache.PageInfo) bool { return p.Tier != tier }) || len(changed) == 0 {
			t.Fatalf("want a signal, and pages in tier %d only; have %d and %v", tier, len(changed), pages)
		}
		<-changed
	}
	allIn(datacache.Memory)
	settings := CacheSettings{MemoryBytes: 1, DiskBytes: 1 << 20, Policy: datacache.LFU}
	cacheCheck(t, c.SetCacheSettings(settings))
	allIn(datacache.Disk)
	for _, bad := range []CacheSettings{{5, 5, "newest"}, {0, 5, datacache.LRU}} {
		if err := c.SetCacheSettings(bad); !errors.Is(err, feature.ErrInvalid) || c.CacheSettings() != settings {
			t.Errorf("%+v gave %v, and left %+v", bad, err, c.CacheSettings())
		}
	}
	if c.ClearCache(); len(c.CachedPages(layer)) > 0 {
		t.Error("pages are left after clearing")
	}
}
