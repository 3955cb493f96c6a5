package desktop

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/app/edit"
	"cairn/internal/data/affected"
	"cairn/internal/geo/crs"
	"cairn/internal/geo/planar"
	"cairn/internal/geo/truth"
)

// reach is how many pixels from a vertex or an edge the pointer counts as on it.
const reach = 10

// A hit is a vertex, or a place on the edge between two.
type hit struct {
	at     feature.Position
	onEdge bool
	a, b   feature.Position
	of     *feature.Feature
}

// nearestHit returns the vertex within reach of a point, or failing that the edge, leaving out those at one position.
func nearestHit(v Viewport, features []feature.Feature, p Point, except *feature.Position) (best hit, found bool) {
	vertexDistance, edgeDistance := float64(reach), float64(reach)
	var onEdge *hit
	near, pointer := *v.around(p, reach), crs.DefaultMap.Point(v.Position(p))
	for i := range features {
		eachPiece(&features[i], func(a, b feature.Position, edge [2]feature.Position) {
			if !mayMeet(a, b, near) {
				return
			}
			for _, end := range edge {
				if distance := p.distance(v.Point(end)); distance < vertexDistance && (except == nil || end != *except) {
					best, found, vertexDistance = hit{at: end, of: &features[i]}, true, distance
				}
			}
			// In any system, a piece is drawn along its straight line in Web Mercator.
			from, to := crs.DefaultMap.Point(a), crs.DefaultMap.Point(b)
			dx, dy := to.X-from.X, to.Y-from.Y
			t := ((math.Remainder(pointer.X-from.X-dx/2, 1)+dx/2)*dx + (pointer.Y-from.Y)*dy) / (dx*dx + dy*dy)
			if !(0 < t && t < 1) || except != nil && (edge[0] == *except || edge[1] == *except) {
				return
			}
			if distance := p.distance(v.Point(Camera{X: from.X + t*dx, Y: from.Y + t*dy}.position())); distance < edgeDistance {
				onEdge, edgeDistance = &hit{feature.Position{Lon: a.Lon + t*(b.Lon-a.Lon), Lat: a.Lat + t*(b.Lat-a.Lat)}, true, edge[0], edge[1], &features[i]}, distance
			}
		})
	}
	if !found && onEdge != nil {
		return *onEdge, true
	}
	return best, found
}

// eachPiece visits a feature's edges as they are drawn: one that bends, in several pieces.
func eachPiece(f *feature.Feature, visit func(a, b feature.Position, edge [2]feature.Position)) {
	bends := truth.ByEnds(cmp.Or(f.Source, &feature.Source{}).Bends)
	planar.EachEdge(&f.Geometry, func(a, b feature.Position) bool {
		course := bends[[4]float64{a.Lon, a.Lat, b.Lon, b.Lat}]
		if course == nil {
			visit(a, b, [2]feature.Position{a, b})
		}
		for ; len(course) >= 4; course = course[2:] {
			visit(feature.Position{Lon: course[0], Lat: course[1]}, feature.Position{Lon: course[2], Lat: course[3]}, [2]feature.Position{a, b})
		}
		return false
	})
}

// mayMeet tests the bounds of an edge, which spares the conversion of most.
func mayMeet(a, b feature.Position, box feature.Box) bool {
	return affected.BoxesMeet(feature.Box{West: min(a.Lon, b.Lon), South: min(a.Lat, b.Lat), East: max(a.Lon, b.Lon), North: max(a.Lat, b.Lat)}, box)
}

// A snapper turns points into places, away from the desktop's goroutine.
type snapper struct {
	view   Viewport
	layers []feature.Layer
	// from, if set, is the sketch from whose end it traces along edges, in the coordinates of the active layer.
	from   *stroke
	active string
}

// A stroke is the vertices that one click adds, with the features that they are on.
type stroke struct {
	places []feature.Position
	exact  []feature.Feature
}

func (s stroke) end() feature.Position { return s.places[len(s.places)-1] }

func (d *Desktop) snapper() snapper {
	if d.Settings.NoSnapping {
		return snapper{view: d.View}
	}
	active, _ := d.Active()
	s := snapper{view: d.View, layers: d.visible()}
	if p := &d.Pointer; d.Settings.Tracing && len(p.sketch) > 0 && !p.finished && p.tool().most == 0 {
		s.from, s.active = &stroke{slices.Clone(p.sketch), slices.Clone(p.exact)}, active.Name
	}
	return s
}

// SetTracing has clicks on edges follow those, or no longer.
func (d *Desktop) SetTracing(on bool) {
	d.Settings.Tracing, d.Pointer.aim = on, nil
	d.say(map[bool]string{true: "Tracing is on: from a click on one edge to the next, the sketch follows the edges.", false: "Tracing is off."}[on])
	d.Hover(d.Pointer.At, d.Pointer.Over)
}

var errOffWorld = errors.New("that is beyond the edge of the world")

// snap returns the vertex or edge at a point, from the exact geometry, or else the place itself.
func (s snapper) snap(tx *client.Tx, p Point, except *feature.Position) (stroke, error) {
	const candidates = 8
	if !s.view.onWorld(p) {
		return stroke{}, errOffWorld
	}
	var near []feature.Feature
	for _, l := range s.layers {
		features, err := nearby(tx, s.view, l.Name, p, reach, candidates)
		if err != nil && !errors.Is(err, feature.ErrUnavailable) { // offline, there is no snapping to what is not cached
			return stroke{}, err
		}
		near = slices.Concat(near, features)
	}
	if h, found := nearestHit(s.view, near, p, except); found {
		return s.trace(tx, stroke{[]feature.Position{h.at}, []feature.Feature{*h.of}}), nil
	}
	return stroke{places: []feature.Position{s.view.rounded(s.view.Position(p))}}, nil
}

// trace has a stroke follow the edges that lead to it, if there are any. Among too many features, or uncached ones, it stays straight.
func (s snapper) trace(tx *client.Tx, to stroke) stroke {
	if s.from == nil {
		return to
	}
	var along []string
	for _, l := range s.layers {
		if l.Dimension > 0 {
			along = append(along, l.Name)
		}
	}
	var systems crs.Library
	defer systems.Close()
	e, err := edit.Open(tx, &systems, s.active)
	if err != nil {
		return to
	}
	from := s.from.end()
	way, err := e.Trace(edit.Sketch{Geometry: lineThrough([]feature.Position{from, beside(to.end(), from)}), Snapped: slices.Concat(s.from.exact, to.exact)}, along...)
	if f, problem := e.Exact(way); err == nil && problem == nil {
		return stroke{edit.Places(f.Geometry)[1:], append(to.exact, f)}
	}
	return to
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
