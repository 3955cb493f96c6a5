package client_test

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"slices"
	"testing"

	"cairn/client"
	"cairn/datacache"
	"cairn/feature"
	"cairn/internal/data/eviction"
	"cairn/internal/server"
	"cairn/internal/testing/testkit"
	"cairn/internal/testing/testserver"
)

// The test layer has points all over the square from 0 to 8 degrees.
const (
	cacheLayer  = "points"
	cachePoints = 6000
)

func cachePoint(random *rand.Rand) feature.Geometry {
	return feature.Geometry{Type: feature.Point, Coords: []float64{8 * random.Float64(), 8 * random.Float64()}}
}

// cacheServer returns the address of a server with the test layer.
func cacheServer(t testing.TB) string {
	running, ctx := testserver.Start(t, server.Options{}), t.Context()
	importer, random := open(t, client.Options{Server: running.Address}), rand.New(rand.NewPCG(1, 1))
	_, err := importer.Import(ctx, "", feature.NewLayer{Name: cacheLayer, Features: func(yield func(feature.Feature, error) bool) {
		for i := 0; i < cachePoints && yield(feature.Feature{Geometry: cachePoint(random)}, nil); {
			i++
		}
	}})
	testkit.Check(t, errors.Join(err, importer.Close()))
	return running.Address
}

func cacheQuery(t *testing.T, c *client.Client, window feature.Box) (found [][2]uint64) {
	for f, err := range c.Query(t.Context(), cacheLayer, feature.Query{Window: &window}) {
		testkit.Check(t, err)
		found = append(found, [2]uint64{uint64(f.ID), f.Version})
	}
	slices.SortFunc(found, func(a, b [2]uint64) int { return slices.Compare(a[:], b[:]) })
	return found
}

func cacheDraw(t *testing.T, m *client.Map, box feature.Box) client.Frame {
	frame, err := m.Draw(t.Context(), client.Scene{Box: box, Width: 320, Height: 200, Layers: []client.SceneLayer{{Name: cacheLayer}}}, nil)
	testkit.Check(t, err)
	return frame
}

func cachePicture(t *testing.T, c *client.Client, box feature.Box) []byte {
	m := c.NewMap()
	defer m.Close()
	return cacheDraw(t, m, box).Image.Pix
}

func cacheMove(t *testing.T, c *client.Client, id feature.ID, to feature.Geometry) {
	_, err := c.Update(t.Context(), func(tx *client.Tx) error { return tx.Update(cacheLayer, feature.Feature{ID: id, Geometry: to}) })
	testkit.Check(t, err)
}

func TestAnswersDoNotDependOnPolicyOrBudget(t *testing.T) {
	address, random := cacheServer(t), rand.New(rand.NewPCG(2, 2))
	roomy := open(t, client.Options{Server: address})
	readers := map[string]*client.Client{"no room": open(t, client.Options{Server: address, MemoryBytes: 1})}
	for _, name := range eviction.Names() {
		readers[name] = open(t, client.Options{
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
	writer := open(t, client.Options{Server: address})
	for name, giveUp := range map[string]func(*client.Client){
		"clearing": (*client.Client).ClearCache,
		"shrinking": func(c *client.Client) {
			testkit.Check(t, c.SetCacheSettings(client.CacheSettings{MemoryBytes: 1, DiskBytes: 1, Policy: datacache.SLRFU}))
		},
	} {
		reader := open(t, client.Options{Server: address, CacheDir: t.TempDir()})
		calledBack := func() bool {
			before := reader.Stats().Messages
			cacheMove(t, writer, 1, cachePoint(random))
			return reader.Stats().Messages > before
		}
		if cacheQuery(t, reader, feature.World()); !calledBack() {
			t.Fatal("a client with a copy was not called back")
		}
		giveUp(reader)
		testkit.Eventually(t, "the callbacks end after "+name, func() bool { return !calledBack() })
	}
}

func TestCacheSettingsAndOverlay(t *testing.T) {
	c := open(t, client.Options{Server: cacheServer(t), CacheDir: t.TempDir()})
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
	settings := client.CacheSettings{MemoryBytes: 1, DiskBytes: 1 << 20, Policy: datacache.LFU}
	testkit.Check(t, c.SetCacheSettings(settings))
	allIn(datacache.Disk)
	for _, bad := range []client.CacheSettings{{MemoryBytes: 5, DiskBytes: 5, Policy: "newest"}, {DiskBytes: 5, Policy: datacache.LRU}} {
		if err := c.SetCacheSettings(bad); !errors.Is(err, feature.ErrInvalid) || c.CacheSettings() != settings {
			t.Errorf("%+v gave %v, and left %+v", bad, err, c.CacheSettings())
		}
	}
	if c.ClearCache(); len(c.CachedPages(layer)) > 0 {
		t.Error("pages are left after clearing")
	}
}
