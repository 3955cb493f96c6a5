package txn

import (
	"slices"

	"cairn/feature"
	"cairn/internal/data/affected"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/query/predicate"
	cairnv1 "cairn/proto/cairn/v1"
)

// A readSet is a transaction's read locks.
type readSet struct {
	catalog  bool
	layers   map[string]bool
	features map[feature.Ref]bool
	searches []*search
	// written has the layers whose rows a commit changes, as those were checked against its definition.
	written map[feature.LayerID]bool
	message cairnv1.Reads
}

type search struct {
	message *cairnv1.Search
	// predicate is compiled only when a write to its layer comes by. It stays nil
	// if that fails, and the search then covers the whole layer.
	predicate *predicate.Predicate
	compiled  bool
}

func newReadSet(reads *cairnv1.Reads) *readSet {
	s := &readSet{}
	s.add(reads)
	return s
}

func (s *readSet) add(reads *cairnv1.Reads) {
	s.catalog = s.catalog || reads.GetCatalog()
	s.message.Catalog = s.catalog
	for _, name := range reads.GetLayers() {
		if insert(&s.layers, name) {
			s.message.Layers = append(s.message.Layers, name)
		}
	}
	for _, m := range reads.GetFeatures() {
		if insert(&s.features, wire.ToRef(m)) {
			s.message.Features = append(s.message.Features, m)
		}
	}
	for _, m := range reads.GetSearches() {
		s.searches, s.message.Searches = append(s.searches, &search{message: m}), append(s.message.Searches, m)
	}
}

// insert adds to a set, which it makes if need be, and reports whether the key is new.
func insert[K string | feature.Ref | feature.LayerID](set *map[K]bool, key K) bool {
	if *set == nil {
		*set = map[K]bool{}
	}
	before := len(*set)
	(*set)[key] = true
	return len(*set) > before
}

// addWritten locks what is written as if it had been read, so that one test finds every clash.
func (s *readSet) addWritten(writes *cairnv1.Writes) {
	for _, change := range writes.GetRows() {
		insert(&s.features, refOf(change))
		insert(&s.written, refOf(change).Layer)
	}
	for _, outline := range writes.GetOutlines() {
		insert(&s.written, feature.LayerID(outline.GetLayer()))
	}
	for _, name := range namesOf(writes) {
		insert(&s.layers, name)
	}
}

func refOf(change *cairnv1.RowChange) feature.Ref {
	return feature.Ref{Layer: feature.LayerID(change.GetLayer()), ID: feature.ID(change.GetId())}
}

func namesOf(writes *cairnv1.Writes) (names []string) {
	for _, change := range writes.GetLayers() {
		for _, layer := range [...]*cairnv1.Layer{change.GetBefore(), change.GetAfter()} {
			if layer != nil {
				names = append(names, layer.GetName())
			}
		}
	}
	return names
}

// clashes reports whether writes would change anything that was read.
func (s *readSet) clashes(writes *cairnv1.Writes) bool {
	if slices.ContainsFunc(namesOf(writes), func(name string) bool { return s.catalog || s.layers[name] }) {
		return true
	}
	if slices.ContainsFunc(writes.GetLayers(), func(c *cairnv1.LayerChange) bool { return s.written[feature.LayerID(c.GetBefore().GetId())] }) {
		return true
	}
	if len(writes.GetOutlines()) > 0 && s.reaches(affected.Of(&cairnv1.Writes{Outlines: writes.GetOutlines()})) {
		return true
	}
	for _, change := range writes.GetRows() {
		if s.features[refOf(change)] {
			return true
		}
		for _, search := range s.searches {
			if search.message.GetLayer() == change.GetLayer() && search.covers(change) {
				return true
			}
		}
	}
	return false
}

// reaches reports whether anything that was read may be among some changes.
func (s *readSet) reaches(changed affected.Set) bool {
	for ref := range s.features {
		if changed.Has(ref) {
			return true
		}
	}
	return slices.ContainsFunc(s.searches, func(search *search) bool {
		return changed.Meets(feature.LayerID(search.message.GetLayer()), search.bounds())
	})
}

func (s *search) compile() *predicate.Predicate {
	if !s.compiled {
		if q, fields, err := wire.ToSearch(s.message); err == nil {
			s.predicate, _ = predicate.Compile(q, fields)
		}
		s.compiled = true
	}
	return s.predicate
}

// bounds returns a box that every match touches, or nil.
func (s *search) bounds() *feature.Box {
	if s.compile() == nil {
		return nil
	}
	return s.predicate.Bounds()
}

// covers knows only the bounds of a row that is told as a patch.
func (s *search) covers(change *cairnv1.RowChange) bool {
	if change.GetPatch() == nil {
		return s.matches(change.GetBefore()) || s.matches(change.GetAfter())
	}
	return s.bounds() == nil || slices.ContainsFunc(change.GetPatch().GetBounds(), func(b *cairnv1.Box) bool { return affected.BoxesMeet(*wire.ToBox(b), *s.bounds()) })
}

func (s *search) matches(row *cairnv1.Row) bool {
	if row == nil {
		return false
	}
	if s.compile() == nil {
		return true
	}
	if matches, err := s.predicate.MatchesAttributes(row.GetAttributes()); !matches {
		return err != nil
	}
	g, err := record.Geometry(row.GetGeometry())
	return err != nil || s.predicate.MatchesGeometry(&g)
}
