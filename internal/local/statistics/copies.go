package statistics

import (
	"maps"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"cairn/feature"
	"cairn/internal/data/affected"
	"cairn/internal/data/wire"
	"cairn/internal/local/session"
	cairnv1 "cairn/proto/cairn/v1"
	"cairn/txn"
)

// These functions keep the cache current. They are called during the session's steps.

func (s *Service) load(database string) {
	s.database, s.cache = database, loadCache(session.ReadNote(s.session.Cache, session.StatisticsNote+database, &cairnv1.SavedStatistics{}))
}

func (s *Service) save() {
	if s.database == "" {
		return
	}
	if saved := s.cache.Save(); len(saved.GetEntries()) > 0 || len(s.session.Cache.Note(session.StatisticsNote+s.database)) > 0 {
		session.WriteNote(s.session.Cache, session.StatisticsNote+s.database, saved)
	}
}

// addWholeLayers adds to the states for a hello the layers whose commits must reach the statistics.
func (s *Service) addWholeLayers(states []*cairnv1.CacheState) {
	s.held = s.cache.Followed()
	for i, state := range states {
		if state.GetDatabase() == s.database {
			states[i] = proto.CloneOf(state)
			states[i].Whole = wire.Each(slices.Sorted(maps.Keys(s.held)), func(id feature.LayerID) uint64 { return uint64(id) })
		}
	}
}

// holdLayers notes some layers as held, and gives up those that no result and no watcher needs.
func (s *Service) holdLayers(m *txn.Client, layers []feature.LayerID) {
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
			m.Evicted(txn.WholeLayer(id))
		}
	}
}

func (s *Service) resume(m *txn.Client, catalog feature.Catalog, diverged bool) {
	followsOn := !diverged && s.database == catalog.Database
	if s.database != catalog.Database {
		s.save()
		s.load(catalog.Database)
	}
	if s.cache.Resume(catalog, followsOn); !followsOn {
		s.save() // after a crash, results of another history must not pass for current
	}
	s.wakeWatchers()
	s.holdLayers(m, nil)
}

func (s *Service) apply(m *txn.Client, update *txn.Update, rows affected.Set) {
	s.cache.Apply(update.Applied.GetMark(), update.Writes, time.Now())
	for w := range s.watchers {
		if len(update.Writes.GetLayers()) > 0 || slices.ContainsFunc(w.layers, func(id feature.LayerID) bool { return rows[id] != nil }) {
			w.wake()
		}
	}
	s.holdLayers(m, nil)
}

func (s *Service) wakeWatchers() {
	for w := range s.watchers {
		w.wake()
	}
}
