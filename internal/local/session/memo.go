package session

import (
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	"cairn/datacache"
	"cairn/feature"
	"cairn/internal/data/wire"
	cairnv1 "cairn/proto/cairn/v1"
)

// The notes in the cache. Pages belong to a database, not to an address: the
// same one may be reached through several, and an address may lead to another.
const (
	databasesNote = "databases" // their ids, a line each, the latest first
	sourceNote    = "source/"   // + server or file → database id
	catalogNote   = "catalog/"  // + database id → Catalog
	stateNote     = "state/"    // + database id → CacheState
	yieldedNote   = "yielded/"  // + server → until when, in Unix seconds, and a Renew
	retainedNote  = "retained/" // + database id → Catalog, of the layers that the cache retains

	maxDatabases = 32
)

// StatisticsNote starts the name of a note, which ends with a database's id and is forgotten with that database.
const StatisticsNote = "statistics/"

// A memo is what the client knows about the pages in its cache. It is guarded by Session.mu.
type memo struct {
	// catalog is that of the open database.
	catalog feature.Catalog
	// known has the state of each cached database, the open one first.
	known []*cairnv1.CacheState
}

// ReadNote fills a message from a note in the cache, if there is one, and returns it.
func ReadNote[M proto.Message](cache *datacache.DataCache, name string, m M) M {
	_ = proto.Unmarshal(cache.Note(name), m) // the cache has verified it
	return m
}

// WriteNote is the inverse of ReadNote.
func WriteNote(cache *datacache.DataCache, name string, m proto.Message) {
	data, _ := proto.Marshal(m) // it was unmarshalled, so has only valid text
	cache.SetNote(name, data)
}

func cachedCatalog(cache *datacache.DataCache, database string) feature.Catalog {
	return wire.ToCatalog(ReadNote(cache, catalogNote+database, &cairnv1.Catalog{}))
}

// load reads the notes. The catalog stays empty if they do not know the source's database.
func (m *memo) load(cache *datacache.DataCache, source string) {
	for database := range strings.FieldsSeq(string(cache.Note(databasesNote))) {
		m.known = append(m.known, ReadNote(cache, stateNote+database, &cairnv1.CacheState{}))
	}
	m.catalog = cachedCatalog(cache, string(cache.Note(sourceNote+source)))
}

func (m *memo) states() []*cairnv1.CacheState { return slices.Clone(m.known) }

// synced returns the revision that the cache of a database has reached.
func (m *memo) synced(database string) uint64 {
	for _, state := range m.known {
		if state.GetDatabase() == database {
			return state.GetSynced()
		}
	}
	return 0
}

// adopt makes a database the open one, and returns the catalog of any that no longer has a place.
func (m *memo) adopt(cache *datacache.DataCache, source, database string) (forgotten feature.Catalog) {
	m.known = slices.DeleteFunc(m.known, func(s *cairnv1.CacheState) bool { return s.GetDatabase() == database })
	m.known = slices.Insert(m.known, 0, &cairnv1.CacheState{Database: database})
	if len(m.known) > maxDatabases {
		oldest := m.known[maxDatabases].GetDatabase()
		forgotten, m.known = cachedCatalog(cache, oldest), m.known[:maxDatabases]
		cache.SetNote(catalogNote+oldest, nil)
		cache.SetNote(stateNote+oldest, nil)
		cache.SetNote(StatisticsNote+oldest, nil)
		cache.SetNote(retainedNote+oldest, nil)
	}
	cache.SetNote(sourceNote+source, []byte(database))
	cache.SetNote(databasesNote, []byte(strings.Join(wire.Each(m.known, (*cairnv1.CacheState).GetDatabase), "\n")))
	return forgotten
}

func (m *memo) setCatalog(cache *datacache.DataCache, catalog feature.Catalog) {
	m.catalog = catalog
	WriteNote(cache, catalogNote+catalog.Database, wire.FromCatalog(catalog))
}

// refreshCounts takes only what the callbacks do not keep current.
func (m *memo) refreshCounts(cache *datacache.DataCache, fresh feature.Catalog) {
	catalog := m.catalog
	catalog.Layers = slices.Clone(catalog.Layers)
	for i := range catalog.Layers {
		l := &catalog.Layers[i]
		if now, ok := fresh.Layer(l.ID); ok && now.Revision > l.Revision {
			l.Revision, l.Features, l.Bounds, l.Dimension = now.Revision, now.Features, now.Bounds, now.Dimension
			m.setCatalog(cache, catalog)
		}
	}
}

// saveState leaves out the session's name: after a crash, the disk may still
// have pages that the server was told are gone.
func (m *memo) saveState(cache *datacache.DataCache, state *cairnv1.CacheState) {
	if state != nil && state != m.known[0] {
		m.known[0] = state
		WriteNote(cache, stateNote+state.GetDatabase(),
			&cairnv1.CacheState{Database: state.GetDatabase(), Synced: state.GetSynced(), Newest: state.GetNewest()})
	}
}

// saveForNextRun adds the names of the sessions, so that the next run need not list its pages to the server.
func (m *memo) saveForNextRun(cache *datacache.DataCache) {
	if len(m.known) > 0 && m.known[0].GetPrevious() != nil {
		WriteNote(cache, stateNote+m.known[0].GetDatabase(), m.known[0])
	}
}
