package edit

import (
	"math"
	"slices"

	"cairn/feature"
	"cairn/internal/geo/carve"
	"cairn/internal/geo/crs"
)

// Draw adds a feature.
func (e *Editor) Draw(sketch Sketch, attributes ...feature.Attribute) (feature.ID, error) {
	g, err := e.take(sketch)
	if err != nil {
		return 0, err
	}
	return e.insert(g, attributes)
}

// Exact returns a feature for a sketch, without adding it. Another sketch that is snapped to that gets its own coordinates.
func (s *space) Exact(sketch Sketch) (f feature.Feature, err error) {
	g, err := s.take(sketch)
	if err == nil {
		err = s.write(&f, g)
	}
	return f, err
}

// inOwn returns a sketch of a geometry in the layer's own coordinates.
func (s *space) inOwn(g feature.Geometry) Sketch {
	return Sketch{Geometry: g, CRS: s.layer.SourceCRS()}
}

// construct returns the path that build makes of some vertices, in the plane of a grid. Those that it keeps keep their bits.
func (s *space) construct(grid string, given feature.Geometry, build func([]feature.Position) ([]feature.Position, error)) (path feature.Geometry, err error) {
	p, err := s.planeOf(grid, first(given))
	if err != nil {
		return path, err
	}
	originals, places := carve.Vertices(given), Places(convert(given, p.there))
	built, err := build(places)
	path = feature.Geometry{Type: feature.LineString, Layout: given.Layout}
	for _, at := range built {
		path.Coords = append(append(path.Coords, at.Lon, at.Lat), originals[0][2:]...)
	}
	path = convert(path, p.back)
	for i, vertex := range carve.Vertices(path) {
		if at := slices.Index(places, built[i]); at >= 0 {
			copy(vertex, originals[at])
		}
	}
	return path, err
}

func (s *space) polygon(sketch Sketch, build func([]feature.Position) ([]feature.Position, error)) (Sketch, error) {
	given, err := s.takeStraight(sketch)
	if err != nil {
		return sketch, err
	}
	ring, err := s.construct(sketch.Grid, given, build)
	return s.inOwn(closed(ring)), err
}

func closed(line feature.Geometry) feature.Geometry {
	if vertices := carve.Vertices(line); len(vertices) > 0 && !slices.Equal(vertices[0], vertices[len(vertices)-1]) {
		line.Coords = slices.Concat(line.Coords, vertices[0])
	}
	return feature.Geometry{Type: feature.Polygon, Layout: line.Layout, Parts: []feature.Geometry{line}}
}

// RectangleOf returns the corners for two opposite ones, or for one side and a place on the opposite side.
func RectangleOf(p []feature.Position) ([]feature.Position, error) {
	if len(p) == 2 && p[0].Lon != p[1].Lon && p[0].Lat != p[1].Lat {
		return []feature.Position{p[0], {Lon: p[1].Lon, Lat: p[0].Lat}, p[1], {Lon: p[0].Lon, Lat: p[1].Lat}}, nil
	}
	if len(p) == 3 {
		dx, dy := p[1].Lon-p[0].Lon, p[1].Lat-p[0].Lat
		if width := (dx*(p[2].Lat-p[0].Lat) - dy*(p[2].Lon-p[0].Lon)) / (dx*dx + dy*dy); math.Abs(width) > 0 {
			across := func(at feature.Position) feature.Position {
				return feature.Position{Lon: at.Lon - dy*width, Lat: at.Lat + dx*width}
			}
			return []feature.Position{p[0], p[1], across(p[1]), across(p[0])}, nil
		}
	}
	return nil, invalid("a rectangle needs two opposite corners, or two beside each other and a point on the far side")
}

// Rectangle returns the polygon for the vertices of a sketch; see [RectangleOf].
func (s *space) Rectangle(corners Sketch) (Sketch, error) { return s.polygon(corners, RectangleOf) }

// CircleOf returns the vertices round a centre, through a second place or else at a radius. As for an arc, there is one for every 2°.
func CircleOf(p []feature.Position, radius float64) (ring []feature.Position, err error) {
	start := 0.0
	if len(p) == 2 {
		radius, start = math.Hypot(p[1].Lon-p[0].Lon, p[1].Lat-p[0].Lat), math.Atan2(p[1].Lon-p[0].Lon, p[1].Lat-p[0].Lat)*180/math.Pi
	}
	if len(p) > 2 || !(radius > 0) {
		return nil, invalid("a circle needs its centre, and a radius above 0 or a point on it")
	}
	for step := range 180 {
		east, north := heading(start - 2*float64(step))
		ring = append(ring, feature.Position{Lon: p[0].Lon + radius*east, Lat: p[0].Lat + radius*north})
	}
	copy(ring, p[1:])
	return ring, nil
}

// Circle returns the polygon for the vertices of a sketch; see [CircleOf].
func (s *space) Circle(centre Sketch, radius float64) (Sketch, error) {
	return s.polygon(centre, func(p []feature.Position) ([]feature.Position, error) { return CircleOf(p, radius) })
}

// A Leg is a way to the east and to the north, in the unit of a sketch's Grid.
type Leg struct{ East, North float64 }

// LegOf takes a bearing in degrees, clockwise from north.
func LegOf(length, bearing float64) Leg {
	east, north := heading(bearing)
	return Leg{length * east, length * north}
}

// Traverse returns the line that goes on from the end of a sketch along some legs, or with closing the polygon inside it.
func (s *space) Traverse(start Sketch, legs []Leg, closing bool) (Sketch, error) {
	given, err := s.takeStraight(start)
	if err != nil {
		return start, err
	}
	vertices := carve.Vertices(given)
	for _, leg := range legs {
		last := feature.Geometry{Type: feature.Point, Layout: given.Layout, Coords: vertices[len(vertices)-1]}
		next, err := s.construct(start.Grid, last, func(p []feature.Position) ([]feature.Position, error) {
			return []feature.Position{{Lon: p[0].Lon + leg.East, Lat: p[0].Lat + leg.North}}, nil
		})
		if vertices = append(vertices, next.Coords); err != nil {
			return start, err
		}
	}
	line := feature.Geometry{Type: feature.LineString, Layout: given.Layout, Coords: slices.Concat(vertices...)}
	if len(legs) == 0 || closing && len(vertices) < 3 {
		return start, invalid("a line needs one leg, and a polygon two")
	} else if !closing {
		return s.inOwn(line), nil
	}
	polygon := closed(carve.NodesAt(vertices[:1]).Snap(line)) // as the last leg may lead back to the start
	if err := carve.Check(polygon); err != nil {
		return start, s.blame(0, err)
	}
	return s.inOwn(polygon), nil
}

// Reach is like Exact, in the sketch's Grid, for the point at the end of some legs from it.
func Reach(from Sketch, legs ...Leg) (f feature.Feature, err error) {
	var systems crs.Library
	defer systems.Close()
	s, err := newSpace(&systems, feature.Layer{CRS: from.Grid, Native: from.Grid != ""})
	if err == nil && len(legs) > 0 {
		from, err = s.Traverse(from, legs, false)
	}
	if err != nil {
		return f, err
	}
	vertices := carve.Vertices(from.Geometry)
	return s.Exact(s.inOwn(feature.Geometry{Type: feature.Point, Coords: vertices[len(vertices)-1][:2]}))
}
