package engine

import (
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
	pasts   map[pastKey]*past
}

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
	d := &differ{h, make(map[feature.PageKey]feature.PageBase, len(bases)), map[pastKey]*past{}}
	for _, base := range bases {
		d.bases[base.Key] = base
	}
	return d
}

// shorten returns a page as a difference, if that can be made and is shorter.
func (d *differ) shorten(p feature.Page) feature.Page {
	if d == nil || p.Key.Part == feature.PartDrawing {
		return p
	}
	base, has := d.bases[p.Key]
	if !has || base.Split != page.IsSplit(p) {
		return p
	}
	past := d.pastOf(pastKey{p.Key.Layer, base.Revision})
	block, err := page.Unpack(p)
	if past == nil || err != nil {
		return p
	}
	var patchOf func(page.Entry) ([]byte, bool)
	if past.where.Touches(p.Key, base.Split) {
		patchOf = func(e page.Entry) ([]byte, bool) { return past.patchOf(p.Key, base.Split, e) }
	}
	if data := patch.Page(page.Exact(block), patchOf); len(data) < len(p.Data) {
		p.Data, p.Difference = data, true
	}
	return p
}

func (past *past) patchOf(key feature.PageKey, split bool, e page.Entry) (_ []byte, changed bool) {
	then, listed := past.then[e.ID]
	switch outlined := past.outlined.Has(feature.Ref{Layer: key.Layer, ID: e.ID}); {
	case !listed && !outlined:
		return nil, false
	case outlined || then == nil || !wasIn(key, split, e.ID, then):
		return patch.Whole(e.Record), true
	case key.Part == feature.PartGeometry:
		return patch.Geometry(then.GetGeometry(), e.Record), true
	}
	return patch.Attributes(then.GetAttributes(), e.Record), true
}

func wasIn(key feature.PageKey, split bool, id feature.ID, row *cairnv1.Row) bool {
	g, err := record.Geometry(row.GetGeometry())
	return err == nil && quad.Holds(key.Cell, split, quad.Home(id, g))
}

// pastOf returns nil if the history is too short, or too long to be worth reading.
func (d *differ) pastOf(key pastKey) *past {
	const mostPasts = 16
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
