package client

import (
	"maps"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"cairn/feature"
	"cairn/internal/data/wire"
	"cairn/internal/local/statistics"
	cairnv1 "cairn/proto/cairn/v1"
	"cairn/txn"
)

// statistics is the cache of aggregate queries, as the protocol sees it: copies
// of whole layers. It is guarded by Client.mu, which all of this file needs.
type statisticsState struct {
	cache    *statistics.Cache
	database string
	// held has the layers that the server may have on record for the session.
	held     map[feature.LayerID]bool
	watchers map[*sqlWatcher]bool
}

func (c *Client) loadStatistics(database string) {
	s := &c.statistics
	s.database, s.cache = database, statistics.Load(readNote(c.cache, statisticsNote+database, &cairnv1.SavedStatistics{}))
}

func (c *Client) saveStatistics() {
	s := &c.statistics
	if s.database == "" {
		return
	}
	if saved := s.cache.Save(); len(saved.GetEntries()) > 0 || len(c.cache.Note(statisticsNote+s.database)) > 0 {
		writeNote(c.cache, statisticsNote+s.database, saved)
	}
}

// savePins saves the cache's state first, so that no result on disk is ahead of it.
func (c *Client) savePins() {
	c.memo.saveState(c.cache, c.machine.State())
	c.saveStatistics()
}

// withWholeLayers adds to the states for a hello the layers whose commits must reach the statistics.
func (c *Client) withWholeLayers(states []*cairnv1.CacheState) []*cairnv1.CacheState {
	s := &c.statistics
	s.held = s.cache.Followed()
	for i, state := range states {
		if state.GetDatabase() == s.database {
			states[i] = proto.CloneOf(state)
			states[i].Whole = wire.Each(slices.Sorted(maps.Keys(s.held)), func(id feature.LayerID) uint64 { return uint64(id) })
		}
	}
	return states
}

// holdLayers notes some layers as held, and gives up those that no result and no watcher needs.
func (c *Client) holdLayers(layers []feature.LayerID) {
	s := &c.statistics
	for _, id := range layers {
		s.held[id] = true
	}
	if len(s.held) == 0 {
		return
	}
	needed := s.cache.Followed()
	for w := range s.watchers {
		for _, id := range w.layers {
			needed[id] = true
		}
	}
	for id := range s.held {
		if !needed[id] {
			delete(s.held, id)
			c.machine.Evicted(txn.WholeLayer(id))
		}
	}
}

func (c *Client) resumeStatistics(catalog feature.Catalog, diverged bool) {
	s := &c.statistics
	followsOn := !diverged && s.database == catalog.Database
	if s.database != catalog.Database {
		c.saveStatistics()
		c.loadStatistics(catalog.Database)
	}
	if s.cache.Resume(catalog, followsOn); !followsOn {
		c.saveStatistics() // after a crash, results of another history must not pass for current
	}
	c.wakeWatchers()
	c.holdLayers(nil)
}

func (c *Client) applyToStatistics(update *txn.Update) {
	s := &c.statistics
	s.cache.Apply(update.Applied.GetMark(), update.Writes, time.Now())
	for w := range s.watchers {
		reads := func(change *cairnv1.RowChange) bool {
			return slices.Contains(w.layers, feature.LayerID(change.GetLayer()))
		}
		if len(update.Writes.GetLayers()) > 0 || slices.ContainsFunc(update.Writes.GetRows(), reads) {
			w.wake()
		}
	}
	c.holdLayers(nil)
}

func (c *Client) wakeWatchers() {
	for w := range c.statistics.watchers {
		w.wake()
	}
}
