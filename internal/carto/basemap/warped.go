package basemap

import (
	"image"
	"math"

	"cairn/internal/carto/render"
	"cairn/internal/geo/quad"
	"cairn/internal/geo/warp"

	"golang.org/x/image/draw"
	"golang.org/x/image/math/f64"
)

// drawWarped resamples the tiles into another projection. There are none of the polar caps.
func (b *Basemap) drawWarped(dst *image.RGBA, grid render.Grid, ratio float64) (waiting bool) {
	const largest = 256 * math.Sqrt2 // pixels, as in Web Mercator
	// Neighbouring quads overlap a little, which must not darken a translucent tile.
	mosaic := image.NewRGBA(dst.Rect)
	for _, shown := range grid.Projection.Regions(grid.Rect(dst.Rect), largest*ratio/grid.Scale) {
		if shown.Polar() {
			continue
		}
		waiting = b.want(quad.Ancestor(shown.Cell, min(shown.Cell.Level, deepestLevel))) || waiting
		img, part := b.best(shown.Cell)
		for i := 0; i < len(shown.Meshes) && !part.Empty(); i++ {
			drawMesh(mosaic, render.Grid{X: grid.X - shown.Turns, Y: grid.Y, Scale: grid.Scale}, shown.Meshes[i], img, part)
		}
	}
	draw.Draw(dst, dst.Rect, mosaic, dst.Rect.Min, draw.Over)
	return waiting
}

// drawMesh draws each quad as a parallelogram, from the part of an image that shows the mesh's region.
func drawMesh(dst *image.RGBA, grid render.Grid, m *warp.Mesh, img image.Image, region image.Rectangle) {
	side := float64(region.Dx())
	width, height := (m.Part.X1-m.Part.X0)*side/float64(m.Columns), (m.Part.Y1-m.Part.Y0)*side/float64(m.Rows)
	for i := range m.Quads {
		q := m.Quads[i].Flattened()
		left, top := float64(region.Min.X)+m.Part.X0*side+float64(i%m.Columns)*width, float64(region.Min.Y)+m.Part.Y0*side+float64(i/m.Columns)*height
		const overlap = 0.5 // pixels
		wider, taller := 1+overlap/(math.Hypot(q.Across.X, q.Across.Y)*grid.Scale), 1+overlap/(math.Hypot(q.Down.X, q.Down.Y)*grid.Scale)
		middle := q.At(0.5, 0.5)
		toPixels := f64.Aff3{q.Across.X * wider / width * grid.Scale, q.Down.X * taller / height * grid.Scale, 0, q.Across.Y * wider / width * grid.Scale, q.Down.Y * taller / height * grid.Scale, 0}
		x, y := (middle.X-grid.X)*grid.Scale, (middle.Y-grid.Y)*grid.Scale
		toPixels[2] = x - toPixels[0]*(left+width/2) - toPixels[1]*(top+height/2)
		toPixels[5] = y - toPixels[3]*(left+width/2) - toPixels[4]*(top+height/2)
		source := image.Rect(int(left), int(top), int(math.Ceil(left+width)), int(math.Ceil(top+height))).Inset(-1).Intersect(region)
		// The source is whole pixels, which are far more than a sliver of a quad beside a tear.
		dx, dy := (math.Abs(q.Across.X)+math.Abs(q.Down.X))*grid.Scale/2+overlap, (math.Abs(q.Across.Y)+math.Abs(q.Down.Y))*grid.Scale/2+overlap
		bounds := image.Rect(int(math.Round(x-dx)), int(math.Round(y-dy)), int(math.Round(x+dx)), int(math.Round(y+dy)))
		if bounds.Overlaps(dst.Rect) && wider+taller < math.MaxFloat32 {
			draw.ApproxBiLinear.Transform(dst.SubImage(bounds).(*image.RGBA), toPixels, img, source, draw.Src, nil)
		}
	}
}
