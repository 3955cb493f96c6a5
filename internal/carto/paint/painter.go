// Package paint turns drawing pages into the picture of a view, tile by tile and on all cores.
// It does no I/O: a [Painter] plans a view, and its caller gets the pages that the plan needs.
package paint

import (
	"image"
	"math"
	"sync"
	"sync/atomic"

	"cairn/feature"
	"cairn/internal/carto/render"
)

// A Painter draws one view after another, and keeps the tiles that a pan can use again. The
// zero value is ready. Calls must take turns, a plan's included, except for Invalidate and Recycle.
type Painter struct {
	look    Look
	brushes []*render.Brush
	grid    render.Grid
	tiles   map[image.Point]*tile

	// spare is the memory of a picture that has been given back.
	spare atomic.Pointer[[]byte]

	mu sync.Mutex
	// stale has the pages under the tiles, and whether each has changed since.
	stale map[feature.PageKey]bool
}

// Invalidate notes which pages have changed, and reports whether any of them is under a tile.
func (p *Painter) Invalidate(touched func(feature.PageKey) bool) (shown bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for key := range p.stale {
		if touched(key) {
			p.stale[key], shown = true, true
		}
	}
	return shown
}

// Clear frees the tiles.
func (p *Painter) Clear() { p.dropTiles(func(image.Point, *tile) bool { return true }) }

// Recycle lets a later picture use the memory of one that nothing will read again.
func (p *Painter) Recycle(img *image.RGBA) {
	if img != nil {
		p.spare.Store(new(img.Pix))
	}
}

func (p *Painter) blankImage(size image.Point) *image.RGBA {
	if pix := p.spare.Swap(nil); pix != nil && len(*pix) == 4*size.X*size.Y {
		clear(*pix)
		return &image.RGBA{Pix: *pix, Stride: 4 * size.X, Rect: image.Rectangle{Max: size}}
	}
	return image.NewRGBA(image.Rectangle{Max: size})
}

func (p *Painter) setLook(look Look) {
	if look.equal(p.look) {
		return
	}
	p.look, p.brushes = look, nil
	for _, layer := range look.Layers {
		p.brushes = append(p.brushes, render.NewBrush(layer.shown, layer.Dimension, look.Ratio))
	}
	p.Clear()
}

// place returns the pixels of a view on the painter's grid, which becomes the view's own unless this is a pan.
func (p *Painter) place(grid render.Grid, width, height int) image.Rectangle {
	const unnoticeable, farthest = 0.05, 1 << 24 // pixels
	x, y := (grid.X-p.grid.X)*grid.Scale, (grid.Y-p.grid.Y)*grid.Scale
	if math.Abs(p.grid.Scale/grid.Scale-1)*float64(max(width, height)) > unnoticeable || math.Abs(x)+math.Abs(y) > farthest || grid.Projection != p.grid.Projection {
		p.grid = grid
		p.Clear()
	}
	corner := image.Pt(int(math.Round((grid.X-p.grid.X)*p.grid.Scale)), int(math.Round((grid.Y-p.grid.Y)*p.grid.Scale)))
	return image.Rect(0, 0, width, height).Add(corner)
}
