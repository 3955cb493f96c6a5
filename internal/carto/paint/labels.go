package paint

import (
	"image"
	"math"
	"slices"

	"cairn/internal/carto/label"
	"cairn/internal/carto/render"
	"cairn/internal/data/page"
)

// collectLabels keeps the labels of the nth layer that are anchored in the tile.
func (t *tile) collectLabels(n int, layer Layer, brush *render.Brush, sources []render.Source) {
	if layer.shown.Label == nil {
		return
	}
	for _, s := range sources {
		for l := range s.Page.Labels() {
			x, y, shown := s.Locate((float64(l.At.X)+0.5)/page.Units, (float64(l.At.Y)+0.5)/page.Units)
			_, hidden := slices.BinarySearch(s.Hidden, l.ID)
			if shown && !hidden && image.Pt(int(math.Floor(x)), int(math.Floor(y))).In(render.TilePixels(t.at)) {
				t.labels = append(t.labels, label.Candidate{
					Text: l.Text, Style: layer.shown.Label, X: x, Y: y,
					Extent: float64(l.Extent) * s.Magnification(), Clearance: brush.Reach(), Layer: n, ID: l.ID,
				})
			}
		}
	}
}

// writeLabels writes over the whole picture and not into its tiles, so that no label is cut or overlaps another.
func (p *painting) writeLabels(tiles []*tile) {
	var candidates []label.Candidate
	for _, t := range tiles {
		for _, c := range t.labels {
			c.X, c.Y = c.X-float64(p.view.Min.X), c.Y-float64(p.view.Min.Y)
			candidates = append(candidates, c)
		}
	}
	if p.ctx.Err() == nil {
		label.Write(p.image, candidates, p.look.Ratio)
	}
}
