package rtreeq

import (
	"container/list"
	"math"
	"runtime"
	"slices"
	"sync"
	"weak"

	"github.com/tidwall/rtree"

	"cairn/feature"
	"cairn/internal/data/page"
	"cairn/internal/data/record"
)

// maxIndexed bounds the R-trees that are kept, to about 16 MiB.
const maxIndexed = 400_000

// An index is the R-tree of one geometry page: the bounds of each feature, rounded outwards, to its place in the page.
type index struct {
	serial uint64
	expiry runtime.Cleanup
	tree   rtree.RTreeGN[float32, int32]
}

func (ix *index) weight() int {
	const oneNode = 64
	return ix.tree.Len() + oneNode
}

func newIndex(geometry page.Exact) (*index, error) {
	ix := &index{serial: geometry.Serial()}
	var decoder record.GeometryDecoder
	for i := range geometry.Len() {
		g, err := decoder.Decode(geometry.At(i).Record)
		if err != nil {
			return nil, err
		}
		if box, ok := g.Bounds(); ok {
			least, greatest := corners(box)
			ix.tree.Insert(least, greatest, int32(i))
		}
	}
	return ix, nil
}

func corners(b feature.Box) (least, greatest [2]float32) {
	down := func(v float64) float32 { return math.Nextafter32(float32(v), float32(math.Inf(-1))) }
	return [2]float32{down(b.West), down(b.South)}, [2]float32{-down(-b.East), -down(-b.North)}
}

// candidates has two bits for each place in a page: whether the feature there
// may touch a box, and whether it is known to lie inside. So they come out in the order of their ids.
type candidates struct {
	words []struct{ found, inside uint64 }
	// serial and size are those of the page.
	serial uint64
	size   int
	some   bool
}

func (c *candidates) reset(geometry page.Exact) {
	words := (geometry.Len() + 63) / 64
	*c = candidates{words: slices.Grow(c.words[:0], words)[:words], serial: geometry.Serial(), size: geometry.Len()}
	clear(c.words)
}

func (c *candidates) addAll() {
	c.some = true
	for i := range c.words {
		all := uint64(1)<<(c.size-64*i) - 1
		c.words[i].found, c.words[i].inside = all, all
	}
}

// search adds the features whose bounds may touch an unwrapped box, in any copy of the world.
func (ix *index) search(c *candidates, box feature.Box) {
	least, greatest := ix.tree.Bounds()
	holds := func(low, high [2]float32) bool {
		return box.West <= float64(low[0]) && float64(high[0]) <= box.East && box.South <= float64(low[1]) && float64(high[1]) <= box.North
	}
	if ix.tree.Len() == c.size && holds(least, greatest) {
		c.addAll()
		return
	}
	for shift := 360 * math.Ceil((float64(least[0])-box.East)/360); box.West+shift <= float64(greatest[0]); shift += 360 {
		from, to := corners(feature.Box{West: box.West + shift, South: box.South, East: box.East + shift, North: box.North})
		ix.tree.Search(from, to, func(low, high [2]float32, i int32) bool {
			word, bit := &c.words[i>>6], uint64(1)<<(i&63)
			if word.found, c.some = word.found|bit, true; holds(low, high) {
				word.inside |= bit
			}
			return true
		})
	}
}

// An indexCache keeps the indexes used most recently, for no longer than their pages are in memory.
type indexCache struct {
	mu       sync.Mutex
	bySerial map[uint64]*list.Element
	recent   list.List
	weight   int
}

func (c *indexCache) of(geometry page.Exact) (*index, error) {
	c.mu.Lock()
	if e := c.bySerial[geometry.Serial()]; e != nil {
		if c.weight > maxIndexed/2 { // until then the order hardly matters, and keeping it costs three cache misses
			c.recent.MoveToFront(e)
		}
		c.mu.Unlock()
		return e.Value.(*index), nil
	}
	c.mu.Unlock()
	ix, err := newIndex(geometry)
	if err != nil {
		return nil, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.bySerial == nil {
		c.bySerial = map[uint64]*list.Element{}
	}
	if c.bySerial[ix.serial] == nil {
		c.bySerial[ix.serial] = c.recent.PushFront(ix)
		c.weight += ix.weight()
		// A strong pointer would lead through the analyzer's owner back to the page, and keep both for ever.
		cache := weak.Make(c)
		ix.expiry = runtime.AddCleanup(&geometry[0], func(serial uint64) {
			if c := cache.Value(); c != nil {
				c.mu.Lock()
				defer c.mu.Unlock()
				c.remove(c.bySerial[serial])
			}
		}, ix.serial)
	}
	for c.weight > maxIndexed {
		c.remove(c.recent.Back())
	}
	return ix, nil
}

func (c *indexCache) remove(e *list.Element) {
	if e != nil {
		ix := c.recent.Remove(e).(*index)
		ix.expiry.Stop()
		delete(c.bySerial, ix.serial)
		c.weight -= ix.weight()
	}
}
