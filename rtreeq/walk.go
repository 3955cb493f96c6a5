package rtreeq

import (
	"context"
	"errors"
	"math/bits"

	"cairn/feature"
	"cairn/internal/data/page"
	"cairn/internal/data/record"
	"cairn/internal/geo/quad"
)

// A miss also fetches the region around the box, as the next question is likely next door.
const (
	overlapShare = 0.5 // of the box's size, on each side
	overlapBytes = 64 << 10
)

// A cellPages is the exact pages of one cell. Attributes is nil if they are not wanted.
type cellPages struct {
	cell                 feature.Cell
	geometry, attributes page.Exact
}

func (p *cellPages) set(part feature.Part, block feature.Block) {
	if part == feature.PartGeometry {
		p.geometry = page.Exact(block)
	} else {
		p.attributes = page.Exact(block)
	}
}

// lacks returns which of parts are missing. Two parts from before and after a split are both no use.
func (p *cellPages) lacks(parts feature.Part) feature.Part {
	if p.geometry != nil && p.attributes != nil && p.geometry.Split() != p.attributes.Split() {
		return parts
	}
	if p.geometry != nil {
		parts &^= feature.PartGeometry
	}
	if p.attributes != nil {
		parts &^= feature.PartAttributes
	}
	return parts
}

// row joins the parts of the ith feature. It fails for one that changed between
// the reading of the two, which a transaction allows only if it does not match.
func (p *cellPages) row(row *record.Row, i int) bool {
	row.ID = p.geometry.ID(i)
	if row.Version, row.Geometry = p.geometry.Record(i); p.attributes == nil {
		return true
	}
	if i < p.attributes.Len() && p.attributes.ID(i) == row.ID {
		version, attributes := p.attributes.Record(i)
		row.Attributes = attributes
		return version == row.Version
	}
	moved, found := p.attributes.Find(row.ID)
	row.Attributes = moved.Record
	return found && moved.Version == row.Version
}

// A walk visits every page that may hold a feature in a box. Each page says
// whether there are pages below it, so the cache alone shows what is missing.
type walk struct {
	*search
	box, around feature.Box
	region      quad.Region
	visit       func(*cellPages) error
	visited     cellPages // spares an allocation for each

	request feature.PageRequest
	awaited map[feature.Cell]*awaitedCell
}

// An awaitedCell lacks a part.
type awaitedCell struct {
	cellPages
	// alone means that it was asked for without the cells below.
	alone bool
}

func (w *walk) await(pages cellPages) *awaitedCell {
	if w.awaited == nil {
		w.awaited = map[feature.Cell]*awaitedCell{}
	}
	w.deepest = max(w.deepest, pages.cell.Level)
	w.awaited[pages.cell] = &awaitedCell{cellPages: pages}
	return w.awaited[pages.cell]
}

// walk visits the pages for a box, or all of them if it is nil.
func (s *search) walk(ctx context.Context, box *feature.Box, visit func(*cellPages) error) error {
	w := &walk{search: s, box: feature.World(), visit: visit}
	roots := []feature.Cell{{}, {Unplaced: true}}
	if box != nil {
		w.box, roots = quad.OnGlobe(*box), roots[:1]
	}
	w.region, s.split, s.deepest = quad.RegionOf(w.box), s.split[:0], 0
	for _, root := range roots {
		if err := w.descend(ctx, root); err != nil {
			return err
		}
	}
	if len(w.request.Needed) == 0 {
		return nil
	}
	return w.fetch(ctx)
}

