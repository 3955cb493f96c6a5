package paint

import (
	"image"
	"maps"
	"slices"

	"cairn/feature"
	"cairn/internal/carto/render"
	"cairn/internal/data/page"
)

// keptAround is how many tiles beyond the view are kept for a pan back.
const keptAround = 3

// A Plan is one view that is about to be painted. It is good until the painter's next.
type Plan struct {
	// View is the picture's pixels on Grid.
	Grid render.Grid
	View image.Rectangle
	// Needed has the pages of the tiles that must be drawn. Reused counts the others that the view shows.
	Needed []feature.PageKey
	Reused int
	// Shown has the pages under all the tiles that are kept. The painter must be told when one of them changes.
	Shown []feature.PageKey

	painter *Painter
	layers  []Layer
	tiles   []*tile
}

// Plan works out which tiles a picture takes, and which pages those need.
func (p *Painter) Plan(look Look, grid render.Grid, width, height int) *Plan {
	p.setLook(look)
	view := p.place(grid, width, height)
	plan := &Plan{Grid: p.grid, View: view, painter: p, layers: look.Layers, tiles: p.tilesOf(view)}
	plan.Shown = p.eraseStale()
	needed := map[feature.PageKey]bool{}
	for _, t := range plan.tiles {
		for _, key := range t.keys {
			if isPolar(key) {
				continue
			}
			if !needed[key] && t.pixels == nil {
				plan.Needed = append(plan.Needed, key)
			}
			needed[key] = needed[key] || t.pixels == nil
		}
	}
	plan.Reused = len(needed) - len(plan.Needed)
	return plan
}

// tilesOf returns the tiles of a view, and drops those that are far from it.
func (p *Painter) tilesOf(view image.Rectangle) (tiles []*tile) {
	span := render.Tiles(view)
	p.dropTiles(func(at image.Point, t *tile) bool {
		return !at.In(span) && (t.pixels == nil || !at.In(span.Inset(-keptAround)))
	})
	if p.tiles == nil {
		p.tiles = map[image.Point]*tile{}
	}
	var widest float64
	for _, brush := range p.brushes {
		widest = max(widest, brush.Reach())
	}
	finders := map[render.Grid]finder{}
	for _, layer := range p.look.Layers {
		grid := p.grid.For(layer.Layer)
		finders[grid] = grid.Finder(image.Rectangle{span.Min.Mul(render.TileSize), span.Max.Mul(render.TileSize)}, widest)
	}
	for y := span.Min.Y; y < span.Max.Y; y++ {
		for x := span.Min.X; x < span.Max.X; x++ {
			at := image.Pt(x, y)
			if p.tiles[at] == nil {
				p.tiles[at] = p.newTile(at, finders)
			}
			tiles = append(tiles, p.tiles[at])
		}
	}
	return tiles
}

// eraseStale erases the tiles whose pages have changed, and returns the pages under all of them.
func (p *Painter) eraseStale() []feature.PageKey {
	p.mu.Lock()
	defer p.mu.Unlock()
	fresh := make(map[feature.PageKey]bool, len(p.stale))
	for _, t := range p.tiles {
		for _, key := range t.keys {
			if fresh[key] = false; p.stale[key] {
				t.erase()
			}
		}
	}
	p.stale = fresh
	return slices.AppendSeq(make([]feature.PageKey, 0, len(fresh)), maps.Keys(fresh))
}

// Caps returns the boxes of the polar ground under all the tiles that are kept.
func (plan *Plan) Caps() []feature.Box {
	var caps []render.Placement
	for _, t := range plan.painter.tiles {
		for _, cells := range t.cells {
			caps = appendPolar(caps, cells)
		}
	}
	return boxesOf(caps)
}

// Around returns the pages in ever wider rings around the view. Those of other zooms would spare too few round trips for their bytes.
func (plan *Plan) Around() (keys []feature.PageKey) {
	for _, margin := range [...]float64{render.TileSize, 3 * render.TileSize, 7 * render.TileSize} {
		keys = append(keys, plan.KeysOf(func(grid render.Grid) []render.Placement { return grid.CellsToFetch(plan.View, margin) })...)
	}
	seen := map[feature.PageKey]bool{}
	return slices.DeleteFunc(keys, func(key feature.PageKey) bool {
		again := seen[key]
		seen[key] = true
		return again
	})
}

// KeysOf returns all the layers' pages of some cells, cell by cell. It may be called after the painter's next plan.
func (plan *Plan) KeysOf(cellsOn func(render.Grid) []render.Placement) (keys []feature.PageKey) {
	cells := map[render.Grid][]render.Placement{}
	for rank, more := 0, true; more; rank++ {
		more = false
		for _, layer := range plan.layers {
			grid := plan.Grid.For(layer.Layer)
			if _, found := cells[grid]; !found {
				cells[grid] = cellsOn(grid)
			}
			if rank < len(cells[grid]) {
				keys, more = append(keys, page.DrawingKey(layer.ID, cells[grid][rank].Cell)), true
			}
		}
	}
	return keys
}
