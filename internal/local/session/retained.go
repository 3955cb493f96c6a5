package session

import (
	"slices"

	"cairn/feature"
	"cairn/internal/data/wire"
	cairnv1 "cairn/proto/cairn/v1"
)

// Retain makes offline reads see the layers of a catalog as they are at its revision, in place of any that
// were retained of its database. It is for a listener, or the function given to Synced.
func (s *Session) Retain(catalog feature.Catalog) {
	revisions := s.Cache.Retained()
	for _, l := range s.Retained(catalog.Database).Layers {
		delete(revisions, l.ID)
	}
	for _, l := range catalog.Layers {
		revisions[l.ID] = catalog.Revision
	}
	s.Cache.Retain(revisions)
	WriteNote(s.Cache, retainedNote+catalog.Database, wire.FromCatalog(catalog))
}

// Retained returns what Retain was last given for a database.
func (s *Session) Retained(database string) feature.Catalog {
	return wire.ToCatalog(ReadNote(s.Cache, retainedNote+database, &cairnv1.Catalog{}))
}

// Synced calls a function during a step, with the catalog and the revision that the cache has reached.
func (s *Session) Synced(call func(feature.Catalog)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.Cache.Together(func() { call(s.synced()) })
}

// CatalogFor returns the layers that a read is to see, whether or not it is verified. The caller must not change them.
func (s *Session) CatalogFor(verified bool) feature.Catalog {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.catalog(verified)
}

// catalog needs s.mu.
func (s *Session) catalog(verified bool) feature.Catalog {
	catalog := s.memo.catalog
	if verified {
		return catalog
	}
	for _, then := range s.Retained(catalog.Database).Layers {
		same := func(l feature.Layer) bool { return l.ID == then.ID || l.Name == then.Name }
		at := slices.IndexFunc(catalog.Layers, same)
		if catalog.Layers = slices.DeleteFunc(slices.Clone(catalog.Layers), same); at < 0 {
			at = len(catalog.Layers)
		}
		catalog.Layers = slices.Insert(catalog.Layers, at, then)
	}
	return catalog
}
