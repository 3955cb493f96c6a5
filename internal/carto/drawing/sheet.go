// Package drawing derives drawing pages from exact geometry: simplified,
// snapped and clipped for one level, with whatever is too small to have a shape
// reduced to the pixels that it touches. A page so costs by its pixels, not by
// the features under it.
//
// What a feature adds to a page depends on nothing but that feature and that
// cell, so a page comes out the same whichever others are made with it.
package drawing

import (
	"iter"

	"cairn/feature"
	"cairn/internal/data/page"
	"cairn/internal/data/record"
	"cairn/internal/geo/mercator"
	"cairn/internal/geo/quad"
)

// A Range is the cells of one level from (X0, Y0) to (X1, Y1), both included.
type Range struct {
	Level          uint8
	X0, Y0, X1, Y1 uint32
}

// Below returns the range of the cells at a level that lie under c.
func Below(c feature.Cell, level uint8) Range {
	down := level - c.Level
	return Range{level, c.X << down, c.Y << down, (c.X+1)<<down - 1, (c.Y+1)<<down - 1}
}

// Under returns the range of the cells at a level that lie under a rectangle.
func Under(r mercator.Rect, level uint8) Range {
	if r.X0 < 0 || r.X1 > 1 {
		r.X0, r.X1 = 0, 1
	}
	cell := func(v float64) uint32 { return uint32(min(max(v/quad.Side(level), 0), 1/quad.Side(level)-1)) }
	return Range{level, cell(r.X0), cell(r.Y0), cell(r.X1), cell(r.Y1)}
}

// Len returns the number of cells.
func (r Range) Len() int { return int(r.X1-r.X0+1) * int(r.Y1-r.Y0+1) }

// Rect returns the ground that the range covers.
func (r Range) Rect() mercator.Rect {
	first, last := quad.Rect(feature.Cell{X: r.X0, Y: r.Y0, Level: r.Level}), quad.Rect(feature.Cell{X: r.X1, Y: r.Y1, Level: r.Level})
	return mercator.Rect{X0: first.X0, Y0: first.Y0, X1: last.X1, Y1: last.Y1}
}

// A Tile is a drawing page in the making.
type Tile struct {
	page.DrawingBuilder
	// Work counts the exact vertices of the paths that reach the tile: what it costs to make.
	Work int
	// Detail counts those of them that are in the tile, roughly: what the levels below have to show.
	Detail int
}

// A level is the tiles of one range.
type level struct {
	Range
	tiles []Tile
	world float64 // width of the world in page.Units
	// near is the ground within a pixel of the range.
	near mercator.Rect
}

// tile returns the tile at (x, y), or nil outside the range.
func (l *level) tile(x, y int) *Tile {
	if x < int(l.X0) || x > int(l.X1) || y < int(l.Y0) || y > int(l.Y1) {
		return nil
	}
	return &l.tiles[(y-int(l.Y0))*int(l.X1-l.X0+1)+x-int(l.X0)]
}

// A Sheet makes the pages of several ranges in one pass over the features.
type Sheet struct {
	legend   Legend
	levels   []level
	decoder  record.GeometryDecoder
	geometry feature.Geometry
	path     path
	cutter   cutter
	dotsOnly bool
}

// NewSheet returns a blank sheet.
func NewSheet(legend Legend, ranges ...Range) *Sheet {
	s := &Sheet{legend: legend, cutter: cutter{finest: 1}}
	for _, r := range ranges {
		tiles := make([]Tile, r.Len())
		s.levels = append(s.levels, level{r, tiles, page.Units / quad.Side(r.Level), r.Rect().Grown(quad.Side(r.Level) / page.Pixels)})
		s.cutter.finest = min(s.cutter.finest, s.levels[len(s.levels)-1].leastRank())
	}
	return s
}

// Tiles returns every tile, range by range.
func (s *Sheet) Tiles() iter.Seq2[feature.Cell, *Tile] {
	return func(yield func(feature.Cell, *Tile) bool) {
		for _, l := range s.levels {
			width := l.X1 - l.X0 + 1
			for i := range uint32(len(l.tiles)) {
				if !yield(feature.Cell{X: l.X0 + i%width, Y: l.Y0 + i/width, Level: l.Level}, &l.tiles[i]) {
					return
				}
			}
		}
	}
}

// Deepest returns the greatest level among the ranges.
func (s *Sheet) Deepest() (level uint8) {
	for i := range s.levels {
		level = max(level, s.levels[i].Level)
	}
	return level
}

// Add draws a feature into the tiles that it reaches.
func (s *Sheet) Add(row record.Row) (err error) {
	if s.geometry, err = s.decoder.Decode(row.Geometry); err != nil {
		return err
	}
	var text string
	if s.path.class, text, err = s.legend.read(row.Attributes); err == nil {
		s.addGeometry(row.ID, &s.geometry)
		s.addLabel(row.ID, &s.geometry, text)
	}
	return err
}

func (s *Sheet) addGeometry(id feature.ID, g *feature.Geometry) {
	switch g.Type {
	case feature.Point:
		s.addPath(id, g, marker)
	case feature.LineString:
		s.addPath(id, g, line)
	case feature.Polygon:
		for i := range g.Parts {
			role := hole
			if i == 0 {
				role = shell
			}
			s.addPath(id, &g.Parts[i], role)
		}
	default:
		for i := range g.Parts {
			s.addGeometry(id, &g.Parts[i])
		}
	}
}

// A ring or line no larger than this many pixels becomes dots. A ring of two
// pixels has no inside to speak of; a line has none at any length, and the
// streets of a city stay too many to send one by one for longer.
const (
	speckRing = 2
	speckLine = 6
)

func (s *Sheet) addPath(id feature.ID, g *feature.Geometry, role role) {
	p := &s.path
	if !p.reset(id, g, role) {
		return
	}
	extent := max(p.bounds.X1-p.bounds.X0, p.bounds.Y1-p.bounds.Y0)
	for i := range s.levels {
		l := &s.levels[i]
		pixels := l.world / page.Units * page.Pixels
		if !l.near.Meets(p.bounds) {
			continue
		}
		switch size := extent * pixels; {
		case size <= 1:
			l.dotBounds(p, pixels)
		case size <= speckRing, size <= speckLine && role == line:
			l.dotOutline(p, pixels)
		case !s.dotsOnly:
			s.cutter.cut(l, p)
		}
	}
}
