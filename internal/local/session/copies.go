package session

import (
	"fmt"
	"math"
	"slices"

	"cairn/feature"
	"cairn/internal/data/affected"
	"cairn/internal/data/patch"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	cairnv1 "cairn/proto/cairn/v1"
	"cairn/txn"
)

// These functions keep the cache current. They need s.mu.

// outdate takes the pages that some changes touch out of use. They were right until one revision, or
// are of no more use if that is 0. Those that were read at the revision of the last change, or later, stay.
func (s *Session) outdate(where affected.Set, until, last uint64) {
	for layer := range where {
		for _, p := range s.Cache.View(false).Pages(layer, last-1) {
			if where.Touches(p.Key, p.Split) {
				s.Cache.Outdate(until, p.Key)
			}
		}
	}
}

func (s *Session) drop(where affected.Set) { s.outdate(where, 0, math.MaxUint64) }

// addMissing adds all of each layer that is in old and not in current.
func addMissing(where affected.Set, old, current feature.Catalog) {
	for _, layer := range old.Layers {
		if _, kept := current.Layer(layer.ID); !kept {
			where.AddEverywhere(layer.ID)
		}
	}
}

// sourceless returns the layers with their own coordinates, or exact decimals, that the cache does not know to have them. The
// first release may have used it, and that caches the rows that it writes without what the server then gives back to them.
func sourceless(cached, current feature.Catalog) affected.Set {
	hasDecimals := func(l feature.Layer) bool {
		return slices.ContainsFunc(l.Fields, func(f feature.Field) bool { return f.Form == feature.FormDecimal })
	}
	where := affected.Set{}
	for _, layer := range current.Layers {
		if was, known := cached.Layer(layer.ID); known && (layer.Native && !was.Native || hasDecimals(layer) && !hasDecimals(was)) {
			where.AddEverywhere(layer.ID)
		}
	}
	return where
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
	cached, synced, stale := cachedCatalog(s.Cache, catalog.Database), s.memo.synced(catalog.Database), affected.Set{}
	defer s.changing(cached, synced)()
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
	s.drop(stale)
	changed := affected.FromMessages(welcome.GetChanged())
	changed.AddOutlines(welcome.GetOutlines())
	s.outdate(changed, synced, catalog.Revision)
	s.outdate(sourceless(cached, catalog), synced, math.MaxUint64)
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
	revision, where := update.Applied.GetMark().GetRevision(), affected.Of(update.Writes)
	if len(update.Writes.GetOutlines()) > 0 || update.Applied.GetCatalog() != nil || slices.ContainsFunc(update.Writes.GetRows(), patch.Moves) {
		defer s.changing(s.memo.catalog, revision-1)()
	}
	if m := update.Applied.GetCatalog(); m != nil {
		r, gone := Relisting{s.memo.catalog, wire.ToCatalog(m)}, affected.Set{}
		addMissing(gone, r.Old, r.Current)
		s.drop(gone)
		s.relist(r)
	}
	// First, as a page that the rows had brought to this revision would be taken to have all of it.
	s.outdate(affected.Of(&cairnv1.Writes{Outlines: update.Writes.GetOutlines()}), revision-1, revision)
	if s.Cache.ApplyRows(revision, update.Writes.GetRows()) != nil {
		s.drop(where)
	}
	for _, tell := range s.listeners.commit {
		tell(s.machine, update, where)
	}
}

// changing tells the listeners that the cache is about to leave a revision, and returns what tells them that it has.
func (s *Session) changing(catalog feature.Catalog, synced uint64) (done func()) {
	catalog.Revision = synced
	for _, tell := range s.listeners.changing {
		tell(catalog)
	}
	return func() {
		for _, tell := range s.listeners.changed {
			tell(s.synced())
		}
	}
}

// synced returns the catalog, with the revision that the cache has reached.
func (s *Session) synced() feature.Catalog {
	s.memo.saveState(s.Cache, s.machine.State())
	catalog := s.memo.catalog
	catalog.Revision = s.memo.synced(catalog.Database)
	return catalog
}

// cachedRow is [txn.Client.Cached].
func (s *Session) cachedRow(ref feature.Ref) *cairnv1.Row {
	layer, _ := s.memo.catalog.Layer(ref.Layer)
	found, _, _ := s.Cache.ReadObjects(layer, []feature.ID{ref.ID}, feature.PartsExact) // without the row, the machine assumes the worst
	var row record.Row
	if len(found) == 0 || record.NewSchema(layer.Fields).Encode(&row, found[0]) != nil {
		return nil
	}
	return wire.FromRow(row)
}
