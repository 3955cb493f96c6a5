// Package datacache keeps pages in memory and on disk, each under a budget of bytes.
//
// A read looks in memory and then on disk; what is put goes to both. Writes to
// disk happen in the background, in order, so the file always holds the cache
// as it was at some moment. Nothing in a cache is precious: a damaged one is
// rebuilt, and one that cannot be used is done without, each with a notice.
package datacache

import (
	"cmp"
	"fmt"
	"sync"
	"time"

	"cairn/feature"
	"cairn/internal/fault"
	"cairn/internal/page"
)

// The budgets that apply where Options gives none.
const (
	DefaultMemoryBytes = 256 << 20
	DefaultDiskBytes   = 2 << 30
)

// A Policy names a way to choose what a full tier gives up.
type Policy string

// ASB, the default, is LRU that prefers to keep large pages, as far as that has paid off.
const ASB Policy = "asb"

// Options configure a cache. The zero value is one in memory only.
type Options struct {
	// Dir is the folder of the disk tier, created if need be. Without it there is none.
	Dir                    string
	MemoryBytes, DiskBytes int64
	Policy                 Policy
	MaxAge                 time.Duration
	// Notice, if set, is told in plain words when the disk tier is rebuilt or given up.
	Notice func(string)
	// Removed, if set, is told of each page that is in neither tier any more, or
	// was not admitted. It is called with the cache locked, so must not use it.
	Removed func(feature.PageKey)
}

// A DataCache is safe for concurrent use.
type DataCache struct {
	options Options

	mu           sync.Mutex
	layers       map[feature.LayerID]map[feature.PageKey]*entry
	memory, disk tier
	notes        map[string][]byte
	pins         []pinnedArea
	backlog      backlog
	clock        uint64 // counts uses, to order the disk tier after a restart
	diskErr      error

	store diskStore
}

// Open opens a cache. It fails only for bad options, or a disk tier in a newer
// format ([feature.ErrNewerFormat]).
func Open(options Options) (*DataCache, error) {
	if options.MemoryBytes < 0 || options.DiskBytes < 0 {
		return nil, fault.New(feature.ErrInvalid, "a cache budget cannot be negative")
	}
	if options.Policy = cmp.Or(options.Policy, ASB); options.Policy != ASB {
		return nil, fault.New(feature.ErrInvalid, "there is no cache policy %q; use %s", options.Policy, ASB)
	}
	c := &DataCache{
		options: options,
		layers:  map[feature.LayerID]map[feature.PageKey]*entry{},
		memory:  newTier(cmp.Or(options.MemoryBytes, DefaultMemoryBytes)),
		disk:    newTier(cmp.Or(options.DiskBytes, DefaultDiskBytes)),
		notes:   map[string][]byte{},
		backlog: newBacklog(),
	}
	if err := c.openDisk(); err != nil {
		return nil, err
	}
	return c, nil
}

// Get returns a page and the tier that had it, or [Nowhere].
func (c *DataCache) Get(key feature.PageKey) (feature.Block, Tier) {
	c.mu.Lock()
	e := c.layers[key.Layer][key]
	if e != nil && e.inMemory.Held() {
		c.memory.stats.Hits++
		c.use(e)
		block := e.block
		c.mu.Unlock()
		return block, Memory
	}
	c.memory.stats.Misses++
	c.mu.Unlock()

	block := c.load(e)

	c.mu.Lock()
	defer c.mu.Unlock()
	if block == nil {
		c.disk.stats.Misses++
		return nil, Nowhere
	}
	c.disk.stats.Hits++
	if c.layers[key.Layer][key] == e {
		c.use(e)
		if !e.inMemory.Held() {
			c.admitToMemory(e, block)
			c.evict()
		}
	}
	return block, Disk
}

// Where returns the fastest tier that has a page, without counting as a use.
func (c *DataCache) Where(key feature.PageKey) Tier {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch e := c.layers[key.Layer][key]; {
	case e == nil:
		return Nowhere
	case e.inMemory.Held():
		return Memory
	default:
		return Disk
	}
}

// Put keeps a page, unless it has a later revision of it, and returns its block.
// A page of more than 90% of a tier's budget is not admitted to that tier.
func (c *DataCache) Put(p feature.Page) (feature.Block, error) {
	block, err := page.Unpack(p)
	if err != nil {
		return nil, fmt.Errorf("cannot read %w", err)
	}
	c.mu.Lock()
	if old := c.layers[p.Key.Layer][p.Key]; old == nil || old.revision <= p.Revision {
		c.insert(p, block)
	}
	c.mu.Unlock()
	return block, nil
}

// Drop removes pages.
func (c *DataCache) Drop(keys ...feature.PageKey) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, key := range keys {
		if e := c.layers[key.Layer][key]; e != nil {
			c.remove(e)
		}
	}
}

// A PageInfo describes a cached page.
type PageInfo struct {
	Key feature.PageKey
	// Split tells whether an exact page has pages below it.
	Split bool
}

// Pages lists the cached pages of a layer, in no order.
func (c *DataCache) Pages(layer feature.LayerID) []PageInfo {
	c.mu.Lock()
	defer c.mu.Unlock()
	pages := make([]PageInfo, 0, len(c.layers[layer]))
	for key, e := range c.layers[layer] {
		pages = append(pages, PageInfo{key, e.split})
	}
	return pages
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
