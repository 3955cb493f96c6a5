package engine

import (
	"slices"

	"cairn/feature"
	"cairn/internal/data/affected"
	"cairn/internal/data/page"
	"cairn/internal/data/patch"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/geo/quad"
	cairnv1 "cairn/proto/cairn/v1"
)

// A differ sends pages as differences from those that a client has. The history tells it which rows have changed.
type differ struct {
	history history
	bases   map[feature.PageKey]feature.PageBase
	// since has the revisions of each layer's bases.
	since map[feature.LayerID][]uint64
	pasts map[pastKey]*past
}

const mostPasts = 16

type pastKey struct {
	layer feature.LayerID
	since uint64
}

// A past is what has become of a layer since a revision.
type past struct {
	// where has all the changes, and outlined those whose rows the history does not list.
	where, outlined affected.Set
	// then has each changed row as it was, or nil if there was none.
	then map[feature.ID]*cairnv1.Row
}

func newDiffer(h history, bases []feature.PageBase) *differ {
	if len(bases) == 0 {
		return nil
	}
	d := &differ{h, make(map[feature.PageKey]feature.PageBase, len(bases)), map[feature.LayerID][]uint64{}, map[pastKey]*past{}}
	for _, base := range bases {
		d.bases[base.Key] = base
		if since := d.since[base.Key.Layer]; len(since) < mostPasts && !slices.Contains(since, base.Revision) {
			d.since[base.Key.Layer] = append(since, base.Revision)
		}
	}
	return d
}

// shorten returns a page as a difference, if that can be made and is shorter.
func (d *differ) shorten(p feature.Page) feature.Page {
	if d == nil || p.Key.Part == feature.PartDrawing {
		return p
	}
	base, has := d.bases[p.Key]
	var past *past
	if has && base.Split == page.IsSplit(p) {
		past = d.pastOf(pastKey{p.Key.Layer, base.Revision})
	}
	// Without a base, a difference is worth it only for a large feature that has come from another page.
	if past == nil && (has || len(p.Data) <= patch.Small || len(d.since[p.Key.Layer]) == 0) {
		return p
	}
	block, err := page.Unpack(p)
	if err != nil {
		return p
	}
	now := page.Exact(block)
	patchOf := func(e page.Entry) ([]byte, bool) { return d.patchOf(past, p.Key, base.Split, e) }
	if past == nil && !d.hasArrivals(p.Key, now) {
		return p
	} else if past != nil && !past.where.Touches(p.Key, base.Split) {
		patchOf = nil
	}
	if data := patch.Page(now, patchOf); len(data) < len(p.Data) {
		p.Data, p.Difference = data, true
	}
	return p
}

func (d *differ) hasArrivals(key feature.PageKey, now page.Exact) bool {
	for i := range now.Len() {
		if d.elsewhere(key, now.At(i)) != nil {
			return true
		}
	}
	return false
}

// patchOf takes the past of the page's own base, or nil if it has none.
func (d *differ) patchOf(past *past, key feature.PageKey, split bool, e page.Entry) (_ []byte, changed bool) {
	var then *cairnv1.Row
	if past != nil {
		row, listed := past.then[e.ID]
		switch outlined := past.outlined.Has(feature.Ref{Layer: key.Layer, ID: e.ID}); {
		case !listed && !outlined:
			return nil, false
		case outlined || row == nil:
			return patch.Whole(e.Record), true
		case quad.Holds(key.Cell, split, homeOf(e.ID, row)):
			then = row
		}
	}
	if then == nil {
		then = d.elsewhere(key, e)
	}
	switch {
	case then == nil:
		return patch.Whole(e.Record), true
	case key.Part == feature.PartGeometry:
		return patch.Geometry(then.GetGeometry(), e.Record), true
	}
	return patch.Attributes(then.GetAttributes(), e.Record), true
}

// elsewhere returns a large feature as the base of some other page has it, or nil.
func (d *differ) elsewhere(key feature.PageKey, e page.Entry) *cairnv1.Row {
	for _, since := range d.since[key.Layer] {
		if len(e.Record) <= patch.Small || e.Version <= since {
			continue
		}
		past := d.pastOf(pastKey{key.Layer, since})
		if past == nil || past.then[e.ID] == nil || past.outlined.Has(feature.Ref{Layer: key.Layer, ID: e.ID}) {
			continue
		}
		then := past.then[e.ID]
		if key.Part == feature.PartGeometry && len(then.GetGeometry()) <= patch.Small || key.Part == feature.PartAttributes && len(then.GetAttributes()) <= patch.Small {
			continue // a client keeps only large ones at hand
		}
		home := homeOf(e.ID, then)
		for level := range home.Level + 1 {
			key.Cell = quad.Ancestor(home, level)
			if base, has := d.bases[key]; has && base.Revision == since && quad.Holds(key.Cell, base.Split, home) {
				return then
			}
		}
	}
	return nil
}

func homeOf(id feature.ID, row *cairnv1.Row) feature.Cell {
	g, _ := record.Geometry(row.GetGeometry()) // rows are checked before they are kept
	return quad.Home(id, g)
}

// pastOf returns nil if the history is too short, or too long to be worth reading.
func (d *differ) pastOf(key pastKey) *past {
	found, read := d.pasts[key]
	if !read && len(d.pasts) < mostPasts {
		found = d.readPast(key)
		d.pasts[key] = found
	}
	return found
}

func (d *differ) readPast(key pastKey) *past {
	const mostCommits, mostRows = 20_000, 200_000
	h, head := d.history, d.history.Catalog.Revision
	found := &past{affected.Set{}, affected.Set{}, map[feature.ID]*cairnv1.Row{}}
	if key.since == head {
		return found
	}
	revisions := h.Revisions(feature.Ref{Layer: key.layer}, key.since+1, head, mostCommits)
	if key.since > head || key.since+1 < h.OldestKept() || len(revisions) == mostCommits {
		return nil
	}
	for _, revision := range revisions {
		writes, err := h.WritesAt(revision)
		if err != nil || writes == nil || len(found.then) > mostRows {
			return nil
		}
		found.where.AddWrites(writes)
		found.outlined.AddOutlines(writes.GetOutlines())
		size := 0
		for _, change := range writes.GetRows() {
			id := feature.ID(change.GetId())
			if _, earlier := found.then[id]; !earlier && change.GetLayer() == uint64(key.layer) {
				found.then[id], size = change.GetBefore(), size+wire.ItemWeight+wire.ToRow(0, change.GetBefore()).Size()
			}
		}
		if h.claim.Take(size) != nil {
			return nil
		}
	}
	return found
}
