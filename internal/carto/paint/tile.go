package paint

import (
	"image"
	"sync"

	"cairn/feature"
	"cairn/internal/carto/label"
	"cairn/internal/carto/render"
	"cairn/internal/data/page"
	"cairn/internal/geo/warp"
)

var (
	pixelPool  = sync.Pool{New: func() any { return new(render.Pixels) }}
	canvasPool = sync.Pool{New: func() any { return render.NewCanvas() }}
)

// A tile is a square of the picture. It has pixels once it has been drawn whole.
type tile struct {
	at image.Point
	// cells has, for each layer, those within its pen's reach.
	cells  [][]render.Placement
	keys   []feature.PageKey
	pixels *render.Pixels
	// labels has those anchored in the tile, in the grid's pixels.
	labels []label.Candidate
}

type finder func(pixels image.Rectangle, margin float64) []render.Placement

func (p *Painter) newTile(at image.Point, finders map[render.Grid]finder) *tile {
	t := &tile{at: at}
	for i, layer := range p.look.Layers {
		t.cells = append(t.cells, finders[p.grid.For(layer.Layer)](render.TilePixels(at), p.brushes[i].Reach()))
		for _, placement := range t.cells[i] {
			t.keys = append(t.keys, keyOf(layer.ID, placement.Region))
		}
	}
	return t
}

// keyOf returns the key of a region's drawing page. A polar cap has none, and is drawn from the layer's
// exact features. So its key is that of the root of their pages, which any change to them touches.
func keyOf(layer feature.LayerID, r warp.Region) feature.PageKey {
	if r.Polar() {
		return feature.PageKey{Layer: layer, Part: feature.PartGeometry}
	}
	return page.DrawingKey(layer, r.Cell)
}

func isPolar(key feature.PageKey) bool { return key.Part != feature.PartDrawing }

func (t *tile) erase() {
	if t.pixels != nil {
		pixelPool.Put(t.pixels)
		t.pixels = nil
	}
}

func (p *Painter) dropTiles(unwanted func(image.Point, *tile) bool) {
	for at, t := range p.tiles {
		if unwanted(at, t) {
			t.erase()
			delete(p.tiles, at)
		}
	}
}
