package rtreeq

import (
	"context"
	"errors"

	"cairn/feature"
	"cairn/internal/page"
	"cairn/internal/quad"
	"cairn/internal/record"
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
func (p *cellPages) row(i int) (row record.Row, ok bool) {
	geometry := p.geometry.At(i)
	if geometry.Fill(&row, feature.PartGeometry); p.attributes == nil {
		return row, true
	}
	var attributes page.Entry
	if i < p.attributes.Len() {
		attributes = p.attributes.At(i)
	}
	if attributes.ID != row.ID {
		attributes, _ = p.attributes.Find(row.ID)
	}
	row.Attributes = attributes.Record
	return row, attributes.ID == row.ID && attributes.Version == row.Version
}

// A walk visits every page that may hold a feature in a box. Each page says
// whether there are pages below it, so the cache alone shows what is missing.
type walk struct {
	*search
	box, around   feature.Box
	region, wider quad.Region
	visit         func(*cellPages) error
	visited       cellPages // spares an allocation for each

	request feature.PageRequest
	// beside has the cells that were passed by, which are worth asking for if anything must be.
	beside []feature.Cell
	// awaited has the cells that lack a part. Those in alone were asked for without the cells below.
	awaited map[feature.Cell]*cellPages
	alone   map[feature.Cell]bool
}

// walk visits the pages for a box, or all of them if it is nil.
func (s *search) walk(ctx context.Context, box *feature.Box, visit func(*cellPages) error) error {
	w := &walk{search: s, box: feature.World(), visit: visit, awaited: map[feature.Cell]*cellPages{}, alone: map[feature.Cell]bool{}}
	roots := []feature.Cell{{}, {Unplaced: true}}
	if box != nil {
		w.box, roots = quad.OnGlobe(*box), roots[:1]
	}
	lon, lat := (w.box.East-w.box.West)*overlapShare, (w.box.North-w.box.South)*overlapShare
	w.around = quad.OnGlobe(feature.Box{West: w.box.West - lon, South: w.box.South - lat, East: w.box.East + lon, North: w.box.North + lat})
	w.region, w.wider = quad.RegionOf(w.box), quad.RegionOf(w.around)
	for _, root := range roots {
		if err := w.descend(ctx, root); err != nil {
			return err
		}
	}
	for _, cell := range w.beside {
		if len(w.request.Needed) > 0 && !s.source.Has(w.key(cell, feature.PartGeometry)) {
			w.wantNearby(cell)
		}
	}
	for len(w.request.Needed) > 0 {
		request := w.request
		request.NearbyBytes, w.request = overlapBytes, feature.PageRequest{}
		for _, r := range request.Needed {
			if w.awaited[r.Cell] == nil {
				w.awaited[r.Cell] = &cellPages{cell: r.Cell}
			}
		}
		if err := s.source.Fetch(ctx, request, w.receive); err != nil {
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
	pages := cellPages{cell: cell}
	pages.set(feature.PartGeometry, w.source.Get(w.key(cell, feature.PartGeometry)))
	parts := w.parts
	if pages.geometry != nil && pages.geometry.Len() == 0 { // as most cells on the way down are
		parts = feature.PartGeometry
	}
	if parts&feature.PartAttributes != 0 {
		pages.set(feature.PartAttributes, w.source.Get(w.key(cell, feature.PartAttributes)))
	}
	known := pages.geometry
	switch lacking := pages.lacks(parts); {
	case lacking == parts:
		w.needSubtree(cell)
		return nil
	case lacking != 0:
		w.request.Needed = append(w.request.Needed, feature.PageRange{Layer: w.layer, Cell: cell, Parts: lacking})
		if w.awaited[cell], w.alone[cell] = new(pages), true; known == nil {
			known = pages.attributes
		}
	default:
		w.visited = pages
		if err := w.visit(&w.visited); err != nil {
			return err
		}
	}
	for _, child := range quad.Children(cell) {
		switch {
		case !known.Split():
		case w.region.Reaches(child):
			if err := w.descend(ctx, child); err != nil {
				return err
			}
		case w.wider.Reaches(child):
			w.beside = append(w.beside, child)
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
	alone := w.alone[key.Cell]
	delete(w.awaited, key.Cell)
	delete(w.alone, key.Cell)
	if pages.lacks(w.parts) != 0 {
		w.needSubtree(key.Cell) // the cell was split after its other part was cached
		return nil
	}
	for _, child := range quad.Children(key.Cell) {
		if !alone && pages.geometry.Split() && w.region.Reaches(child) {
			w.awaited[child] = &cellPages{cell: child}
		}
	}
	return w.visit(pages)
}