// fetch gets and visits what is missing.
func (w *walk) fetch(ctx context.Context) error {
	lon, lat := (w.box.East-w.box.West)*overlapShare, (w.box.North-w.box.South)*overlapShare
	w.around = quad.OnGlobe(feature.Box{West: w.box.West - lon, South: w.box.South - lat, East: w.box.East + lon, North: w.box.North + lat})
	wider := quad.RegionOf(w.around)
	for _, parent := range w.split {
		for _, cell := range quad.Children(parent) {
			if !w.region.Reaches(cell) && wider.Reaches(cell) && !w.source.Has(w.key(cell, feature.PartGeometry)) {
				w.wantNearby(cell)
			}
		}
	}
	for len(w.request.Needed) > 0 {
		request := w.request
		request.NearbyBytes, w.request = overlapBytes, feature.PageRequest{}
		for _, r := range request.Needed {
			if w.awaited[r.Cell] == nil {
				w.await(cellPages{cell: r.Cell})
			}
		}
		if err := w.source.Fetch(ctx, request, w.receive); err != nil {
			return err
		}
	}
	if len(w.awaited) > 0 {
		return errors.New("the database left out pages that were asked for")
	}
	return nil
}

func (w *walk) key(cell feature.Cell, part feature.Part) feature.PageKey {
	return feature.PageKey{Layer: w.layer, Cell: cell, Part: part}
}

func (w *walk) descend(ctx context.Context, cell feature.Cell) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	w.deepest = max(w.deepest, cell.Level)
	pages := cellPages{cell: cell}
	pages.set(feature.PartGeometry, w.source.Get(w.key(cell, feature.PartGeometry)))
	if pages.geometry != nil {
		if useful, err := w.mayHelp(pages.geometry); err != nil {
			return err
		} else if !useful { // as most on the way down, whose attributes can then stay where they are
			return w.descendBelow(ctx, cell, pages.geometry)
		}
	}
	if w.parts&feature.PartAttributes != 0 {
		pages.set(feature.PartAttributes, w.source.Get(w.key(cell, feature.PartAttributes)))
	}
	known := pages.geometry
	switch lacking := pages.lacks(w.parts); {
	case lacking == w.parts:
		w.needSubtree(cell)
		return nil
	case lacking != 0:
		w.request.Needed = append(w.request.Needed, feature.PageRange{Layer: w.layer, Cell: cell, Parts: lacking})
		if w.await(pages).alone = true; known == nil {
			known = pages.attributes
		}
	default:
		w.visited = pages
		if err := w.visit(&w.visited); err != nil {
			return err
		}
	}
	return w.descendBelow(ctx, cell, known)
}

func (w *walk) descendBelow(ctx context.Context, cell feature.Cell, known page.Exact) error {
	if !known.Split() {
		return nil
	}
	w.split = append(w.split, cell)
	for left := w.region.ReachedChildren(cell); left != 0; left &= left - 1 {
		if err := w.descend(ctx, quad.Child(cell, bits.TrailingZeros8(left))); err != nil {
			return err
		}
	}
	return nil
}

func (w *walk) needSubtree(cell feature.Cell) {
	w.request.Needed = append(w.request.Needed, feature.PageRange{Layer: w.layer, Cell: cell, Parts: w.parts, Below: &w.box})
	w.wantNearby(cell)
}

func (w *walk) wantNearby(cell feature.Cell) {
	w.request.Nearby = append(w.request.Nearby, feature.PageRange{Layer: w.layer, Cell: cell, Parts: w.parts, Below: &w.around})
}

// receive takes a fetched page. They come from the top down, so each page tells which others to await.
func (w *walk) receive(key feature.PageKey, block feature.Block) error {
	pages := w.awaited[key.Cell]
	if pages == nil || pages.lacks(w.parts)&key.Part == 0 {
		return nil // it is only nearby
	}
	if pages.set(key.Part, block); pages.geometry == nil || w.parts&feature.PartAttributes != 0 && pages.attributes == nil {
		return nil
	}
	delete(w.awaited, key.Cell)
	if pages.lacks(w.parts) != 0 {
		w.needSubtree(key.Cell) // the cell was split after its other part was cached
		return nil
	}
	for _, child := range quad.Children(key.Cell) {
		if !pages.alone && pages.geometry.Split() && w.region.Reaches(child) {
			w.await(cellPages{cell: child})
		}
	}
	return w.visit(&pages.cellPages)
}
