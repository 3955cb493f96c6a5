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
	"cairn/internal/page"
	"cairn/internal/record"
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

// A candidate is a place in a page, and whether the feature there is known to lie inside a box.
type candidate struct {
	place  int32
	inside bool
}

// candidates returns the features whose bounds may touch an unwrapped box, in any copy of the world.
func (ix *index) candidates(dst []candidate, box feature.Box) []candidate {
	least, greatest := ix.tree.Bounds()
	copies := 0
	for shift := 360 * math.Ceil((float64(least[0])-box.East)/360); box.West+shift <= float64(greatest[0]); shift += 360 {
		from, to := corners(feature.Box{West: box.West + shift, South: box.South, East: box.East + shift, North: box.North})
		ix.tree.Search(from, to, func(low, high [2]float32, i int32) bool {
			inside := shift == 0 && box.West <= float64(low[0]) && float64(high[0]) <= box.East && box.South <= float64(low[1]) && float64(high[1]) <= box.North
			dst = append(dst, candidate{i, inside})
			return true
		})
		copies++
	}
	if copies > 1 {
		slices.SortFunc(dst, func(a, b candidate) int { return int(a.place - b.place) })
		dst = slices.CompactFunc(dst, func(a, b candidate) bool { return a.place == b.place })
	}
	return dst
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
		c.recent.MoveToFront(e)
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
