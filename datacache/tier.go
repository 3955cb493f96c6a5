package datacache

import (
	"math"

	"cairn/feature"
	"cairn/internal/page"
	"cairn/internal/policy"
	"cairn/internal/quad"
)

// A Tier is a level of the cache.
type Tier int

// The tiers, fastest first.
const (
	Nowhere Tier = iota
	Memory
	Disk
)

// Stats are the counters of both tiers since the cache was opened.
type Stats struct {
	Memory, Disk TierStats
}

// TierStats are the counters of one tier. The disk is asked only after a miss in memory.
type TierStats struct {
	Hits, Misses, Evictions int64
	Pages, Bytes, Budget    int64
	// PinnedBytes is the part of Bytes that pins keep.
	PinnedBytes int64
	// CandidateShare is the part of ASB's main buffer that is judged by area, from 0 to 1.
	CandidateShare float64
}

// What an entry costs beside its data: in memory the entry itself and its place
// in the map, on disk its two keys, its index value and bbolt's headers.
const (
	memoryOverhead = 320
	diskOverhead   = 120
)

// An entry is one revision of one page. A change to the page makes a new entry.
type entry struct {
	key      feature.PageKey
	revision uint64
	size     int // packed
	// The ids in an exact page are from firstID to lastID.
	firstID, lastID feature.ID
	split           bool
	used            uint64

	block            feature.Block // while in memory
	unwritten        []byte        // packed, until it is on disk
	written          bool
	pinned           bool // on disk, and out of its policy's reach
	inMemory, onDisk policy.Item[*entry]
}

func (e *entry) stored() bool { return e.pinned || e.onDisk.Held() }

type tier struct {
	policy *policy.ASB[*entry]
	stats  TierStats
}

func newTier(budget int64) tier {
	t := tier{policy: policy.NewASB[*entry]()}
	t.resize(budget)
	return t
}

func (t *tier) resize(budget int64) {
	t.stats.Budget = budget
	t.policy.Resize(max(budget-t.stats.PinnedBytes, 0))
}

// admit adds an item unless it would push out nearly everything else.
func (t *tier) admit(it *policy.Item[*entry], e *entry, bytes int) bool {
	if float64(bytes) > 0.9*float64(t.stats.Budget) {
		return false
	}
	*it = policy.Item[*entry]{Entry: e, Bytes: int64(bytes), Area: math.Pow(quad.Side(e.key.Cell.Level), 2)}
	t.policy.Add(it)
	t.stats.Pages++
	t.stats.Bytes += it.Bytes
	return true
}

func (t *tier) release(it *policy.Item[*entry]) {
	if it.Held() {
		t.policy.Remove(it)
		t.stats.Pages--
		t.stats.Bytes -= it.Bytes
	}
}

func (c *DataCache) tier(t Tier) *tier {
	if t == Disk {
		return &c.disk
	}
	return &c.memory
}

// Stats returns the counters.
func (c *DataCache) Stats() Stats {
	c.mu.Lock()
	defer c.mu.Unlock()
	s := Stats{c.memory.stats, c.disk.stats}
	s.Memory.CandidateShare, s.Disk.CandidateShare = c.memory.policy.CandidateShare(), c.disk.policy.CandidateShare()
	return s
}

// CacheSize returns the budget of [Memory] or [Disk], in bytes.
func (c *DataCache) CacheSize(t Tier) int64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.tier(t).stats.Budget
}

// SetCacheSize sets the budget of [Memory] or [Disk]. Shrinking it evicts at once.
func (c *DataCache) SetCacheSize(t Tier, bytes int64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.tier(t).resize(max(bytes, 0))
	c.evict()
}

// The methods below need c.mu.

func (c *DataCache) index(e *entry) {
	if c.layers[e.key.Layer] == nil {
		c.layers[e.key.Layer] = map[feature.PageKey]*entry{}
	}
	c.layers[e.key.Layer][e.key] = e
}

func (c *DataCache) insert(p feature.Page, block feature.Block) {
	if old := c.layers[p.Key.Layer][p.Key]; old != nil {
		c.releaseMemory(old)
		c.releaseDisk(old)
	}
	c.clock++
	e := &entry{key: p.Key, revision: p.Revision, size: len(p.Data), used: c.clock}
	if exact := page.Exact(block); p.Key.Part != feature.PartDrawing {
		if e.split = exact.Split(); exact.Len() > 0 {
			e.firstID, e.lastID = exact.At(0).ID, exact.At(exact.Len()-1).ID
		}
	}
	c.index(e)
	c.admitToMemory(e, block)
	if c.diskErr == nil && c.placeOnDisk(e) {
		e.unwritten = p.Data
		c.backlog.pages[e.key] = e
		c.store.wake()
	}
	c.forgetIfUnheld(e)
	c.evict()
}

func (c *DataCache) admitToMemory(e *entry, block feature.Block) {
	if c.memory.admit(&e.inMemory, e, cap(block)+memoryOverhead) {
		e.block = block
	}
}

func (c *DataCache) placeOnDisk(e *entry) bool {
	if e.pinned = c.covered(e.key); e.pinned {
		c.disk.countPinned(1, e)
		return true
	}
	return c.disk.admit(&e.onDisk, e, e.size+diskOverhead)
}

func (c *DataCache) unplaceOnDisk(e *entry) {
	if c.disk.release(&e.onDisk); e.pinned {
		e.pinned = false
		c.disk.countPinned(-1, e)
	}
}

func (t *tier) countPinned(sign int64, e *entry) {
	bytes := sign * int64(e.size+diskOverhead)
	t.stats.Pages, t.stats.Bytes, t.stats.PinnedBytes = t.stats.Pages+sign, t.stats.Bytes+bytes, t.stats.PinnedBytes+bytes
	t.resize(t.stats.Budget)
}

// use counts in both tiers, or the disk would give up the pages that memory serves most.
func (c *DataCache) use(e *entry) {
	c.clock++
	e.used = c.clock
	if e.inMemory.Held() {
		c.memory.policy.Use(&e.inMemory)
	}
	if e.onDisk.Held() {
		c.disk.policy.Use(&e.onDisk)
	}
}

func (c *DataCache) evict() {
	for c.memory.stats.Bytes > c.memory.stats.Budget {
		e := c.memory.policy.Victim().Entry
		c.memory.stats.Evictions++
		c.releaseMemory(e)
		c.forgetIfUnheld(e)
	}
	for c.disk.stats.Bytes > max(c.disk.stats.Budget, c.disk.stats.PinnedBytes) {
		e := c.disk.policy.Victim().Entry
		c.disk.stats.Evictions++
		c.releaseDisk(e)
		c.forgetIfUnheld(e)
	}
}

func (c *DataCache) releaseMemory(e *entry) {
	c.memory.release(&e.inMemory)
	e.block = nil
}

func (c *DataCache) releaseDisk(e *entry) {
	if e.stored() {
		c.unplaceOnDisk(e)
		e.unwritten, c.backlog.pages[e.key] = nil, nil
		c.store.wake()
	}
}

func (c *DataCache) remove(e *entry) {
	c.releaseMemory(e)
	c.releaseDisk(e)
	c.forgetIfUnheld(e)
}

func (c *DataCache) forgetIfUnheld(e *entry) {
	if e.inMemory.Held() || e.stored() {
		return
	}
	if delete(c.layers[e.key.Layer], e.key); len(c.layers[e.key.Layer]) == 0 {
		delete(c.layers, e.key.Layer)
	}
	if c.options.Removed != nil {
		c.options.Removed(e.key)
	}
}
