package client

import (
	"cairn/datacache"
	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/base/queue"
)

// CacheSettings are what can be changed about the cache of an open client.
type CacheSettings struct {
	MemoryBytes, DiskBytes int64
	Policy                 datacache.Policy
}

// CacheSettings returns the settings in force.
func (c *Client) CacheSettings() CacheSettings {
	s := c.session.Cache.Stats()
	return CacheSettings{s.Memory.Budget, s.Disk.Budget, s.Policy}
}

// SetCacheSettings changes all the settings or, after an error, none. A smaller budget evicts at once.
func (c *Client) SetCacheSettings(s CacheSettings) error {
	if s.MemoryBytes <= 0 || s.DiskBytes <= 0 {
		return fault.New(feature.ErrInvalid, "the budgets of the cache must be more than 0")
	}
	if err := c.session.Cache.SetPolicy(s.Policy); err != nil {
		return err
	}
	c.session.Cache.SetCacheSize(datacache.Memory, s.MemoryBytes)
	c.session.Cache.SetCacheSize(datacache.Disk, s.DiskBytes)
	c.session.ReportEvictions()
	return nil
}

// ClearCache removes every cached page that is not pinned, of any database, and waits for the disk.
func (c *Client) ClearCache() {
	c.session.Cache.Clear()
	c.session.ReportEvictions()
	c.session.Cache.Flush()
}

// CachedPages lists the cached pages of a layer in no order, each with the fastest tier that has it.
func (c *Client) CachedPages(layer feature.LayerID) []datacache.PageInfo {
	return c.session.Cache.Pages(layer)
}

// WatchCache returns a channel that receives when CachedPages may give another answer, until stop is called.
func (c *Client) WatchCache() (changed <-chan struct{}, stop func()) {
	signal := make(chan struct{}, 1)
	return signal, c.session.Cache.Observe(func(datacache.PageInfo) { queue.Signal(signal) })
}
