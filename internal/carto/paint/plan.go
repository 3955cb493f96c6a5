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
	tiles   []*tile
}

// Plan works out which tiles a picture takes, and which pages those need.
func (p *Painter) Plan(look Look, grid render.Grid, width, height int) *Plan {
	p.setLook(look)
	view := p.place(grid, width, height)
	plan := &Plan{Grid: p.grid, View: view, painter: p, tiles: p.tilesOf(view)}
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
	cellsOf := p.grid.Finder(image.Rectangle{span.Min.Mul(render.TileSize), span.Max.Mul(render.TileSize)}, widest)
	for y := span.Min.Y; y < span.Max.Y; y++ {
		for x := span.Min.X; x < span.Max.X; x++ {
			at := image.Pt(x, y)
			if p.tiles[at] == nil {
				p.tiles[at] = p.newTile(at, cellsOf)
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
	seen, layers := map[feature.Cell]bool{}, plan.painter.look.Layers
	for _, margin := range [...]float64{render.TileSize, 3 * render.TileSize, 7 * render.TileSize} {
		for _, p := range plan.Grid.CellsToFetch(plan.View, margin) {
			for i := 0; i < len(layers) && !seen[p.Cell]; i++ {
				keys = append(keys, page.DrawingKey(layers[i].ID, p.Cell))
			}
			seen[p.Cell] = true
		}
	}
	return keys
}
