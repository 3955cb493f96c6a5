package client

import (
	"context"
	"fmt"
	"maps"
	"sync"

	"cairn/datacache"
	"cairn/feature"
	"cairn/internal/data/affected"
	"cairn/internal/data/page"
	"cairn/internal/data/wire"
	cairnv1 "cairn/proto/cairn/v1"
	"cairn/txn"
)

// evictions gathers what the cache gives up, on whichever goroutine, until the next step.
type evictions struct {
	mu   sync.Mutex
	keys []feature.PageKey
}

func (e *evictions) add(key feature.PageKey) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.keys = append(e.keys, key)
}

func (e *evictions) take() []feature.PageKey {
	e.mu.Lock()
	defer e.mu.Unlock()
	keys := e.keys
	e.keys = nil
	return keys
}

// The next functions need c.mu.

func (c *Client) reportEvictions() {
	for _, key := range c.evictions.take() {
		c.reportIfGone(key)
	}
}

func (c *Client) reportIfGone(key feature.PageKey) {
	if c.bridge != nil && c.shown[key] == 0 && c.cache.Where(key) == datacache.Nowhere {
		c.machine.Evicted(txn.Copy{Page: key})
	}
}

// dropTouched drops the pages of some layers that a footprint touches.
func (c *Client) dropTouched(where affected.Set) {
	for layer := range where {
		for _, p := range c.cache.Pages(layer) {
			if where.Touches(p.Key, p.Split) {
				c.cache.Drop(p.Key)
			}
		}
	}
}

// addMissing adds all of each layer that is in old and not in current.
func addMissing(where affected.Set, old, current feature.Catalog) {
	for _, layer := range old.Layers {
		if _, kept := current.Layer(layer.ID); !kept {
			where.AddEverywhere(layer.ID)
		}
	}
}

// dropRestyled drops the drawing pages that were made for an earlier style.
func (c *Client) dropRestyled(old, current feature.Catalog) {
	for _, layer := range current.Layers {
		if was, _ := old.Layer(layer.ID); was.Restyled == layer.Restyled {
			continue
		}
		maps.DeleteFunc(c.slots, func(key feature.PageKey, _ *slot) bool { return key.Layer == layer.ID })
		for _, p := range c.cache.Pages(layer.ID) {
			if p.Key.Part == feature.PartDrawing {
				c.cache.Drop(p.Key)
			}
		}
	}
}

func (c *Client) catchUp(welcome *cairnv1.Welcome) {
	catalog := wire.ToCatalog(welcome.GetCatalog())
	cached, stale := cachedCatalog(c.cache, catalog.Database), affected.FromMessages(welcome.GetChanged())
	addMissing(stale, cached, catalog)
	addMissing(stale, c.memo.adopt(c.cache, c.source, catalog.Database), catalog)
	if welcome.GetDiverged() {
		addMissing(stale, catalog, feature.Catalog{})
	}
	if previous := c.memo.catalog.Database; previous != "" && previous != catalog.Database {
		c.notice(fmt.Sprintf("%s now has another database, so what was cached from it is not used.", c.source))
	} else if welcome.GetDiverged() && cached.Database != "" {
		c.notice(fmt.Sprintf("The database at %s has been restored or replaced, so its cache was discarded.", c.source))
	}
	c.dropTouched(stale)
	c.dropRestyled(cached, catalog)
	c.followReplacements(cached, catalog)
	c.memo.setCatalog(c.cache, catalog)
	c.resumeStatistics(catalog, welcome.GetDiverged())
	clear(c.ids) // a restored database may give them out again
	for m := range c.maps {
		m.invalidate(func(feature.PageKey) bool { return true }, true)
	}
	if !welcome.GetWantsInventory() {
		return
	}
	var copies []txn.Copy
	for _, layer := range catalog.Layers {
		for _, p := range c.cache.Pages(layer.ID) {
			copies = append(copies, txn.Copy{Page: p.Key, Split: p.Split})
		}
	}
	c.machine.SendInventory(copies)
}

func (c *Client) apply(update *txn.Update) {
	revision, stale := update.Applied.GetMark().GetRevision(), affected.Set{}
	if catalog := update.Applied.GetCatalog(); catalog != nil {
		addMissing(stale, c.memo.catalog, wire.ToCatalog(catalog))
		c.dropRestyled(c.memo.catalog, wire.ToCatalog(catalog))
		c.followReplacements(c.memo.catalog, wire.ToCatalog(catalog))
		c.memo.setCatalog(c.cache, wire.ToCatalog(catalog))
	}
	where := affected.Set{}
	where.AddRows(update.Writes.GetRows())
	for _, layer := range c.memo.catalog.Layers {
		if where[layer.ID] == nil {
			continue
		}
		changes, err := wire.ToChanges(update.Writes.GetRows(), revision, []feature.Layer{layer})
		if err != nil || c.cache.Apply(layer, revision, changes) != nil {
			stale.AddEverywhere(layer.ID)
		}
	}
	c.dropTouched(stale)
	c.applyToStatistics(update)
	touched := func(key feature.PageKey) bool { return where.Touches(key, false) }
	for key := range c.slots {
		if touched(key) {
			delete(c.slots, key) // the next view must not wait for a page from before the commit
		}
	}
	for m := range c.maps {
		m.invalidate(touched, update.Applied.GetCatalog() != nil)
	}
}

// fetch gets copies under the session, and caches those that no commit has
// overtaken. It calls arrived under c.mu, and then receive without it.
func (c *Client) fetch(ctx context.Context, request feature.PageRequest, arrived func(key feature.PageKey, block feature.Block, current bool), receive func(feature.PageKey, feature.Block) error) (err error) {
	c.step(func(txn.Instant) { request.Holder, err = c.machine.BeginFetch() })
	if err != nil {
		return err
	}
	defer c.step(func(txn.Instant) {
		c.machine.EndFetch(request.Holder)
		for _, ref := range request.Features { // that one does not exist is not cached
			c.machine.Evicted(txn.Copy{Page: feature.PageKey{Layer: ref.Layer}, Absent: ref.ID})
		}
	})
	return c.bridge.Fetch(ctx, request, func(p feature.Page) (err error) {
		c.bytes.Add(int64(len(p.Data)))
		var block feature.Block
		c.step(func(txn.Instant) {
			var current bool
			if block, current, err = c.admit(request.Holder, p); err == nil && arrived != nil {
				arrived(p.Key, block, current)
			}
		})
		if err != nil || receive == nil {
			return err
		}
		return receive(p.Key, block)
	})
}

func (c *Client) admit(holder feature.Holder, p feature.Page) (block feature.Block, current bool, err error) {
	current, err = c.machine.Fetched(holder, txn.Copy{Page: p.Key, Split: page.IsSplit(p)}, &cairnv1.Mark{Revision: p.Revision, Commit: uint64(p.Commit)})
	if err != nil {
		return nil, false, err
	}
	defer c.reportIfGone(p.Key)
	layer, listed := c.memo.catalog.Layer(p.Key.Layer)
	if !current || !listed || p.Key.Part == feature.PartDrawing && p.Revision < layer.Restyled {
		block, err = page.Unpack(p)
		return block, false, err
	}
	c.memo.saveState(c.cache, c.machine.State())
	block, err = c.cache.Put(p)
	return block, true, err
}
