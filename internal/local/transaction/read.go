package transaction

import (
	"cmp"
	"iter"
	"slices"

	"cairn/feature"
	"cairn/internal/data/page"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/geo/globe"
	"cairn/internal/query/predicate"
	cairnv1 "cairn/proto/cairn/v1"
)

// Get returns the feature with an id, and whether there is one.
func (tx *Tx) Get(layer string, id feature.ID) (feature.Feature, bool, error) {
	l, err := tx.Layer(layer)
	if err != nil {
		return feature.Feature{}, false, err
	}
	found, err := tx.Lookup(l, []feature.ID{id})
	if err != nil || found[0] == nil {
		return feature.Feature{}, false, err
	}
	return *found[0], true, nil
}

// GetAll returns those of the features with some ids that exist, in at most one round trip.
func (tx *Tx) GetAll(layer string, ids []feature.ID) (features []feature.Feature, err error) {
	l, err := tx.Layer(layer)
	if err != nil {
		return nil, err
	}
	found, err := tx.Lookup(l, ids)
	for _, f := range found {
		if f != nil {
			features = append(features, *f)
		}
	}
	return features, err
}

// Lookup returns the features with some ids, or nil for each that does not exist, in at most one round trip.
func (tx *Tx) Lookup(l feature.Layer, ids []feature.ID) ([]*feature.Feature, error) {
	var refs []feature.Ref
	var unwritten []feature.ID
	for _, id := range ids {
		if ref := (feature.Ref{Layer: l.ID, ID: id}); id > 0 && tx.rows.byRef[ref] == nil && !tx.Created(l.ID) {
			refs, unwritten = append(refs, ref), append(unwritten, id)
		}
	}
	if err := tx.Lock(&cairnv1.Reads{Features: wire.Each(refs, wire.FromRef)}); err != nil {
		return nil, err
	}
	stored, err := tx.readStored(l, unwritten)
	if err = tx.Check(err); err != nil {
		return nil, err
	}
	found := make([]*feature.Feature, len(ids))
	for i, id := range ids {
		if w := tx.rows.byRef[feature.Ref{Layer: l.ID, ID: id}]; w == nil {
			found[i] = stored[id]
		} else if found[i], err = w.current(l); err != nil {
			return nil, err
		}
	}
	return found, nil
}

func (tx *Tx) readStored(l feature.Layer, ids []feature.ID) (map[feature.ID]*feature.Feature, error) {
	if len(ids) == 0 { // the cache would look through all of the layer's pages even so
		return nil, nil
	}
	cached, lacking, err := tx.cache().ReadObjects(l, ids, feature.PartsExact)
	stored := make(map[feature.ID]*feature.Feature, len(ids))
	for i := range cached {
		stored[cached[i].ID] = &cached[i]
	}
	if err != nil || len(lacking) == 0 {
		return stored, err
	}
	rows := map[feature.ID]*record.Row{}
	request := feature.PageRequest{Features: wire.Each(lacking, func(id feature.ID) feature.Ref { return feature.Ref{Layer: l.ID, ID: id} })}
	err = source{tx: tx}.Fetch(tx.ctx, request, func(key feature.PageKey, block feature.Block) error {
		for _, id := range lacking {
			if entry, ok := page.Exact(block).Find(id); ok {
				rows[id] = cmp.Or(rows[id], &record.Row{})
				entry.Fill(rows[id], key.Part)
			}
		}
		return nil
	})
	schema := record.NewSchema(l.Fields)
	for id, row := range rows {
		f, problem := schema.Decode(*row)
		stored[id], err = &f, cmp.Or(err, problem)
	}
	return stored, err
}

// Query yields the features that q picks, in the order of their ids or that of
// q.Nearest. The answer is whole or an error, which is then the last thing
// yielded. Until the transaction ends, no feature can enter or leave it.
func (tx *Tx) Query(layer string, q feature.Query) iter.Seq2[feature.Feature, error] {
	return func(yield func(feature.Feature, error) bool) {
		if err := tx.query(layer, q, false, func(f feature.Feature) bool { return yield(f, nil) }); err != nil {
			yield(feature.Feature{}, err)
		}
	}
}

