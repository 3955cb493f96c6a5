package datacache

import (
	"math"
	"testing"

	"cairn/feature"
	"cairn/internal/data/page"
	"cairn/internal/testing/testkit"
)

func basesFor(c *DataCache, key feature.PageKey) []feature.PageBase {
	return c.Bases(feature.PageRequest{Needed: []feature.PageRange{{Layer: key.Layer, Cell: key.Cell, Parts: key.Part}}})
}

func TestAnOutdatedPageIsOnlyABaseUntilItsSuccessorComes(t *testing.T) {
	for _, dir := range []string{"", t.TempDir()} {
		c, key := open(t, Options{Dir: dir}), keyOf(1)
		put(t, c, 1, 3, 100)
		c.Flush()
		if c.Outdate(7, key); dir != "" {
			c.Flush()
			c = afterCrash(t, c)
		}
		wantIn(t, c, Nowhere, 1)
		testkit.Equal(t, "pages listed", len(c.Pages(key.Layer)), 0)
		testkit.Equal(t, "the base", basesFor(c, key)[0], feature.PageBase{Key: key, Revision: 7})
		testkit.Equal(t, "its features", page.Exact(c.Base(key)).Len(), 1)
		put(t, c, 1, 9, 100)
		testkit.Equal(t, "bases left", len(basesFor(c, key)), 0)
	}
}

func TestRetainedPagesOutliveEveryChangeAndACrash(t *testing.T) {
	c, layer := open(t, Options{Dir: t.TempDir(), MemoryBytes: 1, DiskBytes: 1}), keyOf(1).Layer
	c.SetPins([]Pin{{Name: "all", Layer: layer, Box: feature.World()}})
	for n := 1; n <= 4; n++ {
		put(t, c, n, 3, 100)
	}
	c.Retain(map[feature.LayerID]uint64{layer: 5})
	put(t, c, 1, 6, 100)
	put(t, c, 1, 7, 100)
	c.Drop(keyOf(2))
	c.Outdate(8, keyOf(3))
	put(t, c, 3, 9, 100)
	put(t, c, 5, 9, 100)
	c.Clear()
	c.Flush()
	c = afterCrash(t, c)
	then := c.View(true)
	testkit.Equal(t, "pages as they were", len(then.Pages(layer, math.MaxUint64)), 4)
	for n := 1; n <= 4; n++ {
		block, _ := then.Get(keyOf(n))
		testkit.Equal(t, "version as it was", page.Exact(block).At(0).Version, 3)
	}
	testkit.Equal(t, "a later page", then.Describe(keyOf(5)).Tier, Nowhere)
	now, _ := get(t, c, 1)
	testkit.Equal(t, "version now", now, 7)
	c.Retain(nil)
	testkit.Equal(t, "pages on disk in the end", c.Stats().Disk.Pages, 4)
}
