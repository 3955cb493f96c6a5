package view

import (
	"cmp"
	"image"
	"math"
	"slices"

	"cairn/internal/carto/render"
	"cairn/internal/geo/mercator"
)

// prefetchReach is how far around a view to fetch, in views. Distances count for
// prefetchLead less in the direction of travel, and for that much more against it.
const prefetchReach, prefetchLead = 0.5, 0.2

// A course is a view, and the move that led to it.
type course struct {
	grid render.Grid
	view image.Rectangle
	// east and south are the direction of the last pan, as a unit vector.
	east, south float64
	// zoom is the factor of the last move, if that was a zoom.
	zoom float64
}

func (c course) to(grid render.Grid, view image.Rectangle) course {
	next := course{grid: grid, view: view}
	switch move := view.Min.Sub(c.view.Min); {
	case c.view.Empty():
	case grid.Scale != c.grid.Scale:
		next.zoom = grid.Scale / c.grid.Scale
	case grid != c.grid: // a jump
	case move == image.Point{}:
		next.east, next.south, next.zoom = c.east, c.south, c.zoom
	default:
		east, south := float64(move.X)/float64(view.Dx()), float64(move.Y)/float64(view.Dy())
		next.east, next.south = east/math.Hypot(east, south), south/math.Hypot(east, south)
	}
	return next
}

// cells returns those of a grid like the view's that are worth having, the likeliest first: around the view, further
// in the direction of travel, and after a zoom those that one more would need.
func (c course) cells(grid render.Grid) []render.Placement {
	c.grid = grid
	width, height := float64(c.view.Dx()), float64(c.view.Dy())
	// distance is how far the view must pan to show a cell, in views, less a bonus for lying ahead.
	distance := func(p render.Placement) float64 {
		gap := func(from float64, least, greatest int) float64 {
			return max(from-float64(greatest), 0) + min(from+p.Size-float64(least), 0)
		}
		east, south := gap(p.X, c.view.Min.X, c.view.Max.X)/width, gap(p.Y, c.view.Min.Y, c.view.Max.Y)/height
		return math.Hypot(east, south) - prefetchLead*(east*c.east+south*c.south)
	}
	around := slices.DeleteFunc(c.grid.CellsToFetch(c.view, max(width, height)), func(p render.Placement) bool { return distance(p) > prefetchReach })
	slices.SortStableFunc(around, func(a, b render.Placement) int { return cmp.Compare(distance(a), distance(b)) })
	if c.zoom != 0 {
		around = append(around, c.nextLevel()...)
	}
	return around
}

// nextLevel returns the cells of the view after one more zoom about its middle, the same way as the last.
func (c course) nextLevel() []render.Placement {
	r, factor := c.grid.Rect(c.view), 2.0
	if c.zoom < 1 {
		factor = 0.5
	}
	x, y := (r.X1-r.X0)*(1-1/factor)/2, (r.Y1-r.Y0)*(1-1/factor)/2
	next := render.Fit(mercator.Rect{X0: r.X0 + x, Y0: r.Y0 + y, X1: r.X1 - x, Y1: r.Y1 - y}, c.view.Dx(), c.view.Dy())
	c.grid.X, c.grid.Y, c.grid.Scale = next.X, next.Y, next.Scale
	return c.grid.CellsToFetch(image.Rectangle{Max: c.view.Size()}, 0)
}
