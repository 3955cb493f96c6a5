package desktop

import (
	"errors"
	"math"
	"slices"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/data/affected"
	"cairn/internal/geo/crs"
	"cairn/internal/geo/planar"
)

// reach is how many pixels from a vertex or an edge the pointer counts as on it.
const reach = 10

// A hit is a vertex, or a place on the edge between two.
type hit struct {
	at     feature.Position
	onEdge bool
	a, b   feature.Position
}

// nearestHit returns the vertex within reach of a point, or failing that the edge, leaving out those at one position.
func nearestHit(v Viewport, features []feature.Feature, p Point, except *feature.Position) (best hit, found bool) {
	vertexDistance, edgeDistance := float64(reach), float64(reach)
	var onEdge *hit
	near, pointer := *v.around(p, reach), crs.DefaultMap.Point(v.Position(p))
	for i := range features {
		planar.EachEdge(&features[i].Geometry, func(a, b feature.Position) bool {
			if !mayMeet(a, b, near) {
				return false
			}
			for _, end := range [...]feature.Position{a, b} {
				if distance := p.distance(v.Point(end)); distance < vertexDistance && (except == nil || end != *except) {
					best, found, vertexDistance = hit{at: end}, true, distance
				}
			}
			// In any system, an edge is drawn along its straight line in Web Mercator.
			from, to := crs.DefaultMap.Point(a), crs.DefaultMap.Point(b)
			dx, dy := to.X-from.X, to.Y-from.Y
			t := ((math.Remainder(pointer.X-from.X-dx/2, 1)+dx/2)*dx + (pointer.Y-from.Y)*dy) / (dx*dx + dy*dy)
			if !(0 < t && t < 1) || except != nil && (a == *except || b == *except) {
				return false
			}
			if distance := p.distance(v.Point(Camera{X: from.X + t*dx, Y: from.Y + t*dy}.position())); distance < edgeDistance {
				onEdge, edgeDistance = &hit{feature.Position{Lon: a.Lon + t*(b.Lon-a.Lon), Lat: a.Lat + t*(b.Lat-a.Lat)}, true, a, b}, distance
			}
			return false
		})
	}
	if !found && onEdge != nil {
		return *onEdge, true
	}
	return best, found
}

// mayMeet tests the bounds of an edge, which spares the conversion of most.
func mayMeet(a, b feature.Position, box feature.Box) bool {
	return affected.BoxesMeet(feature.Box{West: min(a.Lon, b.Lon), South: min(a.Lat, b.Lat), East: max(a.Lon, b.Lon), North: max(a.Lat, b.Lat)}, box)
}

// A snapper turns points into places, away from the desktop's goroutine.
type snapper struct {
	view   Viewport
	layers []feature.Layer
}

func (d *Desktop) snapper() snapper {
	if d.Settings.NoSnapping {
		return snapper{view: d.View}
	}
	return snapper{d.View, d.visible()}
}

var errOffWorld = errors.New("that is beyond the edge of the world")

// snap returns the vertex or edge at a point, from the exact geometry, or else the place itself.
func (s snapper) snap(tx *client.Tx, p Point, except *feature.Position) (at feature.Position, snapped bool, err error) {
	const candidates = 8
	if !s.view.onWorld(p) {
		return at, false, errOffWorld
	}
	var near []feature.Feature
	for _, l := range s.layers {
		features, err := nearby(tx, s.view, l.Name, p, reach, candidates)
		if err != nil && !errors.Is(err, feature.ErrUnavailable) { // offline, there is no snapping to what is not cached
			return at, false, err
		}
		near = slices.Concat(near, features)
	}
	if h, found := nearestHit(s.view, near, p, except); found {
		return h.at, true, nil
	}
	return s.view.rounded(s.view.Position(p)), false, nil
}

// rounded drops the digits that are far below a pixel, which only take room.
func (v Viewport) rounded(p feature.Position) feature.Position {
	scale := math.Pow10(min(max(int(math.Ceil(math.Log10(v.scale()/360)))+2, 5), 9))
	return feature.Position{Lon: math.Round(p.Lon*scale) / scale, Lat: math.Round(p.Lat*scale) / scale}
}

// beside returns a place in the same copy of the world as another, so that a line can cross the antimeridian.
func beside(p, other feature.Position) feature.Position {
	p.Lon += 360 * math.Round((other.Lon-p.Lon)/360)
	return p
}
