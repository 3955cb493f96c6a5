package session

import (
	"fmt"

	"cairn/feature"
	"cairn/internal/data/affected"
	"cairn/internal/data/wire"
	cairnv1 "cairn/proto/cairn/v1"
	"cairn/txn"
)

// These functions keep the cache current. They need s.mu.

// dropTouched drops the pages that some changes touch.
func (s *Session) dropTouched(where affected.Set) {
	for layer := range where {
		for _, p := range s.Cache.Pages(layer) {
			if where.Touches(p.Key, p.Split) {
				s.Cache.Drop(p.Key)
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

// relist takes a new catalog, and drops the drawing pages that were made for an earlier style.
func (s *Session) relist(r Relisting) {
	for _, id := range r.Restyled() {
		for _, p := range s.Cache.Pages(id) {
			if p.Key.Part == feature.PartDrawing {
				s.Cache.Drop(p.Key)
			}
		}
	}
	for _, tell := range s.listeners.relist {
		tell(r)
	}
	s.memo.setCatalog(s.Cache, r.Current)
}

func (s *Session) catchUp(welcome *cairnv1.Welcome) {
	catalog := wire.ToCatalog(welcome.GetCatalog())
	cached, stale := cachedCatalog(s.Cache, catalog.Database), affected.FromMessages(welcome.GetChanged())
	addMissing(stale, cached, catalog)
	addMissing(stale, s.memo.adopt(s.Cache, s.options.Source, catalog.Database), catalog)
	if welcome.GetDiverged() {
		addMissing(stale, catalog, feature.Catalog{})
	}
	if previous := s.memo.catalog.Database; previous != "" && previous != catalog.Database {
		s.notice(fmt.Sprintf("%s now has another database, so what was cached from it is not used.", s.options.Source))
	} else if welcome.GetDiverged() && cached.Database != "" {
		s.notice(fmt.Sprintf("The database at %s has been restored or replaced, so its cache was discarded.", s.options.Source))
	}
	s.dropTouched(stale)
	s.relist(Relisting{cached, catalog})
	for _, tell := range s.listeners.welcome {
		tell(s.machine, catalog, welcome.GetDiverged())
	}
	if !welcome.GetWantsInventory() {
		return
	}
	var copies []txn.Copy
	for _, layer := range catalog.Layers {
		for _, p := range s.Cache.Pages(layer.ID) {
			copies = append(copies, txn.Copy{Page: p.Key, Split: p.Split})
		}
	}
	s.machine.SendInventory(copies)
}

func (s *Session) apply(update *txn.Update) {
	revision, stale := update.Applied.GetMark().GetRevision(), affected.Set{}
	if m := update.Applied.GetCatalog(); m != nil {
		r := Relisting{s.memo.catalog, wire.ToCatalog(m)}
		addMissing(stale, r.Old, r.Current)
		s.relist(r)
	}
	where := affected.Of(update.Writes)
	stale.AddOutlines(update.Writes.GetOutlines())
	for _, layer := range s.memo.catalog.Layers {
		if where[layer.ID] == nil {
			continue
		}
		changes, err := wire.ToChanges(update.Writes.GetRows(), revision, []feature.Layer{layer})
		if err != nil || s.Cache.Apply(layer, revision, changes) != nil {
			stale.AddEverywhere(layer.ID)
		}
	}
	s.dropTouched(stale)
	for _, tell := range s.listeners.commit {
		tell(s.machine, update, where)
	}
}
