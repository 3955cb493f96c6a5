// Package render draws drawing pages into tiles of pixels.
//
// A layer is drawn in two sweeps, not feature by feature. All its rings add
// their signed areas to one buffer, so neighbours meet without a hairline. All
// its edges lower one field of distances, from which strokes get round joins and
// caps at any width, and a shared border is no darker than another. Both are
// functions of the pixel alone, so tiles have no seams.
package render

import (
	"image"
	"math"
	"slices"
	"sync"

	"cairn/feature"
	"cairn/internal/data/page"
	"cairn/internal/geo/mercator"
	"cairn/internal/geo/quad"
	"cairn/internal/geo/warp"
)

// TileSize is the side of a tile in pixels.
const TileSize = 128

// vectorSize is how many pixels a vector holds. Rows have that many cells to spare, so that one can start at any pixel.
const vectorSize = 8

// slack allows for a scale that is meant to be a power of two, but is a hair above it.
const slack = 0.001

// A Grid lays pixels over the world. Tile (0, 0) starts at pixel (0, 0).
type Grid struct {
	// X and Y are the projected top left corner of pixel (0, 0).
	X, Y float64
	// Scale is the width of the world in pixels.
	Scale float64
	// Projection is that of the plane which X, Y and Scale are on.
	Projection *warp.Projection
	// forMarkers means that pages are shown smaller.
	forMarkers bool
}

// For returns the grid whose cells suit a layer. A point is a dot of its page, and so up to 0.71 of a dot from its place.
// That is half a dot along each axis of Web Mercator, but only smaller dots keep it within half a pixel in a map that is turned.
func (g Grid) For(layer feature.Layer) Grid {
	g.forMarkers = g.Projection != nil && layer.Dimension == 0
	return g
}

// largestPage is how large a page may be shown in a projection, in pixels.
func (g Grid) largestPage() float64 {
	if g.forMarkers {
		return page.Pixels * 0.6
	}
	return page.Pixels * (1 + slack)
}

// Fit returns the grid that shows a rectangle as large as possible in the middle of an image.
func Fit(r mercator.Rect, width, height int) Grid {
	scale := min(float64(width)/(r.X1-r.X0), float64(height)/(r.Y1-r.Y0))
	return Grid{X: (r.X0 + r.X1 - float64(width)/scale) / 2, Y: (r.Y0 + r.Y1 - float64(height)/scale) / 2, Scale: scale}
}

// Rect returns the part of the plane under some pixels.
func (g Grid) Rect(pixels image.Rectangle) mercator.Rect {
	return mercator.Rect{
		X0: g.X + float64(pixels.Min.X)/g.Scale, Y0: g.Y + float64(pixels.Min.Y)/g.Scale,
		X1: g.X + float64(pixels.Max.X)/g.Scale, Y1: g.Y + float64(pixels.Max.Y)/g.Scale,
	}
}

// Box returns a valid box round the ground within a margin of some pixels, or false if there is none.
func (g Grid) Box(pixels image.Rectangle, margin float64) (feature.Box, bool) {
	return g.Projection.Box(g.Rect(pixels).Grown(margin / g.Scale))
}

// Zoom returns the zoom level, for a number of pixels to each device-independent one.
func (g Grid) Zoom(ratio float64) float64 { return math.Log2(g.Scale / ratio / 256) }

// Level returns the coarsest level whose pixels are no larger than the grid's.
func (g Grid) Level() uint8 {
	return uint8(min(max(math.Ceil(math.Log2(g.Scale/page.Pixels)-slack), 0), quad.MaxLevel))
}

// TilePixels returns the pixels of a tile.
func TilePixels(tile image.Point) image.Rectangle {
	return image.Rect(0, 0, TileSize, TileSize).Add(tile.Mul(TileSize))
}

// Tiles returns the range of the tiles under some pixels.
func Tiles(pixels image.Rectangle) image.Rectangle {
	tile := func(pixel int) int { return int(math.Floor(float64(pixel) / TileSize)) }
	return image.Rect(tile(pixels.Min.X), tile(pixels.Min.Y), tile(pixels.Max.X-1)+1, tile(pixels.Max.Y-1)+1)
}

