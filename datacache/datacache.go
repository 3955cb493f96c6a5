// Package datacache keeps pages in memory and on disk, each under a budget of bytes.
//
// A read looks in memory and then on disk; what is put goes to both. Writes to
// disk happen in the background, in order, so the file always holds the cache
// as it was at some moment. Nothing in a cache is precious: a damaged one is
// rebuilt, and one that cannot be used is done without, each with a notice.
package datacache

import (
	"cmp"
	"container/list"
	"fmt"
	"math"
	"sync"
	"time"

	"github.com/puzpuzpuz/xsync/v4"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/eviction"
	"cairn/internal/data/page"
)

// The budgets that apply where Options gives none.
const (
	DefaultMemoryBytes = 256 << 20
	DefaultDiskBytes   = 2 << 30
)

// A Policy names a way to choose what a full tier gives up.
type Policy string

// The policies.
const (
	// ASB, the default, is LRU that prefers to keep large cells, as far as that has paid off.
	ASB Policy = "asb"
	// SLRFU gives up the quadtree from its leaves, by how recently and how often they were used.
	SLRFU Policy = "slrfu"
	// LRU gives up the page that has been unused for longest.
	LRU Policy = "lru"
	// LFU gives up the page that is used least often.
	LFU Policy = "lfu"
	// Size gives up the page with the most bytes.
	Size Policy = "size"
)

// Options configure a cache. The zero value is one in memory only.
type Options struct {
	// Dir is the folder of the disk tier, created if need be. Without it there is none.
	Dir                    string
	MemoryBytes, DiskBytes int64
	Policy                 Policy
	// MaxAge, if set, is how long after it was put a page expires, unless it is pinned.
	MaxAge time.Duration
	// Notice, if set, is told in plain words when the disk tier is rebuilt or given up.
	Notice func(string)
	// Removed, if set, is told of each page that is in neither tier any more, or
	// was not admitted. It is called with the cache locked, so must not use it.
	Removed func(feature.PageKey)
}

// A DataCache is safe for concurrent use.
type DataCache struct {
	options Options

	// A hit in memory needs only these three.
	residents  *xsync.Map[packedKey, resident]
	memoryHits *xsync.Counter
	hits       hitQueue

	mu           sync.Mutex
	layers       map[feature.LayerID]map[feature.PageKey]*entry
	policy       Policy
	memory, disk *eviction.Tier[*entry]
	ages         list.List // of entries, the oldest first, if there is a MaxAge
	notes        map[string][]byte
	pins         []pinnedArea
	retained     map[feature.LayerID]uint64
	observers    []*func(PageInfo)
	backlog      backlog
	clock        uint64 // counts uses, to order the disk tier after a restart
	diskErr      error

	memoryBudget, diskBudget int64
	pinnedPages, pinnedBytes int64
	// freeIndexBytes is what the entries of pages on disk may take beside the memory budget.
	freeIndexBytes       int64
	diskHits, diskMisses int64

	store diskStore
}

// Open opens a cache. It fails only for bad options, or a disk tier in a newer
// format ([feature.ErrNewerFormat]).
func Open(options Options) (*DataCache, error) {
	if options.MemoryBytes < 0 || options.DiskBytes < 0 || options.MaxAge < 0 {
		return nil, fault.New(feature.ErrInvalid, "a cache's budgets and maximum age cannot be negative; use 0 for the default")
	}
	c := &DataCache{
		options: options, residents: xsync.NewMap[packedKey, resident](), memoryHits: xsync.NewCounter(),
		layers: map[feature.LayerID]map[feature.PageKey]*entry{}, notes: map[string][]byte{}, backlog: newBacklog(), freeIndexBytes: 32 << 20,
		policy: cmp.Or(options.Policy, ASB), memoryBudget: cmp.Or(options.MemoryBytes, DefaultMemoryBytes), diskBudget: cmp.Or(options.DiskBytes, DefaultDiskBytes),
	}
	var memoryErr, diskErr error
	c.memory, memoryErr = eviction.NewTier(string(c.policy), c.memoryBudget, c.evictedFromMemory)
	c.disk, diskErr = eviction.NewTier(string(c.policy), c.diskBudget, c.evictedFromDisk)
	if err := cmp.Or(memoryErr, diskErr); err != nil {
		return nil, err
	}
	c.hits.timer = time.AfterFunc(math.MaxInt64, c.catchUp)
	c.hits.timer.Stop()
	if err := c.openDisk(); err != nil {
		return nil, err
	}
	return c, nil
}

// Get returns a page and the tier that had it, or [Nowhere].
func (c *DataCache) Get(key feature.PageKey) (feature.Block, Tier) {
	if r, ok := c.hit(key); ok {
		return r.block, Memory
	}
	c.lock()
	e := c.layers[key.Layer][key]
	if e.tier() == Memory { // it has just come, or is old and pinned
		defer c.mu.Unlock()
		c.countHit(e)
		return e.block, Memory
	}
	c.mu.Unlock()

	block := c.load(e)

	c.mu.Lock()
	defer c.mu.Unlock()
	if block == nil {
		c.diskMisses++
		return nil, Nowhere
	}
	c.diskHits++
	if c.layers[key.Layer][key] == e {
		c.use(e)
		if !e.inMemory.Held() {
			c.admitToMemory(e, block)
			c.changed(e)
			c.evict()
		}
	}
	return block, Disk
}

// Where returns the fastest tier that has a page, without counting as a use.
func (c *DataCache) Where(key feature.PageKey) Tier {
	c.lock()
	defer c.mu.Unlock()
	return c.layers[key.Layer][key].tier()
}

// Put keeps a page, unless it has a later revision of it, and returns its block.
// A page of more than 90% of a tier's budget is not admitted to that tier.
// It waits for the disk only if that has fallen far behind.
func (c *DataCache) Put(p feature.Page) (feature.Block, error) {
	block, err := page.Unpack(p)
	if err != nil {
		return nil, fmt.Errorf("cannot read %w", err)
	}
	c.lock()
	c.insert(newEntry(p, block), p.Data, block)
	behind := c.backlog.bytes > maxBacklog(c.diskBudget)
	c.mu.Unlock()
	// A flush would wait for the group that this call may be part of.
	if behind && c.store.groups.Load() == 0 {
		c.Flush()
	}
	return block, nil
}

// Drop removes pages.
func (c *DataCache) Drop(keys ...feature.PageKey) { c.Outdate(0, keys...) }

// A PageInfo describes a cached page.
type PageInfo struct {
	Key feature.PageKey
	// Split tells whether an exact page has pages below it.
	Split bool
	// Tier is the fastest that has the page.
	Tier   Tier
	Pinned bool
}

// Pages lists the cached pages of a layer, in no order.
func (c *DataCache) Pages(layer feature.LayerID) []PageInfo {
	return c.View(false).Pages(layer, math.MaxUint64)
}

// Note returns what SetNote stored under a name. The caller must not change it.
func (c *DataCache) Note(name string) []byte {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.notes[name]
}

// SetNote keeps a small value that describes the pages. It is never evicted, and
// reaches the disk no sooner than the changes made before it.
func (c *DataCache) SetNote(name string, value []byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.setNote(name, value)
}

func (c *DataCache) setNote(name string, value []byte) {
	c.notes[name], c.backlog.notes[name] = value, value
	c.store.wake()
}

func (c *DataCache) notice(format string, args ...any) {
	if c.options.Notice != nil {
		c.options.Notice(fmt.Sprintf(format, args...))
	}
}
