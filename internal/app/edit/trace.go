package edit

import (
	"cmp"
	"math"
	"slices"

	"cairn/feature"
	"cairn/internal/geo/carve"
	"cairn/internal/geo/truth"
)

// Trace returns a line or a polygon that follows the edges of a layer's features between those of a sketch's vertices that are
// on them. The edge that closes a ring stays straight.
func (e *Editor) Trace(sketch Sketch, along string) (Sketch, error) {
	other, err := e.tx.Layer(along)
	if err != nil {
		return sketch, err
	}
	drawn, err := e.takeStraight(sketch)
	if err != nil {
		return sketch, err
	} else if drawn.Type != feature.LineString && (drawn.Type != feature.Polygon || len(drawn.Parts) > 1) {
		return sketch, invalid("trace with one line or ring, not a %v", drawn.Type)
	}
	box, err := e.window(drawn)
	if err != nil {
		return sketch, invalid("%w", err)
	}
	var network []feature.Geometry
	for f, err := range e.tx.Query(along, feature.Query{Window: box}) {
		g, problem := e.adopt(other, f)
		if g, _ = truth.Straight(g); err != nil || problem != nil {
			return sketch, cmp.Or(err, problem)
		}
		network = append(network, g)
	}
	if drawn, err = e.takeStraight(sketch); err != nil { // as it is on their edges
		return sketch, err
	}
	aspect := 1.0
	if !e.frame.Projected {
		aspect = math.Cos(first(drawn).Lat * math.Pi / 180)
	}
	vertices, traced := carve.Vertices(drawn), false
	line := feature.Geometry{Type: feature.LineString, Coords: slices.Clone(vertices[0][:2])}
	for i, to := range vertices[1 : len(vertices)-len(drawn.Parts)] {
		between, found := carve.Trace(network, feature.Position{Lon: vertices[i][0], Lat: vertices[i][1]}, feature.Position{Lon: to[0], Lat: to[1]}, aspect)
		for _, at := range between {
			line.Coords = append(line.Coords, at.Lon, at.Lat)
		}
		line.Coords, traced = append(line.Coords, to[:2]...), traced || found
	}
	if !traced {
		return sketch, invalid("no two of the vertices in a row are joined by edges of %q", along)
	} else if drawn.Type == feature.LineString {
		return e.inOwn(line), nil
	}
	return e.inOwn(closed(line)), e.blame(0, carve.Check(closed(line)))
}
