package edit

import (
	"cmp"
	"math"
	"slices"

	"cairn/feature"
	"cairn/internal/data/wire"
	"cairn/internal/geo/carve"
	"cairn/internal/geo/crs"
	"cairn/internal/geo/reshape"
	"cairn/internal/geo/truth"
)

// A Sketch is a geometry that a person gives to a tool.
type Sketch struct {
	feature.Geometry
	// CRS is the system of its coordinates, and Grid that of lengths and directions. Empty means WGS 84, and so metres on the ground.
	CRS, Grid string
	// Snapped has the features, of any layer, whose vertices and edges it may be on.
	Snapped []feature.Feature
}

// unnoticeable and otherPlace are in degrees.
const unnoticeable, otherPlace = 1e-7, 1e-2

// A space converts between a layer's own coordinates and WGS 84. The way there and back does not end where it began,
// so it remembers both forms of each vertex that it has met.
type space struct {
	layer   feature.Layer
	systems *crs.Library
	frame   crs.Frame
	degrees map[[2]float64][2]float64
	// twins are the paths that it has met, in WGS 84, with their own coordinates for Z and M.
	twins []feature.Geometry
	// drift is how far off the layer is in WGS 84, if it was derived with other datum grids than those here.
	drift [2]float64
}

func newSpace(systems *crs.Library, l feature.Layer) (space, error) {
	frame, err := systems.Frame(l, l.SourceCRS())
	return space{layer: l, systems: systems, frame: frame, degrees: map[[2]float64][2]float64{}}, err
}

func (s *space) read(f feature.Feature) (shape, error) {
	own, err := s.frame.Read(f)
	straight, problem := truth.Straight(own)
	if err = cmp.Or(err, problem); err == nil {
		s.learn(straight, f)
	}
	return shape{f, own, straight}, s.blame(f.ID, err)
}

// inStep visits the paths of a geometry with those derived from it, unless they were given more vertices.
func inStep(straight, derived feature.Geometry, visit func(own, degrees [][]float64)) {
	others := carve.Paths(derived)
	for i, path := range carve.Paths(straight) {
		if i < len(others) && len(path.Coords) == len(others[i].Coords) {
			visit(carve.Vertices(path), carve.Vertices(others[i]))
		}
	}
}

func (s *space) learn(straight feature.Geometry, f feature.Feature) {
	if s.frame.ToDegrees() == nil {
		return
	}
	inStep(straight, f.Geometry, func(own, degrees [][]float64) {
		if here := []float64{own[0][0], own[0][1]}; len(s.twins) == 0 && s.frame.ToDegrees()(here) == nil {
			if dx, dy := degrees[0][0]-here[0], degrees[0][1]-here[1]; unnoticeable < math.Hypot(dx, dy) && math.Hypot(dx, dy) < otherPlace {
				s.drift = [2]float64{dx, dy}
			}
		}
		twin := feature.Geometry{Type: feature.LineString, Layout: feature.XYZM}
		for i, vertex := range own {
			if _, known := s.degrees[[2]float64(vertex)]; !known {
				s.degrees[[2]float64(vertex)] = [2]float64(degrees[i])
			}
			twin.Coords = append(twin.Coords, degrees[i][0], degrees[i][1], vertex[0], vertex[1])
		}
		if f.Source != nil && f.Source.Bends != nil {
			twin, _ = truth.Bent(twin, f.Source.Bends)
		}
		s.twins = append(s.twins, twin)
	})
}

func (s *space) drifted(g feature.Geometry, sign float64) feature.Geometry {
	return reshape.Transform(g, func(p feature.Position) feature.Position {
		if s.drift != [2]float64{} {
			p.Lon, p.Lat = p.Lon+sign*s.drift[0], p.Lat+sign*s.drift[1]
		}
		return p
	})
}

// places returns the vertices of a geometry in WGS 84.
func (s *space) places(own feature.Geometry) []feature.Position {
	return Places(s.drifted(convert(own, []truth.Converter{s.frame.ToDegrees()}), 1))
}

