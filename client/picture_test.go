package client_test

import (
	"image"
	"image/color"
	"math"

	"cairn/feature"
	"cairn/internal/carto/render"
	"cairn/internal/geo/mercator"
	"cairn/internal/geo/planar"
)

// plainPicture draws exact geometry the slow and obvious way, with no pages, no
// tiles and no simplifying, by testing 16 points in each pixel.
func plainPicture(features []feature.Feature, layer feature.Layer, box feature.Box, width, height int) *image.RGBA {
	const fine = 4
	grid, style := render.Fit(mercator.Project(box), width*fine, height*fine), layer.Style
	samples := image.NewRGBA(image.Rect(0, 0, width*fine, height*fine))
	for i := range samples.Pix {
		samples.Pix[i] = 0xff
	}
	each := func(x0, y0, x1, y1, margin float64, c color.NRGBA, covers func(x, y float64) bool) {
		r := image.Rect(int(x0-margin)-1, int(y0-margin)-1, int(x1+margin)+2, int(y1+margin)+2).Intersect(samples.Rect)
		for i := range r.Dx() * r.Dy() {
			if x, y := r.Min.X+i%r.Dx(), r.Min.Y+i/r.Dx(); covers(float64(x)+0.5, float64(y)+0.5) {
				samples.SetRGBA(x, y, color.RGBA(c))
			}
		}
	}
	stroke := func(g *feature.Geometry, radius float64, c color.NRGBA) {
		planar.EachEdge(g, func(a, b feature.Position) bool {
			dx, dy := b.Lon-a.Lon, b.Lat-a.Lat
			each(min(a.Lon, b.Lon), min(a.Lat, b.Lat), max(a.Lon, b.Lon), max(a.Lat, b.Lat), radius*fine, c, func(x, y float64) bool {
				t := min(max(((x-a.Lon)*dx+(y-a.Lat)*dy)/max(dx*dx+dy*dy, 1e-12), 0), 1)
				return math.Hypot(x-a.Lon-t*dx, y-a.Lat-t*dy) <= radius*fine
			})
			return false
		})
	}
	for class, swatch := range render.Swatches(style, layer.Dimension) {
		var shapes, points []feature.Geometry
		for _, f := range features {
			if by := style.ColorBy; by == nil || by.ClassOf(f.Get(layer.Fields[by.Field].Name))+1 == class {
				split(onGrid(f.Geometry, grid), &shapes, &points)
			}
		}
		for _, g := range shapes {
			if b, _ := g.Bounds(); g.Type == feature.Polygon {
				each(b.West, b.South, b.East, b.North, 0, swatch.Fill, func(x, y float64) bool { return planar.Encloses(&g, feature.Position{Lon: x, Lat: y}) })
			}
		}
		stroke(&feature.Geometry{Parts: shapes}, style.StrokeWidth/2, swatch.Stroke)
		stroke(&feature.Geometry{Parts: points}, style.MarkerRadius+style.StrokeWidth/2, swatch.Stroke)
		stroke(&feature.Geometry{Parts: points}, style.MarkerRadius-style.StrokeWidth/2, swatch.Fill)
	}
	return shrunk(samples, fine)
}

func onGrid(g feature.Geometry, grid render.Grid) feature.Geometry {
	placed := feature.Geometry{Type: g.Type}
	for i := 0; i < len(g.Coords); i += 2 {
		placed.Coords = append(placed.Coords, (mercator.X(g.Coords[i])-grid.X)*grid.Scale, (mercator.Y(g.Coords[i+1])-grid.Y)*grid.Scale)
	}
	for _, part := range g.Parts {
		placed.Parts = append(placed.Parts, onGrid(part, grid))
	}
	return placed
}

func split(g feature.Geometry, shapes, points *[]feature.Geometry) {
	switch g.Type {
	case feature.Point:
		*points = append(*points, g)
	case feature.LineString, feature.Polygon:
		*shapes = append(*shapes, g)
	default:
		for _, part := range g.Parts {
			split(part, shapes, points)
		}
	}
}

func shrunk(src *image.RGBA, by int) *image.RGBA {
	dst := image.NewRGBA(image.Rectangle{Max: src.Rect.Max.Div(by)})
	for i := range dst.Pix {
		x, y, sum := i%dst.Stride/4*by, i/dst.Stride*by, 0
		for j := range by * by {
			sum += int(src.Pix[src.PixOffset(x+j%by, y+j/by)+i%4])
		}
		dst.Pix[i] = uint8(sum / (by * by))
	}
	return dst
}

// difference returns the mean and the greatest difference in any channel, from 0 to 255.
func difference(a, b *image.RGBA) (mean float64, greatest int) {
	for i := range a.Pix {
		d := max(int(a.Pix[i])-int(b.Pix[i]), int(b.Pix[i])-int(a.Pix[i]))
		mean, greatest = mean+float64(d)/float64(len(a.Pix)), max(greatest, d)
	}
	return mean, greatest
}
