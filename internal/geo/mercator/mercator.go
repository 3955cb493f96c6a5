// Package mercator is the projection of the quadtree and the drawing pages. The world is
// the unit square: x runs east from the antimeridian and y south from about 85.05° N.
package mercator

import (
	"cmp"
	"math"

	"cairn/feature"
)

// Equator is the length in metres that one unit of x stands for at the equator.
const Equator = 2 * math.Pi * 6378137

// limit keeps the poles, which the projection sends to infinity, at a finite y.
const limit = 89.9999999

// X projects a longitude.
func X(lon float64) float64 { return lon/360 + 0.5 }

// Y projects a latitude. Those beyond ±85.05° fall outside the unit square.
func Y(lat float64) float64 {
	if size := math.Abs(lat); size <= seriesLimit {
		return 0.5 - math.Copysign(fromEquator(size), lat)
	}
	lat = min(max(lat, -limit), limit)
	return 0.5 - math.Log(math.Tan(math.Pi/4+lat*(math.Pi/360)))/(2*math.Pi)
}

// Lon is the inverse of X.
func Lon(x float64) float64 { return (x - 0.5) * 360 }

// Lat is the inverse of Y.
func Lat(y float64) float64 { return math.Atan(math.Sinh((0.5-y)*2*math.Pi)) * (180 / math.Pi) }

// A Rect is a projected box, edges included. Its x may run past the world's edges.
type Rect struct {
	X0, Y0, X1, Y1 float64
}

// Project returns the rectangle of a box.
func Project(box feature.Box) Rect {
	box = box.Unwrapped()
	return Rect{X(box.West), Y(box.North), X(box.East), Y(box.South)}
}

// Box is the inverse of Project.
func (r Rect) Box() feature.Box {
	return feature.Box{West: Lon(r.X0), South: Lat(r.Y1), East: Lon(r.X1), North: Lat(r.Y0)}
}

// Clamped moves what lies beyond the world's top and bottom onto those edges.
func (r Rect) Clamped() Rect {
	r.Y0, r.Y1 = min(max(r.Y0, 0), 1), min(max(r.Y1, 0), 1)
	return r
}

// Grown returns r with a margin on every side.
func (r Rect) Grown(margin float64) Rect {
	return Rect{r.X0 - margin, r.Y0 - margin, r.X1 + margin, r.Y1 + margin}
}

// Meets reports whether r touches other in any copy of the world.
func (r Rect) Meets(other Rect) bool { return r.MeetsDown(other) && r.MeetsAcross(other) }

// MeetsAcross is Meets for x alone.
func (r Rect) MeetsAcross(other Rect) bool { return math.Ceil(r.X0-other.X1) <= r.X1-other.X0 }

// MeetsDown is Meets for y alone.
func (r Rect) MeetsDown(other Rect) bool { return r.Y0 <= other.Y1 && other.Y0 <= r.Y1 }

// Extent returns a rectangle that shows some layers with a little room around
// them, or the world if they have no vertices.
func Extent(layers []feature.Layer) Rect {
	var all *feature.Box
	for _, l := range layers {
		if l.Bounds != nil {
			all = new(cmp.Or(all, l.Bounds).Union(*l.Bounds))
		}
	}
	if all == nil {
		return Rect{0, 0, 1, 1}
	}
	r := Project(*all).Clamped()
	if r.X1-r.X0 >= 1 {
		return Rect{0, r.Y0, 1, r.Y1}
	}
	return r.Roomy()
}

// Union returns the smallest rectangle that holds both.
func (r Rect) Union(other Rect) Rect {
	return Rect{min(r.X0, other.X0), min(r.Y0, other.Y0), max(r.X1, other.X1), max(r.Y1, other.Y1)}
}

// Roomy returns r with a little room around it.
func (r Rect) Roomy() Rect {
	const room, aroundAPoint = 0.04, 200 / Equator
	return r.Grown(cmp.Or(max(r.X1-r.X0, r.Y1-r.Y0)*room, aroundAPoint))
}