// A Placement is a page's region in one copy of the world, which may repeat to the east and west.
type Placement struct {
	warp.Region
	// X and Y are the top left corner and Size the side of the square that it lies in, in the grid's pixels.
	X, Y, Size float64

	// shown and plane are set in any projection but Web Mercator.
	shown *warp.Shown
	plane *Grid
}

// Locate returns the pixel of a place in the region, given in shares of its sides, or false if the projection cannot show it.
func (p *Placement) Locate(across, down float64) (x, y float64, shown bool) {
	if p.shown == nil {
		return p.X + across*p.Size, p.Y + down*p.Size, true
	}
	at, shown := p.shown.Locate(across, down)
	return (at.X - p.plane.X) * p.plane.Scale, (at.Y - p.plane.Y) * p.plane.Scale, shown
}

// Magnification returns the number of the grid's pixels to each of the page's.
func (p *Placement) Magnification() float64 {
	if p.shown == nil {
		return p.Size / page.Pixels
	}
	return p.shown.Size * p.plane.Scale / page.Pixels
}

// Cells returns the regions under some pixels and within a margin of them. Only a grid with a projection has parts of the polar caps.
func (g Grid) Cells(pixels image.Rectangle, margin float64) []Placement {
	return g.cells(pixels, margin, g.Projection.Regions)
}

// CellsToFetch is like Cells, for pages that are only fetched ahead. They cannot be drawn, and none is polar.
func (g Grid) CellsToFetch(pixels image.Rectangle, margin float64) []Placement {
	return slices.DeleteFunc(g.cells(pixels, margin, g.Projection.Likely), func(p Placement) bool { return p.Polar() })
}

func (g Grid) cells(pixels image.Rectangle, margin float64, search func(mercator.Rect, float64) []warp.Shown) (cells []Placement) {
	if g.Projection == nil {
		return g.CellsAt(g.Level(), pixels, margin)
	}
	plane, regions := new(g), search(g.Rect(pixels).Grown(margin/g.Scale), g.largestPage()/g.Scale)
	for i := range regions {
		b := regions[i].Bounds
		cells = append(cells, Placement{regions[i].Region, (b.X0 - g.X) * g.Scale, (b.Y0 - g.Y) * g.Scale, max(b.X1-b.X0, b.Y1-b.Y0) * g.Scale, &regions[i], plane})
	}
	return cells
}

// Finder returns a function like Cells, for many parts of some pixels and margins up to the widest. It searches a projection
// only once, and takes every margin there for the widest. It is not safe for concurrent use.
func (g Grid) Finder(all image.Rectangle, widest float64) func(pixels image.Rectangle, margin float64) []Placement {
	if g.Projection == nil {
		return g.Cells
	}
	cells := sync.OnceValue(func() []Placement { return g.Cells(all, widest) })
	var last image.Rectangle
	var found []Placement
	return func(pixels image.Rectangle, _ float64) []Placement {
		if pixels == last {
			return found
		}
		last, found = pixels, nil
		for i, r := 0, g.Rect(pixels).Grown(widest/g.Scale); i < len(cells()); i++ {
			if p := &cells()[i]; p.shown.Meets(r) {
				found = append(found, *p)
			}
		}
		return found
	}
}

// CellsAt is like Cells, at any level of Web Mercator.
func (g Grid) CellsAt(level uint8, pixels image.Rectangle, margin float64) []Placement {
	across, r := 1<<level, g.Rect(pixels).Grown(margin/g.Scale)
	cell := func(v float64) int { return int(math.Floor(v * float64(across))) }
	size := g.Scale / float64(across)
	var cells []Placement
	for y := max(cell(r.Y0), 0); y <= min(cell(r.Y1), across-1); y++ {
		for x := cell(r.X0); x <= cell(r.X1); x++ {
			cells = append(cells, Placement{
				Region: warp.Region{Cell: feature.Cell{X: uint32(x & (across - 1)), Y: uint32(y), Level: level}},
				X:      float64(x)*size - g.X*g.Scale, Y: float64(y)*size - g.Y*g.Scale, Size: size,
			})
		}
	}
	return cells
}
