package sql

import (
	"math"

	"cairn/feature"
	"cairn/internal/geo/mercator"
	"cairn/internal/geo/quad"
)

// A Ground picks features by place: all of them, a tile, or the rim of a window.
//
// A tile is the features at home in one cell or below it. Those of a tile well
// inside a window all touch it, so its result serves every window around it.
// The rim is the other features that touch the window.
type Ground struct {
	kind   groundKind
	cell   feature.Cell
	window feature.Box
}

type groundKind uint8

const (
	everywhere groundKind = iota
	tile
	rim
)

// Everywhere is the ground of all features, with or without geometry.
var Everywhere = Ground{}

// IsRim reports whether the ground belongs to one window alone.
func (g Ground) IsRim() bool { return g.kind == rim }

// Cover returns the grounds that have each feature that touches a window once: some tiles, and then the rim.
func Cover(window feature.Box) (grounds []Ground) {
	t := tilingOf(window)
	t.walk(feature.Cell{}, func(c feature.Cell) {
		if t.isTile(c) {
			grounds = append(grounds, Ground{kind: tile, cell: c})
		}
	})
	return append(grounds, Ground{kind: rim, window: window})
}

// TilesOf returns the tiles, one of each level, of a feature with this home.
func TilesOf(home feature.Cell) (tiles []Ground) {
	for level := uint8(0); level <= home.Level && !home.Unplaced; level++ {
		tiles = append(tiles, Ground{kind: tile, cell: quad.Ancestor(home, level)})
	}
	return tiles
}

// Admits reports whether a feature with this home may be of the ground. For a rim it must also touch the window.
func (g Ground) Admits(home feature.Cell) bool {
	switch g.kind {
	case tile:
		return quad.Contains(g.cell, home)
	case rim:
		t := tilingOf(g.window)
		return !home.Unplaced && (home.Level < t.level || !t.isTile(quad.Ancestor(home, t.level)))
	default:
		return true
	}
}

// A Span is the features whose homes have codes from From, and below To.
type Span struct {
	From, To uint64
}

// Spans returns where the features of a ground are stored and, for a rim, a rectangle that their bounds meet.
func (g Ground) Spans() (spans []Span, within *mercator.Rect) {
	switch g.kind {
	case tile:
		return []Span{{quad.Code(g.cell), quad.EndCode(g.cell)}}, nil
	case rim:
		t := tilingOf(g.window)
		t.walk(feature.Cell{}, func(c feature.Cell) {
			if c.Level < t.level {
				spans = append(spans, Span{quad.Code(c), quad.Code(c) + 1})
			} else if !t.isTile(c) {
				spans = append(spans, Span{quad.Code(c), quad.EndCode(c)})
			}
		})
		return spans, &t.rect
	default:
		return []Span{{0, math.MaxUint64}}, nil
	}
}

// tilesAcross is the fewest along a window's longer side. More make the rim thinner, and an answer slower to add up.
const tilesAcross = 24

type tiling struct {
	rect    mercator.Rect
	level   uint8
	inside  quad.Region
	outside [3]quad.Region
}

func tilingOf(window feature.Box) tiling {
	r := mercator.Project(window).Clamped()
	side := min(max(r.X1-r.X0, r.Y1-r.Y0), 1)
	return tiling{
		rect: r, level: uint8(min(math.Ceil(math.Log2(tilesAcross/side)), quad.MaxLevel)), inside: quad.RegionOfRect(r),
		outside: [...]quad.Region{
			quad.RegionOfRect(mercator.Rect{X1: 1, Y1: r.Y0}),
			quad.RegionOfRect(mercator.Rect{Y0: r.Y1, X1: 1, Y1: 1}),
			quad.RegionOfRect(mercator.Rect{X0: r.X1, X1: r.X0 + 1, Y1: 1}),
		},
	}
}

func (t *tiling) isTile(c feature.Cell) bool {
	return c.Level == t.level && !t.outside[0].Reaches(c) && !t.outside[1].Reaches(c) && !t.outside[2].Reaches(c)
}

// walk visits the cells, down to the level of the tiles, that may hold a feature in the window.
func (t *tiling) walk(c feature.Cell, visit func(feature.Cell)) {
	visit(c)
	for _, child := range quad.Children(c) {
		if c.Level < t.level && t.inside.Reaches(child) {
			t.walk(child, visit)
		}
	}
}
