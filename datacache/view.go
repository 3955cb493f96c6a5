package datacache

import (
	"bytes"

	"cairn/feature"
	"cairn/internal/data/page"
)

// A View reads a cache either as it is, or with each retained layer as it was at its revision.
// Its methods are those of [DataCache].
type View struct {
	cache    *DataCache
	retained map[feature.LayerID]uint64
}

// View returns one of the two.
func (c *DataCache) View(asRetained bool) View {
	if asRetained {
		return View{c, c.Retained()}
	}
	return View{cache: c}
}

// find returns the entry that stands for a page, or nil. It and shows need the cache's lock.
func (v View) find(key feature.PageKey) *entry {
	pages := v.cache.layers[key.Layer]
	revision, retained := v.retained[key.Layer]
	if !retained {
		return pages[key]
	}
	if former := pages[formerKey(key)]; former != nil && former.revision == revision {
		return former
	}
	if e := pages[key]; e != nil && e.revision <= revision {
		return e
	}
	return nil
}

func (v View) shows(e *entry) bool {
	if len(v.retained) == 0 {
		return !e.isFormer()
	}
	return v.find(e.page()) == e
}

// Get is that of [DataCache].
func (v View) Get(key feature.PageKey) (feature.Block, Tier) {
	if len(v.retained) > 0 {
		v.cache.lock()
		e := v.find(key)
		if v.cache.mu.Unlock(); e == nil {
			return nil, Nowhere
		}
		key = e.key
	}
	return v.cache.Get(key)
}

// Packed returns an exact page as it travels, or nil. It does not bring the page into memory.
func (v View) Packed(key feature.PageKey) (packed []byte) {
	c := v.cache
	c.lock()
	e := v.find(key)
	if e == nil {
		c.mu.Unlock()
		return nil
	}
	block := page.Exact(e.block)
	c.use(e)
	c.mu.Unlock()
	c.readPacked(e, func(data []byte) error { packed = bytes.Clone(data); return nil })
	if packed == nil && block != nil {
		return block.Pack()
	}
	return packed
}

// Shelve takes a page out of memory if it is on disk too. So a reader of a whole layer need not push all else out.
func (c *DataCache) Shelve(key feature.PageKey) {
	c.lock()
	defer c.mu.Unlock()
	if e := c.layers[key.Layer][key]; e.tier() == Memory && e.stored() {
		c.evictedFromMemory(e)
	}
}

// Describe returns what Pages would of one page. Its Tier is [Nowhere] if there is none.
func (v View) Describe(key feature.PageKey) PageInfo {
	v.cache.lock()
	defer v.cache.mu.Unlock()
	if e := v.find(key); e != nil {
		return e.info()
	}
	return PageInfo{Key: key}
}

// Pages lists the pages of a layer that were read no later than a revision, in no order.
func (v View) Pages(layer feature.LayerID, until uint64) []PageInfo {
	v.cache.lock()
	defer v.cache.mu.Unlock()
	pages := make([]PageInfo, 0, len(v.cache.layers[layer]))
	for _, e := range v.cache.layers[layer] {
		if v.shows(e) && e.revision <= until {
			pages = append(pages, e.info())
		}
	}
	return pages
}