// write gives a feature a geometry in the layer's own coordinates.
func (s *space) write(f *feature.Feature, own feature.Geometry) error {
	derived, added, err := s.frame.Derive(own)
	straight, problem := truth.Straight(own)
	if err = cmp.Or(err, problem, derived.Validate()); err != nil {
		return err
	}
	derived = s.drifted(derived, 1)
	inStep(straight, derived, func(own, degrees [][]float64) {
		for i, vertex := range own {
			if known, is := s.degrees[[2]float64(vertex)]; is && math.Abs(known[0]-degrees[i][0]) < 1 { // and not across 180°
				copy(degrees[i], known[:])
			}
		}
	})
	s.frame.SetSource(f, s.layer.SourceCRS(), own, derived, added)
	s.learn(straight, *f)
	return nil
}

// take returns a sketch in the layer's own coordinates. What is on a vertex or an edge in WGS 84 is so there too.
func (s *space) take(sketch Sketch) (feature.Geometry, error) {
	for _, f := range sketch.Snapped {
		if _, has := f.SourceIn(s.layer.SourceCRS()); has {
			if _, err := s.read(f); err != nil {
				return f.Geometry, err
			}
		}
	}
	from, err := s.systems.Frame(s.layer, sketch.CRS)
	if err != nil {
		return sketch.Geometry, invalid("%w", err)
	}
	if sketch.CRS != "" && (from.Definition == feature.SiteGrid) != (s.frame.Definition == feature.SiteGrid) {
		return sketch.Geometry, invalid("%s cannot be converted to %s", from.Name, s.frame.Name)
	}
	degrees, _, err := from.Derive(sketch.Geometry)
	if err = cmp.Or(err, degrees.Validate()); err != nil {
		return degrees, invalid("geometry: %w", err)
	} else if from.Exact {
		return sketch.Geometry, nil
	}
	own, err := s.frame.FromWGS84(s.drifted(degrees, -1))
	if err != nil {
		return own, invalid("geometry: %w", err)
	}
	given := carve.Vertices(degrees)
	nodes, known := carve.NodesAt(given), map[[2]float64][]float64{}
	met := feature.Geometry{Type: feature.MultiLineString, Parts: s.twins}
	for _, vertex := range slices.Backward(carve.Vertices(met, nodes.Insert(met))) { // so that a vertex counts before an edge
		known[[2]float64(vertex)] = vertex[2:]
	}
	vertices := carve.Vertices(own)
	for i, vertex := range vertices {
		copy(vertex, known[[2]float64(given[i])])
	}
	for i, at := range s.places(own) { // the middle of a long edge is not where its ends would put it
		if _, has := s.degrees[[2]float64(vertices[i])]; !has && s.frame.ToDegrees() != nil && math.Hypot(at.Lon-given[i][0], at.Lat-given[i][1]) < unnoticeable {
			s.degrees[[2]float64(vertices[i])] = [2]float64(given[i])
		}
	}
	return own, nil
}

func (s *space) takeStraight(sketch Sketch) (feature.Geometry, error) {
	g, err := s.take(sketch)
	if err != nil {
		return g, err
	}
	if g, _ = truth.Straight(g); len(carve.Vertices(g)) == 0 { // take has tried that
		return g, invalid("the tool needs a geometry")
	} else if g.Type == feature.LineString && len(g.Coords) == g.Layout.Stride() {
		return g, invalid("geometry: a line needs two vertices")
	}
	return g, nil
}

// Places returns the x and y of each vertex.
func Places(g feature.Geometry) []feature.Position {
	return wire.Each(carve.Vertices(g), func(vertex []float64) feature.Position { return feature.Position{Lon: vertex[0], Lat: vertex[1]} })
}

func first(g feature.Geometry) feature.Position {
	coords := carve.Paths(g)[0].Coords
	return feature.Position{Lon: coords[0], Lat: coords[1]}
}

func pointAt(p feature.Position) feature.Geometry {
	return feature.Geometry{Type: feature.Point, Coords: []float64{p.Lon, p.Lat}}
}

func middle(all ...feature.Geometry) feature.Position {
	box, _ := feature.Geometry{Type: feature.GeometryCollection, Parts: all}.Bounds()
	return feature.Position{Lon: (box.West + box.East) / 2, Lat: (box.South + box.North) / 2}
}
