package feature

import (
	"errors"
	"fmt"
	"math"
	"slices"
)

// A GeometryType is one of the Simple Features types, numbered as in WKB.
type GeometryType uint8

// The geometry types.
const (
	NoGeometry GeometryType = iota
	Point
	LineString
	Polygon
	MultiPoint
	MultiLineString
	MultiPolygon
	GeometryCollection
)

// The types with arcs, which only a [Source] may have.
const (
	// CircularString has an odd number of vertices. Each arc runs from one through the next to the one after that.
	CircularString GeometryType = iota + GeometryCollection + 1
	// CompoundCurve is made of LineStrings and CircularStrings, each starting where the last ends.
	CompoundCurve
	CurvePolygon
	MultiCurve
	MultiSurface
)

// IsPath reports whether the type has vertices of its own, and so no parts.
func (t GeometryType) IsPath() bool { return t <= LineString || t == CircularString }

var geometryTypeNames = [...]string{
	"None", "Point", "LineString", "Polygon", "MultiPoint", "MultiLineString", "MultiPolygon", "GeometryCollection",
	"CircularString", "CompoundCurve", "CurvePolygon", "MultiCurve", "MultiSurface",
}

// String returns the type's name in GeoJSON.
func (t GeometryType) String() string {
	if int(t) >= len(geometryTypeNames) {
		return fmt.Sprintf("GeometryType(%d)", uint8(t))
	}
	return geometryTypeNames[t]
}

// A Layout says which numbers make up a vertex.
type Layout uint8

// The layouts.
const (
	XY Layout = iota
	XYZ
	XYM
	XYZM
)

// Stride returns how many numbers make up a vertex.
func (l Layout) Stride() int { return 2 + int(l&1) + int(l>>1&1) }

// MaxNesting is how deep the parts of a geometry may go.
const MaxNesting = 32

// A Geometry is a shape, or the lack of one: the zero value is no geometry.
//
// A Point or LineString has its vertices in Coords, one after the other. Every
// other type is made of Parts: a Polygon of LineString rings, the outer first,
// and the rest of their members.
type Geometry struct {
	Type   GeometryType
	Layout Layout
	Coords []float64
	Parts  []Geometry
}

// Bounds returns the least and greatest coordinates, and false if there are no vertices.
func (g Geometry) Bounds() (Box, bool) {
	box := Box{West: math.Inf(1), South: math.Inf(1), East: math.Inf(-1), North: math.Inf(-1)}
	g.extend(&box)
	if box.West > box.East {
		return Box{}, false
	}
	return box, true
}

func (g *Geometry) extend(box *Box) {
	// Go's max is a min between negations, so those are left to the end.
	west, south, minusEast, minusNorth := box.West, box.South, -box.East, -box.North
	for i, stride := 0, g.Layout.Stride(); i+1 < len(g.Coords); i += stride {
		lon, lat := g.Coords[i], g.Coords[i+1]
		west, south, minusEast, minusNorth = min(west, lon), min(south, lat), min(minusEast, -lon), min(minusNorth, -lat)
	}
	box.West, box.South, box.East, box.North = west, south, -minusEast, -minusNorth
	for i := range g.Parts {
		g.Parts[i].extend(box)
	}
}

// Equal reports whether two geometries have the same parts and the very same numbers.
func (g Geometry) Equal(other Geometry) bool {
	sameBits := func(a, b float64) bool { return math.Float64bits(a) == math.Float64bits(b) }
	return g.Type == other.Type && g.Layout == other.Layout &&
		slices.EqualFunc(g.Coords, other.Coords, sameBits) && slices.EqualFunc(g.Parts, other.Parts, Geometry.Equal)
}

// Dimension returns the highest among the parts: 0 for points, 1 for lines, 2 for polygons.
func (g Geometry) Dimension() (dimension int) {
	switch g.Type {
	case LineString, MultiLineString, CircularString, CompoundCurve, MultiCurve:
		return 1
	case Polygon, MultiPolygon, CurvePolygon, MultiSurface:
		return 2
	default:
		for _, part := range g.Parts {
			dimension = max(dimension, part.Dimension())
		}
		return dimension
	}
}

// Validate reports parts that do not suit the type, and coordinates that cannot
// be degrees. It does not judge topology: a ring may cross itself.
func (g Geometry) Validate() error { return g.validate(0) }

func (g *Geometry) validate(depth int) error {
	switch {
	case g.Type > GeometryCollection && g.Type <= MultiSurface:
		return fmt.Errorf("a %v has arcs, which only a geometry in the layer's own coordinates can have", g.Type)
	case g.Type > GeometryCollection || g.Layout > XYZM:
		return errors.New("unknown geometry type or layout")
	case depth > MaxNesting:
		return fmt.Errorf("geometry is nested more than %d deep", MaxNesting)
	case g.Type <= LineString && len(g.Parts) > 0:
		return fmt.Errorf("a %v cannot have parts", g.Type)
	case g.Type != Point && g.Type != LineString && len(g.Coords) > 0:
		return fmt.Errorf("a %v cannot have vertices of its own", g.Type)
	case len(g.Coords)%g.Layout.Stride() != 0, g.Type == Point && len(g.Coords) > g.Layout.Stride():
		return fmt.Errorf("a %v cannot be made of %d numbers", g.Type, len(g.Coords))
	}
	for i := 0; i < len(g.Coords); i += g.Layout.Stride() {
		if err := (Position{g.Coords[i], g.Coords[i+1]}).Validate(); err != nil {
			return err
		}
	}
	for i := range g.Parts {
		if !g.Type.canHold(g.Parts[i].Type) {
			return fmt.Errorf("a %v cannot hold a %v", g.Type, g.Parts[i].Type)
		}
		if err := g.Parts[i].validate(depth + 1); err != nil {
			return err
		}
	}
	return nil
}

func (t GeometryType) canHold(part GeometryType) bool {
	switch t {
	case MultiPoint:
		return part == Point
	case Polygon, MultiLineString:
		return part == LineString
	case MultiPolygon:
		return part == Polygon
	default:
		return part != NoGeometry
	}
}
