package datacache

import (
	"container/list"
	"sync/atomic"
	"time"
	"unsafe"

	"cairn/feature"
	"cairn/internal/data/eviction"
	"cairn/internal/data/page"
)

// A Tier is a level of the cache.
type Tier int

// The tiers, fastest first.
const (
	Nowhere Tier = iota
	Memory
	Disk
)

// What an entry costs beside its data: in memory the entry itself and its place in
// the maps, on disk its record, its keys and bbolt's headers, in leaves that are part empty.
const (
	memoryOverhead = int(unsafe.Sizeof(entry{})) + 160
	diskOverhead   = 256
)

// An entry is one revision of one page. A change to the page makes a new entry.
type entry struct {
	key      feature.PageKey
	serial   uint64 // its name in the file
	revision uint64
	size     int   // packed
	fetched  int64 // in Unix nanoseconds
	// The ids in an exact page are from firstID to lastID.
	firstID, lastID feature.ID
	split           bool

	// hit is set while the entry is in the queue of hits, which nextHit links.
	hit     atomic.Bool
	nextHit *entry

	// The rest is guarded by DataCache.mu.
	used             uint64
	block            feature.Block // while in memory
	unwritten        []byte        // packed, until it is on disk
	written          bool
	pinned           bool // on disk, and out of its policy's reach
	age              *list.Element
	inMemory, onDisk eviction.Item[*entry]
}

func (e *entry) stored() bool     { return e.pinned || e.onDisk.Held() }
func (e *entry) diskBytes() int64 { return int64(e.size + diskOverhead) }

func (e *entry) tier() Tier {
	switch {
	case e == nil:
		return Nowhere
	case e.inMemory.Held():
		return Memory
	case e.stored():
		return Disk
	}
	return Nowhere
}

func (e *entry) info() PageInfo { return PageInfo{e.page(), e.split, e.tier(), e.pinned} }

func newEntry(p feature.Page, block feature.Block) *entry {
	e := &entry{key: p.Key, revision: p.Revision, size: len(p.Data), split: page.IsSplit(p), fetched: time.Now().UnixNano()}
	if exact := page.Exact(block); block != nil && p.Key.Part != feature.PartDrawing && exact.Len() > 0 {
		e.firstID, e.lastID = exact.At(0).ID, exact.At(exact.Len()-1).ID
	}
	return e
}

// The methods below need c.mu.

func (c *DataCache) index(e *entry) {
	if c.layers[e.key.Layer] == nil {
		c.layers[e.key.Layer] = map[feature.PageKey]*entry{}
	}
	c.layers[e.key.Layer][e.key] = e
}

// insert puts an entry in both tiers, unless a later revision of its page is there.
func (c *DataCache) insert(e *entry, packed []byte, block feature.Block) {
	old := c.layers[e.key.Layer][e.key]
	if old != nil && old.revision > e.revision {
		return
	}
	c.supersede(e.key)
	old = c.layers[e.key.Layer][e.key]
	c.startAgeing(e, old)
	if old != nil {
		c.releaseMemory(old)
		c.releaseDisk(old)
	}
	c.clock++
	e.serial, e.used = c.clock, c.clock
	c.index(e)
	c.admitToMemory(e, block)
	if c.diskErr == nil && c.placeOnDisk(e) {
		e.unwritten, c.backlog.entries[e] = packed, true
		c.backlog.bytes += e.diskBytes()
		c.store.wake()
	}
	c.changed(e)
	c.evict()
}

func (c *DataCache) admitToMemory(e *entry, block feature.Block) {
	e.inMemory = eviction.Item[*entry]{Entry: e, Key: e.key, Bytes: int64(cap(block) + memoryOverhead)}
	if c.memory.Admit(&e.inMemory) {
		e.block = block
		c.residents.Store(pack(e.key), resident{e, block})
	}
}

func (c *DataCache) placeOnDisk(e *entry) bool {
	if e.pinned = c.keeps(e); e.pinned {
		c.countPinned(1, e.diskBytes())
		return true
	}
	e.onDisk = eviction.Item[*entry]{Entry: e, Key: e.key, Bytes: e.diskBytes()}
	return c.disk.Admit(&e.onDisk)
}

func (c *DataCache) unplaceOnDisk(e *entry) {
	if c.disk.Remove(&e.onDisk); e.pinned {
		e.pinned = false
		c.countPinned(-1, -e.diskBytes())
	}
}

// countPinned leaves the rest of the budget to the policy.
func (c *DataCache) countPinned(pages, bytes int64) {
	c.pinnedPages, c.pinnedBytes = c.pinnedPages+pages, c.pinnedBytes+bytes
	c.disk.Resize(max(c.diskBudget-c.pinnedBytes, 0))
}

// use counts in both tiers, or the disk would give up the pages that memory serves most.
func (c *DataCache) use(e *entry) {
	c.clock++
	e.used = c.clock
	c.memory.Use(&e.inMemory)
	c.disk.Use(&e.onDisk)
}

// evict also counts the entries of the pages on disk against the memory budget, up to half of it.
func (c *DataCache) evict() {
	index := (c.disk.Counts().Items + c.pinnedPages - c.memory.Counts().Items) * int64(memoryOverhead)
	c.memory.Resize(c.memoryBudget - min(max(index-c.freeIndexBytes, 0), c.memoryBudget/2))
	c.memory.Trim()
	c.disk.Trim()
}

func (c *DataCache) evictedFromMemory(e *entry) {
	c.releaseMemory(e)
	c.changed(e)
}

func (c *DataCache) evictedFromDisk(e *entry) {
	if c.erase(e); !e.inMemory.Held() {
		c.changed(e)
	}
}

func (c *DataCache) releaseMemory(e *entry) {
	c.memory.Remove(&e.inMemory)
	c.residents.Delete(pack(e.key))
	e.block = nil
}

func (c *DataCache) releaseDisk(e *entry) {
	if e.stored() {
		c.unplaceOnDisk(e)
		c.erase(e)
	}
}

// erase takes an entry out of the file.
func (c *DataCache) erase(e *entry) {
	if e.written {
		c.backlog.bytes += leafBytes // what is left of its leaf is written anew
	}
	e.unwritten, c.backlog.entries[e] = nil, false
	c.store.wake()
}

func (c *DataCache) remove(e *entry) {
	c.releaseMemory(e)
	c.releaseDisk(e)
	c.changed(e)
}

// changed tells the observers where a page is now, and forgets one that is nowhere.
func (c *DataCache) changed(e *entry) {
	if e.tier() == Nowhere {
		c.stopAgeing(e)
		if delete(c.layers[e.key.Layer], e.key); len(c.layers[e.key.Layer]) == 0 {
			delete(c.layers, e.key.Layer)
		}
	}
	if e.isFormer() {
		return
	}
	if e.tier() == Nowhere && c.options.Removed != nil {
		c.options.Removed(e.key)
	}
	for _, observe := range c.observers {
		(*observe)(e.info())
	}
}

// entries yields every entry. The one yielded may be removed.
func (c *DataCache) entries(yield func(*entry) bool) {
	for _, pages := range c.layers {
		for _, e := range pages {
			if !yield(e) {
				return
			}
		}
	}
}