func (tx *Tx) query(layer string, q feature.Query, snapshot bool, yield func(feature.Feature) bool) error {
	l, err := tx.Layer(layer)
	if err != nil {
		return err
	}
	own, written, err := tx.ownMatches(l, q)
	if err == nil && !snapshot {
		err = tx.Lock(&cairnv1.Reads{Searches: []*cairnv1.Search{wire.FromSearch(l, q)}})
	}
	if err != nil {
		return err
	}
	if q.Nearest != nil {
		return tx.nearest(l, q, own, written, yield)
	}
	stopped := false
	err = tx.searchStored(l, q, snapshot, func(f feature.Feature) bool {
		for ; len(own) > 0 && own[0].ID < f.ID && !stopped; own = own[1:] {
			stopped = !yield(own[0])
		}
		stopped = stopped || !written[f.ID] && !yield(f)
		return !stopped
	})
	for ; len(own) > 0 && err == nil && !stopped; own = own[1:] {
		stopped = !yield(own[0])
	}
	return err
}

// ownMatches returns the matches among the transaction's own writes, by id, and all the ids that it has written.
func (tx *Tx) ownMatches(l feature.Layer, q feature.Query) (matches []feature.Feature, written map[feature.ID]bool, err error) {
	// A query is checked before it is locked. A bare window can do without that, and is the most frequent.
	if len(tx.rows.inOrder)+len(tx.layers) == 0 && q == (feature.Query{Window: q.Window}) {
		return nil, nil, nil
	}
	p, err := predicate.Compile(q, l.Fields)
	if err != nil {
		return nil, nil, err
	}
	written = map[feature.ID]bool{}
	for _, w := range tx.rows.inOrder {
		if w.Ref.Layer != l.ID {
			continue
		}
		if written[w.Ref.ID] = true; w.After == nil {
			continue
		}
		f, err := w.current(l)
		ok, problem := p.MatchesAttributes(w.After.Attributes)
		if err = cmp.Or(err, problem); err != nil {
			return nil, nil, err
		}
		if ok && p.MatchesGeometry(&f.Geometry) {
			matches = append(matches, *f)
		}
	}
	slices.SortFunc(matches, func(a, b feature.Feature) int { return cmp.Compare(a.ID, b.ID) })
	return matches, written, nil
}

func (tx *Tx) searchStored(l feature.Layer, q feature.Query, snapshot bool, yield func(feature.Feature) bool) error {
	if tx.Created(l.ID) {
		return nil
	}
	// The analyzer has seen every page before it yields, so that is when the locks must still be held.
	checked := false
	for f, err := range tx.manager.analyzer.Features(tx.ctx, source{tx, snapshot}, l, q) {
		if !checked {
			checked, err = true, tx.Check(err)
		}
		if err != nil || !yield(f) {
			return err
		}
	}
	if checked {
		return nil
	}
	return tx.Check(nil)
}

func (tx *Tx) nearest(l feature.Layer, q feature.Query, found []feature.Feature, written map[feature.ID]bool, yield func(feature.Feature) bool) error {
	wanted := *q.Nearest
	q.Nearest = &feature.Nearest{To: wanted.To, Count: max(wanted.Count, wanted.Count+len(written))}
	err := tx.searchStored(l, q, false, func(f feature.Feature) bool {
		if !written[f.ID] {
			found = append(found, f)
		}
		return true
	})
	if err != nil {
		return err
	}
	metres := make(map[feature.ID]float64, len(found))
	for i := range found {
		metres[found[i].ID] = globe.DistanceTo(wanted.To, &found[i].Geometry)
	}
	found = slices.DeleteFunc(found, func(f feature.Feature) bool { return metres[f.ID] > globe.Farthest })
	slices.SortFunc(found, func(a, b feature.Feature) int {
		return cmp.Or(cmp.Compare(metres[a.ID], metres[b.ID]), cmp.Compare(a.ID, b.ID))
	})
	if len(found) >= wanted.Count && q.Within == nil && tx.txn != nil {
		// Only a change within the distance of the last of them can alter the answer.
		q.Within = &feature.Circle{Center: wanted.To, Metres: metres[found[wanted.Count-1].ID]}
		tx.manager.session.Narrow(tx.txn, wire.FromSearch(l, q))
	}
	for i := 0; i < min(len(found), wanted.Count) && yield(found[i]); {
		i++
	}
	return nil
}
