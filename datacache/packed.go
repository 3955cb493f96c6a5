package datacache

import (
	"bytes"

	"cairn/feature"
)

// A PackedCache is a server's cache: the memory tier alone, under [SLRFU], with
// pages kept as they travel. It is safe for concurrent use by readers of any revision.
type PackedCache struct {
	cache *DataCache
	// changed has the last revision that changed each layer. It is guarded by cache.mu.
	changed map[feature.LayerID]uint64
}

// NewPacked returns an empty cache with a budget in bytes. Zero means [DefaultMemoryBytes].
func NewPacked(budget int64) (*PackedCache, error) {
	cache, err := Open(Options{MemoryBytes: budget, Policy: SLRFU})
	if err != nil {
		return nil, err
	}
	return &PackedCache{cache, map[feature.LayerID]uint64{}}, nil
}

// Get returns the data of a page as of a revision. The caller must not change it.
func (p *PackedCache) Get(key feature.PageKey, revision uint64) (data []byte, ok bool) {
	if r, ok := p.cache.residents.Load(pack(key)); ok && r.entry.revision <= revision {
		p.cache.countHit(r.entry)
		return r.block, true
	}
	p.cache.lock()
	defer p.cache.mu.Unlock()
	p.cache.diskMisses++
	return nil, false
}

// Put keeps a copy of a page, unless its layer has been invalidated since its revision.
func (p *PackedCache) Put(page feature.Page) {
	e, data := newEntry(page, nil), bytes.Clone(page.Data)
	p.cache.lock()
	defer p.cache.mu.Unlock()
	if page.Revision >= p.changed[page.Key.Layer] {
		p.cache.insert(e, nil, data)
	}
}

// Invalidate drops the pages of a layer that a revision changes. Call it before
// anyone can read that revision. Stale is called with the cache locked.
func (p *PackedCache) Invalidate(layer feature.LayerID, revision uint64, stale func(PageInfo) bool) {
	p.cache.lock()
	defer p.cache.mu.Unlock()
	p.changed[layer] = max(p.changed[layer], revision)
	for _, e := range p.cache.layers[layer] {
		if stale(e.info()) {
			p.cache.remove(e)
		}
	}
}

// Stats returns the counters.
func (p *PackedCache) Stats() TierStats { return p.cache.Stats().Memory }
