package desktop

import (
	"errors"
	"math"
	"slices"

	"cairn/client"
	"cairn/feature"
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
	for i := range features {
		planar.EachEdge(&features[i].Geometry, func(a, b feature.Position) bool {
			pa, pb := v.Point(a), v.Point(b)
			for j, end := range [...]feature.Position{a, b} {
				if distance := p.distance([...]Point{pa, pb}[j]); distance < vertexDistance && (except == nil || end != *except) {
					best, found, vertexDistance = hit{at: end}, true, distance
				}
			}
			dx, dy := pb.X-pa.X, pb.Y-pa.Y
			t := ((p.X-pa.X)*dx + (p.Y-pa.Y)*dy) / (dx*dx + dy*dy)
			if distance := p.distance(Point{pa.X + t*dx, pa.Y + t*dy}); 0 < t && t < 1 && distance < edgeDistance && (except == nil || a != *except && b != *except) {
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

// snap returns the vertex or edge at a point, from the exact geometry, or else the place itself.
func (s snapper) snap(tx *client.Tx, p Point, except *feature.Position) (at feature.Position, snapped bool, err error) {
	const candidates = 8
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
