package process

import (
	"errors"
	"math"

	"cairn/feature"
	"cairn/internal/geo/crs"
	"cairn/internal/geo/globe"
	"cairn/internal/geo/mercator"
	"cairn/internal/geo/topo"
)

// A ruler tells how long a system's units are on the ground.
type ruler struct {
	*crs.System
	// unit is in metres or radians. period is how far x runs round the world, if it does.
	unit, period float64
}

func newRuler(system *crs.System) *ruler {
	r := &ruler{System: system, unit: system.Unit()}
	if !system.Projected {
		r.period = math.Round(2 * math.Pi / r.unit)
	} else if system.Definition == crs.WebMercator {
		r.period = mercator.Equator
	}
	return r
}

func (r *ruler) toDegrees(xy []float64) {
	if convert := r.ToDegrees(); convert != nil {
		topo.Fail(convert(xy))
	}
}

// fromDegrees lets x go on beyond 180°, where PROJ would wrap it.
func (r *ruler) fromDegrees(xy []float64) {
	convert := r.FromDegrees()
	for i := 0; i < len(xy) && convert != nil; i += 2 {
		lon := xy[i]
		if topo.Fail(convert(xy[i : i+2])); math.IsInf(xy[i]+xy[i+1], 0) {
			topo.Fail(errors.New("it reaches outside " + r.Name))
		}
		xy[i] = r.nearestTurn(xy[i], lon/360*r.period)
	}
}

func (r *ruler) nearestTurn(x, to float64) float64 {
	if r.period == 0 {
		return x
	}
	return x + math.Round((to-x)/r.period)*r.period
}

// A scale takes the coordinates near an origin to metres, as (a·x + b·y, c·y).
type scale struct {
	x, y, a, b, c float64
	// grid means that the system's own metres will do.
	grid bool
}

// A grid's metres are used where they are within gridError of the ground's, so that a surveyor's 10 m are 10.000 in it.
// One scale serves for as far as the true one stays within scaleError of it.
const gridError, scaleError = 1e-3, 5e-4

func (r *ruler) scaleAt(x, y float64) scale {
	grid := scale{x: x, y: y, a: r.unit, c: r.unit, grid: true}
	if r.Definition == feature.SiteGrid {
		return grid
	}
	step := 1 / r.unit // about a metre
	if !r.Projected {
		step /= 6e6
	}
	xy := [...]float64{x, y, x + step, y, x, y + step}
	r.toDegrees(xy[:])
	origin := feature.Position{Lon: xy[0], Lat: xy[1]}
	across, up := globe.Chord(origin, feature.Position{Lon: xy[2], Lat: xy[3]}), globe.Chord(origin, feature.Position{Lon: xy[4], Lat: xy[5]})
	dot := func(u, v [3]float64) float64 { return (u[0]*v[0] + u[1]*v[1] + u[2]*v[2]) / (step * step) }
	s := scale{x: x, y: y, a: math.Sqrt(dot(across, across))}
	s.b = dot(across, up) / s.a
	if s.c = math.Sqrt(dot(up, up) - s.b*s.b); r.Projected && r.period == 0 && grid.within(gridError, s) {
		return grid
	}
	return s
}

func (s scale) within(share float64, other scale) bool {
	return math.Abs(other.a/s.a-1) <= share && math.Abs(other.c/s.c-1) <= share && math.Abs((other.b-s.b)/s.c) <= share
}

// scaleOver returns the scale in the middle of a box, and whether it holds to some metres around that.
func (r *ruler) scaleOver(box feature.Box, metres float64) (s scale, holds bool) {
	s = r.scaleAt(middle(box))
	box = grown(box, metres*math.Hypot(1, s.b/s.c)/s.a, metres/s.c)
	return s, s.within(scaleError, r.scaleAt(box.West, box.North)) && s.within(scaleError, r.scaleAt(box.East, box.North))
}

func (s scale) toMetres(xy []float64) {
	for i := 0; i < len(xy); i += 2 {
		x, y := xy[i]-s.x, xy[i+1]-s.y
		xy[i], xy[i+1] = s.a*x+s.b*y, s.c*y
	}
}

func (s scale) fromMetres(xy []float64) {
	for i := 0; i < len(xy); i += 2 {
		y := xy[i+1] / s.c
		xy[i], xy[i+1] = s.x+(xy[i]-s.b*y)/s.a, s.y+y
	}
}
