// Package quad is the arithmetic of the quadtree that cuts a layer into pages.
//
// The tree is loose: a cell may hold a feature that sticks out of it by a
// quarter of its side, so small features astride a border still sink to small
// cells. Each feature has a home, the deepest cell that can hold it, which
// depends on that feature alone. It lives in the page of the first cell on the
// way from the root to its home that is not split, or else in its home's page.
package quad

import (
	"math"
	"math/bits"

	"cairn/feature"
	"cairn/internal/geo/mercator"
)

// MaxLevel is the level of the smallest cells, 2.4 m wide at the equator.
const MaxLevel = 24

const (
	looseness = 0.25
	// rounding covers the last bits in which two projections of one latitude may differ.
	rounding = 1e-12

	levelBits   = 8
	unplacedBit = 1 << (2*MaxLevel + levelBits)
)

// Valid reports whether c is a cell of the tree.
func Valid(c feature.Cell) bool { return c.Level <= MaxLevel && (c.X|c.Y)>>c.Level == 0 }

// Side returns the width of the cells of a level, as a share of the world's.
func Side(level uint8) float64 { return math.Float64frombits((1023 - uint64(level)) << 52) }

// Rect returns the square of c, without its loose margin.
func Rect(c feature.Cell) mercator.Rect {
	side, x, y := Side(c.Level), float64(c.X), float64(c.Y)
	return mercator.Rect{X0: x * side, Y0: y * side, X1: (x + 1) * side, Y1: (y + 1) * side}
}

// Children returns the quarters of c in the order of their codes.
func Children(c feature.Cell) (children [4]feature.Cell) {
	for i := range children {
		children[i] = Child(c, i)
	}
	return children
}

// Child returns the ith of Children.
func Child(c feature.Cell, i int) feature.Cell {
	return feature.Cell{X: c.X<<1 | uint32(i&1), Y: c.Y<<1 | uint32(i>>1), Level: c.Level + 1, Unplaced: c.Unplaced}
}

// Ancestor returns the cell above c at a level no deeper than its own.
func Ancestor(c feature.Cell, level uint8) feature.Cell {
	up := c.Level - level
	return feature.Cell{X: c.X >> up, Y: c.Y >> up, Level: level, Unplaced: c.Unplaced}
}

// Contains reports whether other is c or a cell below it.
func Contains(c, other feature.Cell) bool {
	return c.Level <= other.Level && Ancestor(other, c.Level) == c
}

// Holds reports whether the page of c, split or not, is the one for features at home.
func Holds(c feature.Cell, split bool, home feature.Cell) bool {
	return c == home || !split && Contains(c, home)
}

// Drawn returns the ground whose features may show in the drawing page of c.
func Drawn(c feature.Cell) mercator.Rect {
	const onePixel = 1.0 / 512
	return Rect(c).Grown(Side(c.Level) * onePixel)
}

// Home returns the deepest cell that can hold a feature.
func Home(id feature.ID, g feature.Geometry) feature.Cell {
	box, ok := g.Bounds()
	if !ok {
		// Reversed bits spread consecutive ids evenly at every level.
		return FromCode(unplacedBit | bits.Reverse64(uint64(id))>>(64-2*MaxLevel)<<levelBits | MaxLevel)
	}
	r := mercator.Project(box).Clamped()
	turns := math.Floor((r.X0 + r.X1) / 2)
	r.X0, r.X1 = r.X0-turns, r.X1-turns
	const across = 1 << MaxLevel
	cell := feature.Cell{
		X:     uint32(min(max((r.X0+r.X1)/2*across, 0), across-1)),
		Y:     uint32(min((r.Y0+r.Y1)/2*across, across-1)),
		Level: MaxLevel,
	}
	for ; cell.Level > 0; cell = Ancestor(cell, cell.Level-1) {
		if l := loose(cell); l.X0 <= r.X0 && r.X1 <= l.X1 && l.Y0 <= r.Y0 && r.Y1 <= l.Y1 {
			break
		}
	}
	return cell
}

func loose(c feature.Cell) mercator.Rect { return Rect(c).Grown(Side(c.Level) * looseness) }

// A Region tells which cells may hold features in a box.
type Region struct {
	rect mercator.Rect
}

// RegionOf returns the region of a box.
func RegionOf(box feature.Box) Region { return RegionOfRect(mercator.Project(box)) }

// RegionOfRect returns the region of a projected box.
func RegionOfRect(r mercator.Rect) Region { return Region{r.Clamped().Grown(rounding)} }

// Reaches reports whether c or a cell below it may hold a feature in the region.
// It is true of every unplaced cell: a walk that starts in that tree wants all of it.
func (r Region) Reaches(c feature.Cell) bool { return c.Unplaced || loose(c).Meets(r.rect) }

// ReachedChildren returns a bit for each of the Children of c, set if the region Reaches it.
func (r Region) ReachedChildren(c feature.Cell) uint8 {
	reached := uint8(0b1111)
	if c.Unplaced {
		return reached
	}
	// Children in a column or a row share their answer for that axis.
	for i, rect := range [...]mercator.Rect{loose(Child(c, 0)), loose(Child(c, 3))} {
		if !rect.MeetsAcross(r.rect) {
			reached &^= 0b0101 << i
		}
		if !rect.MeetsDown(r.rect) {
			reached &^= 0b0011 << (2 * i)
		}
	}
	return reached
}

// Code returns a number that sorts a cell just before all the cells below it.
func Code(c feature.Cell) uint64 {
	down := MaxLevel - c.Level
	code := (spread(c.X<<down)|spread(c.Y<<down)<<1)<<levelBits | uint64(c.Level)
	if c.Unplaced {
		code |= unplacedBit
	}
	return code
}

// EndCode returns the first number above the codes of c and all the cells below it.
func EndCode(c feature.Cell) uint64 {
	return Code(c) - uint64(c.Level) + 1<<(2*(MaxLevel-c.Level)+levelBits)
}

// FromCode is the inverse of Code.
func FromCode(code uint64) feature.Cell {
	level, path := uint8(code), code&(unplacedBit-1)>>levelBits
	down := MaxLevel - level
	return feature.Cell{X: gather(path) >> down, Y: gather(path>>1) >> down, Level: level, Unplaced: code&unplacedBit != 0}
}

// spread moves each bit of v to twice its place.
func spread(v uint32) uint64 {
	x := uint64(v)
	x = (x | x<<16) & 0x0000ffff0000ffff
	x = (x | x<<8) & 0x00ff00ff00ff00ff
	x = (x | x<<4) & 0x0f0f0f0f0f0f0f0f
	x = (x | x<<2) & 0x3333333333333333
	return (x | x<<1) & 0x5555555555555555
}

// gather is the inverse of spread.
func gather(x uint64) uint32 {
	x &= 0x5555555555555555
	x = (x | x>>1) & 0x3333333333333333
	x = (x | x>>2) & 0x0f0f0f0f0f0f0f0f
	x = (x | x>>4) & 0x00ff00ff00ff00ff
	x = (x | x>>8) & 0x0000ffff0000ffff
	return uint32(x | x>>16)
}

// OnGlobe returns a valid box that covers the same ground as an unwrapped one.
func OnGlobe(b feature.Box) feature.Box {
	b.South, b.North = max(b.South, -90), min(b.North, 90)
	if b.East-b.West >= 360 {
		b.West, b.East = -180, 180
	}
	for b.East > 360 {
		b.West, b.East = b.West-360, b.East-360
	}
	for b.West < -360 {
		b.West, b.East = b.West+360, b.East+360
	}
	return b
}
