package datacache

import (
	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/affected"
	"cairn/internal/data/page"
	"cairn/internal/data/patch"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/geo/quad"
	cairnv1 "cairn/proto/cairn/v1"
)

// Apply brings the cached pages of a layer up to the revision that made these
// changes: exact pages are rewritten, and drawing pages that show a changed
// feature are dropped. Pages of that revision or later are left alone; revision
// 0 applies to every page. Calls for one layer must not overlap.
func (c *DataCache) Apply(layer feature.Layer, revision uint64, changes []feature.Change) error {
	schema, rows := record.NewSchema(layer.Fields), make([]*cairnv1.RowChange, len(changes))
	for i, change := range changes {
		var before, after *record.Row
		if change.Before != nil {
			before = &record.Row{Geometry: record.AppendGeometry(nil, change.Before.Geometry)}
		}
		if change.After != nil {
			after = &record.Row{}
			if err := schema.Encode(after, *change.After); err != nil {
				return fault.New(feature.ErrInvalid, "feature %d: %w", change.ID, err)
			}
		}
		rows[i] = wire.FromRowChange(feature.Ref{Layer: layer.ID, ID: change.ID}, before, after)
	}
	return c.apply(revision, 0, rows)
}

// ApplyRows is Apply for the rows of a commit, of any layers, as a session tells them.
func (c *DataCache) ApplyRows(revision uint64, rows []*cairnv1.RowChange) error {
	return c.apply(revision, revision, rows)
}

func (c *DataCache) apply(revision, version uint64, rows []*cairnv1.RowChange) error {
	edits, err := patch.Edits(rows, version)
	if err != nil {
		return err
	}
	byPage := c.staleExactPages(revision, edits)
	for key, edits := range byPage {
		patch.Lift(key, func() page.Exact { return page.Exact(c.load(c.entryOf(key))) }, edits)
	}
	for key, edits := range byPage {
		c.rewrite(key, revision, edits)
	}
	c.dropDrawings(revision, affected.Of(&cairnv1.Writes{Rows: rows}))
	return nil
}

func stale(e *entry, revision uint64) bool {
	return e != nil && (revision == 0 || e.revision < revision)
}

// staleExactPages sorts edits by the cached pages on the way to their homes.
func (c *DataCache) staleExactPages(revision uint64, edits []patch.Edit) map[feature.PageKey][]patch.Edit {
	c.mu.Lock()
	defer c.mu.Unlock()
	byPage := map[feature.PageKey][]patch.Edit{}
	for _, edit := range edits {
		for level := range edit.Home.Level + 1 {
			for _, part := range exactParts {
				key := feature.PageKey{Layer: edit.Layer, Cell: quad.Ancestor(edit.Home, level), Part: part}
				if e := c.layers[key.Layer][key]; stale(e, revision) && quad.Holds(key.Cell, e.split, edit.Home) {
					byPage[key] = append(byPage[key], edit)
				}
			}
		}
	}
	return byPage
}

func (c *DataCache) entryOf(key feature.PageKey) *entry {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.layers[key.Layer][key]
}

func (c *DataCache) rewrite(key feature.PageKey, revision uint64, edits []patch.Edit) {
	e := c.entryOf(key)
	var p feature.Page
	var block feature.Block
	if old := page.Exact(c.load(e)); old != nil {
		if data, err := patch.Edited(key, old, edits); err == nil {
			p = feature.Page{Key: key, Revision: max(revision, e.revision), Data: data}
			block, _ = page.Unpack(p) // without a block the page is dropped
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	switch now := c.layers[key.Layer][key]; {
	case !stale(now, revision):
	case now == e && block != nil:
		next := newEntry(p, block)
		next.fetched = e.fetched // or a page that is often edited would never expire
		c.insert(next, p.Data, block)
	default:
		c.outdate(now, 0)
	}
}

func (c *DataCache) dropDrawings(revision uint64, where affected.Set) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for layer := range where {
		for key, e := range c.layers[layer] {
			if key.Part == feature.PartDrawing && stale(e, revision) && where.Touches(key, false) {
				c.remove(e)
			}
		}
	}
}
