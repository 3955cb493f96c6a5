package datacache

import (
	"slices"

	"cairn/internal/data/eviction"
)

// Stats are the counters of both tiers since the cache was opened.
type Stats struct {
	Memory, Disk TierStats
	Policy       Policy
	// FileBytes is the size of the disk tier's file as last written.
	FileBytes int64
}

// TierStats are the counters of one tier. The disk is asked only after a miss in memory.
type TierStats struct {
	Hits, Misses, Evictions int64
	Pages, Bytes, Budget    int64
	// PinnedBytes is the part of Bytes that pins keep.
	PinnedBytes int64
	// CandidateShare is the part of ASB's main buffer that is judged by area, from 0 to 1.
	// It is 0 under another policy.
	CandidateShare float64
}

func statsOf(t *eviction.Tier[*entry], hits, misses int64) TierStats {
	n := t.Counts()
	return TierStats{
		Hits: hits, Misses: misses, Evictions: n.Evictions, Pages: n.Items, Bytes: n.Bytes, Budget: n.Budget, CandidateShare: t.CandidateShare(),
	}
}

// Stats returns the counters.
func (c *DataCache) Stats() Stats {
	c.lock()
	defer c.mu.Unlock()
	disk := statsOf(c.disk, c.diskHits, c.diskMisses)
	disk.Pages, disk.Bytes, disk.Budget, disk.PinnedBytes = disk.Pages+c.pinnedPages, disk.Bytes+c.pinnedBytes, c.diskBudget, c.pinnedBytes
	memory := statsOf(c.memory, c.memoryHits.Value(), c.diskHits+c.diskMisses)
	memory.Budget = c.memoryBudget
	return Stats{memory, disk, c.policy, c.store.bytes.Load()}
}

// CacheSize returns the budget of [Memory] or [Disk], in bytes.
func (c *DataCache) CacheSize(t Tier) int64 {
	if t == Disk {
		return c.Stats().Disk.Budget
	}
	return c.Stats().Memory.Budget
}

// SetCacheSize sets the budget of [Memory] or [Disk]. Shrinking it evicts at once.
func (c *DataCache) SetCacheSize(t Tier, bytes int64) {
	c.lock()
	defer c.mu.Unlock()
	if t == Disk {
		c.diskBudget = max(bytes, 0)
		c.countPinned(0, 0)
		c.store.wake()
	} else {
		c.memoryBudget = max(bytes, 0)
	}
	c.evict()
}

// SetPolicy changes the policy of both tiers, which keep their pages.
func (c *DataCache) SetPolicy(p Policy) error {
	c.lock()
	defer c.mu.Unlock()
	if p == c.policy {
		return nil
	}
	if err := c.memory.SetPolicy(string(p)); err != nil {
		return err
	}
	c.policy = p
	return c.disk.SetPolicy(string(p))
}

// Clear removes every page that is not pinned, and gives the file's free space
// back at its next write. Notes and pins stay.
func (c *DataCache) Clear() {
	c.lock()
	defer c.mu.Unlock()
	for e := range c.entries {
		if !e.pinned {
			c.remove(e)
		}
	}
	c.backlog.cleared = true
	c.store.wake()
}

// Observe has changed called whenever a page is put, rewritten or removed, or
// another tier becomes the fastest that has it. It is called with the cache
// locked, so must be quick and must not use the cache or call stop.
func (c *DataCache) Observe(changed func(PageInfo)) (stop func()) {
	c.lock()
	defer c.mu.Unlock()
	c.observers = append(c.observers, &changed)
	return func() {
		c.lock()
		defer c.mu.Unlock()
		c.observers = slices.DeleteFunc(c.observers, func(other *func(PageInfo)) bool { return other == &changed })
	}
}
