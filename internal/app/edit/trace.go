package edit

import (
	"cmp"
	"math"
	"strings"

	"cairn/feature"
	"cairn/internal/geo/carve"
)

// network returns the shapes of some layers as far round a geometry as that is long, in this layer's coordinates.
func (e *Editor) network(g feature.Geometry, layers []string) (shapes []feature.Geometry, err error) {
	const most = 5000
	box, err := e.window(1, g)
	if err != nil {
		return nil, invalid("%w", err)
	}
	for _, name := range layers {
		l, err := e.tx.Layer(name)
		if err != nil {
			return nil, err
		}
		for f, err := range e.tx.Query(name, feature.Query{Window: box}) {
			if l.SourceCRS() != e.layer.SourceCRS() {
				f.Source = nil
			}
			s, problem := e.read(f)
			if shapes = append(shapes, s.straight); err != nil || problem != nil {
				return nil, cmp.Or(err, problem)
			} else if len(shapes) > most {
				return nil, invalid("there are over %d features to trace among; trace a shorter way", most)
			}
		}
	}
	return shapes, nil
}

// Trace returns a line or a polygon that follows the edges in some layers, between those of a sketch's vertices that are
// on them. The edge that closes a ring stays straight.
func (e *Editor) Trace(sketch Sketch, along ...string) (Sketch, error) {
	drawn, err := e.takeStraight(sketch)
	if err != nil {
		return sketch, err
	} else if drawn.Type != feature.LineString && (drawn.Type != feature.Polygon || len(drawn.Parts) > 1) {
		return sketch, invalid("trace with one line or ring, not a %v", drawn.Type)
	}
	network, err := e.network(drawn, along)
	if err != nil {
		return sketch, err
	}
	if drawn, err = e.takeStraight(sketch); err != nil { // as it is on their edges
		return sketch, err
	}
	aspect := 1.0
	if !e.frame.Projected {
		aspect = math.Cos(first(drawn).Lat * math.Pi / 180)
	}
	vertices, traced := Places(drawn), false
	line := feature.Geometry{Type: feature.LineString, Coords: []float64{vertices[0].Lon, vertices[0].Lat}}
	for i, to := range vertices[1 : len(vertices)-len(drawn.Parts)] {
		between, found := carve.Trace(network, vertices[i], to, aspect)
		for _, at := range append(between, to) {
			line.Coords = append(line.Coords, at.Lon, at.Lat)
		}
		traced = traced || found
	}
	if !traced {
		return sketch, invalid("no two of the vertices in a row are joined by edges of %q", strings.Join(along, ", "))
	} else if drawn.Type == feature.LineString {
		return e.inOwn(line), nil
	}
	return e.inOwn(closed(line)), e.blame(0, carve.Check(closed(line)))
}
