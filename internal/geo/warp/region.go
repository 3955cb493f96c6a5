package warp

import (
	"cairn/feature"
	"cairn/internal/geo/mercator"
	"cairn/internal/geo/quad"
)

// Limit is the latitude at which the cells end, and the polar caps begin.
var Limit = mercator.Lat(0)

// A Region is the ground of one drawing page: a cell, or a part of a polar cap.
type Region struct {
	Cell feature.Cell
	Cap  Cap
}

// A Cap is cut into the columns of a cell's level, and into rows of equal latitude that count from the north. The zero value is none.
type Cap struct {
	// Pole is 1 for the north and -1 for the south.
	Pole int8
	// RowLevel is how often the cap has been halved into rows.
	RowLevel uint8
}

// Polar reports whether the region is a part of a cap.
func (r Region) Polar() bool { return r.Cap.Pole != 0 }

// Row returns how many rows a latitude is from the cap's top.
func (c Cap) Row(lat float64) float64 { return (c.top() - lat) / c.rowHeight() }

func (c Cap) rowHeight() float64 { return (90 - Limit) * quad.Side(c.RowLevel) }

func (c Cap) top() float64 {
	if c.Pole > 0 {
		return 90
	}
	return -Limit
}

// Lon returns the longitude at a share of the region's width.
func (r Region) Lon(share float64) float64 {
	return mercator.Lon((float64(r.Cell.X) + share) * quad.Side(r.Cell.Level))
}

// Lat returns the latitude at a share of the region's height, from the top.
func (r Region) Lat(share float64) float64 {
	if r.Polar() {
		return min(max(r.Cap.top()-(float64(r.Cell.Y)+share)*r.Cap.rowHeight(), -90), 90)
	}
	return mercator.Lat((float64(r.Cell.Y) + share) * quad.Side(r.Cell.Level))
}

// Box returns the region's ground.
func (r Region) Box() feature.Box {
	return feature.Box{West: r.Lon(0), South: r.Lat(1), East: r.Lon(1), North: r.Lat(0)}
}

func (r Region) inMercator() mercator.Rect {
	if r.Polar() {
		return mercator.Project(r.Box())
	}
	return quad.Rect(r.Cell)
}

// parts returns what a region that is shown too large is cut into, down to some level.
// A cap's is halved along its longer side, so that few wedges meet at the pole.
func (r Region) parts(width, height float64, deepest uint8) []Region {
	first, second := r, r
	switch {
	case !r.Polar() && r.Cell.Level < deepest:
		c := quad.Children(r.Cell)
		return []Region{{Cell: c[0]}, {Cell: c[1]}, {Cell: c[2]}, {Cell: c[3]}}
	case r.Polar() && width > height && r.Cell.Level < deepest:
		first.Cell.Level, first.Cell.X = r.Cell.Level+1, 2*r.Cell.X
		second = first
		second.Cell.X++
	case r.Polar() && width <= height && r.Cap.RowLevel < deepest:
		first.Cap.RowLevel, first.Cell.Y = r.Cap.RowLevel+1, 2*r.Cell.Y
		second = first
		second.Cell.Y++
	default:
		return nil
	}
	return []Region{first, second}
}
