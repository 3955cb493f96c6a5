package geojson

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"cairn/feature"
	"cairn/internal/geo/wkb"
)

// ParseGeometry reads the "geometry" of a feature, which may be null.
func ParseGeometry(data []byte) (feature.Geometry, error) {
	return newReader(bytes.NewReader(data)).geometry(0)
}

// geometryParts is the members of a geometry object.
type geometryParts struct {
	typeName string
	// coordinates waits as text if it came before the type.
	coordinates []byte
	geometry    feature.Geometry
	complete    bool
}

func (r *reader) geometry(depth int) (feature.Geometry, error) {
	if r.skipNull() {
		return feature.Geometry{}, nil
	}
	if depth > feature.MaxNesting {
		return feature.Geometry{}, wkb.ErrTooDeep
	}
	var parts geometryParts
	if err := r.members("a geometry must be an object or null", func(name string) error { return r.geometryMember(&parts, name, depth) }); err != nil {
		return feature.Geometry{}, err
	}
	return parts.build(&r.coords)
}

func (r *reader) geometryMember(p *geometryParts, name string, depth int) (err error) {
	switch name {
	case "type":
		p.typeName, err = r.name()
	case "coordinates":
		if p.coordinates, err = r.json.ReadValue(); err == nil && typeNamed(p.typeName) != feature.NoGeometry {
			p.geometry, err = p.build(&r.coords)
			p.coordinates, p.complete = nil, true
		}
		p.coordinates = bytes.Clone(p.coordinates)
	case "geometries":
		p.geometry.Type, p.complete = feature.GeometryCollection, true
		err = r.elements(`"geometries" must be an array`, func() error {
			member, err := r.geometry(depth + 1)
			if member.Type != feature.NoGeometry {
				p.geometry.Parts, p.geometry.Layout = append(p.geometry.Parts, member), max(p.geometry.Layout, member.Layout)
			}
			return err
		})
	case "crs":
		err = r.checkCRS()
	default:
		err = r.json.SkipValue()
	}
	return err
}

// checkCRS reads the member that GeoJSON had before RFC 7946.
func (r *reader) checkCRS() error {
	raw, err := r.json.ReadValue()
	if err != nil {
		return err
	}
	name := crsName(raw)
	isWGS84 := func(code string) bool { return strings.HasSuffix(strings.ToUpper(name), code) }
	switch {
	case name == "":
		return nil
	case r.options.CRS != nil:
		return r.options.CRS(name)
	case !slices.ContainsFunc([]string{"CRS84", ":4326", ":4979"}, isWGS84):
		return fmt.Errorf("the coordinate system is %.60q, and only WGS 84 can be read", name)
	}
	return nil
}

// crsName returns the name, the code or the link in a "crs", or "" if it has none.
func crsName(raw []byte) string {
	var name string
	if json.Unmarshal(raw, &name) == nil {
		return name
	}
	var crs struct {
		Properties struct {
			Name string         `json:"name"`
			Link string         `json:"href"`
			Code jsontext.Value `json:"code"`
		} `json:"properties"`
	}
	if json.Unmarshal(raw, &crs) != nil {
		return string(raw)
	}
	if code := crs.Properties.Code; code != nil {
		return "EPSG:" + strings.Trim(string(code), `"`)
	}
	return cmp.Or(crs.Properties.Name, crs.Properties.Link)
}

// hasMembers reports whether a type is written with "geometries". Those with arcs are as in OGC's JSON-FG.
func hasMembers(t feature.GeometryType) bool { return t >= feature.GeometryCollection && !t.IsPath() }

func typeNamed(name string) feature.GeometryType {
	for t := feature.Point; t <= feature.MultiSurface; t++ {
		if len(name) == len(t.String()) && strings.EqualFold(name, t.String()) {
			return t
		}
	}
	return feature.NoGeometry
}

func (p *geometryParts) build(coords *[]float64) (feature.Geometry, error) {
	switch t := typeNamed(p.typeName); {
	case t == feature.NoGeometry:
		return feature.Geometry{}, fmt.Errorf("%q is not a GeoJSON type", p.typeName)
	case p.complete && (p.geometry.Type == t || hasMembers(p.geometry.Type) && hasMembers(t)):
		p.geometry.Type = t
		return p.geometry, nil
	case hasMembers(t):
		return feature.Geometry{}, fmt.Errorf(`a %v needs "geometries"`, t)
	case p.coordinates == nil:
		return feature.Geometry{}, fmt.Errorf(`a %v needs "coordinates"`, t)
	case string(p.coordinates) == "null":
		return feature.Geometry{Type: t}, nil
	default:
		s := scanner{rest: p.coordinates, coords: coords}
		g := s.geometry(t)
		if s.err != nil {
			return g, fmt.Errorf("coordinates of a %v: %w", t, s.err)
		}
		return g, nil
	}
}

// A scanner reads coordinates that are known to be valid JSON.
type scanner struct {
	rest []byte
	// coords is where a path grows until its length is known.
	coords *[]float64
	arrays int
	err    error
}

var partTypes = [...]feature.GeometryType{
	feature.Polygon: feature.LineString, feature.MultiPoint: feature.Point,
	feature.MultiLineString: feature.LineString, feature.MultiPolygon: feature.Polygon,
}

// peek returns the first byte of the next value, or the bracket that ends the array.
func (s *scanner) peek() byte {
	for s.err == nil && len(s.rest) > 0 {
		if c := s.rest[0]; c > ' ' && c != ',' {
			return c
		}
		s.rest = s.rest[1:]
	}
	return ']'
}

func (s *scanner) open() {
	if s.peek() != '[' {
		s.fail("an array")
		return
	}
	// Parts are arrays as well as vertices, so this only bounds memory; an import checks the exact limit.
	if s.arrays++; s.arrays > 2*wkb.MaxVertices {
		s.err = wkb.ErrTooManyVertices
	}
	s.rest = s.rest[1:]
}

// more reports whether the array goes on, and leaves it if not.
func (s *scanner) more() bool {
	if s.peek() != ']' {
		return true
	}
	if s.err == nil {
		s.rest = s.rest[1:]
	}
	return false
}

func (s *scanner) fail(expected string) {
	if s.err == nil {
		s.err = fmt.Errorf("expected %s at %.24q", expected, s.rest)
	}
}

func (s *scanner) geometry(t feature.GeometryType) feature.Geometry {
	g := feature.Geometry{Type: t}
	if t == feature.Point {
		s.position(&g)
		return g
	}
	if t.IsPath() {
		g.Coords = (*s.coords)[:0]
	}
	for s.open(); s.more(); {
		if t.IsPath() {
			s.position(&g)
		} else {
			g.Parts = append(g.Parts, s.geometry(partTypes[t]))
			g.Layout = max(g.Layout, g.Parts[len(g.Parts)-1].Layout)
		}
	}
	if t.IsPath() {
		*s.coords, g.Coords = g.Coords, append(make([]float64, 0, len(g.Coords)), g.Coords...)
	}
	return g
}

var layouts = [...]feature.Layout{2: feature.XY, 3: feature.XYZ, 4: feature.XYZM}

// position adds a vertex. Where only some have a height, the others get 0.
func (s *scanner) position(g *feature.Geometry) {
	var numbers [4]float64
	n := 0
	for s.open(); s.more(); n++ {
		if n == len(numbers) {
			s.fail("at most four numbers")
			return
		}
		numbers[n] = s.number()
	}
	switch {
	case n == 0 && g.Type == feature.Point: // an empty one
		return
	case n < 2:
		if s.err == nil {
			s.err = errors.New("a position needs a longitude and a latitude")
		}
		return
	case n > g.Layout.Stride():
		var widened []float64
		for vertex := range slices.Chunk(g.Coords, g.Layout.Stride()) {
			widened = append(append(widened, vertex...), make([]float64, n-len(vertex))...)
		}
		g.Coords, g.Layout = widened, layouts[n]
	}
	g.Coords = append(g.Coords, numbers[0], numbers[1])
	if g.Layout != feature.XY {
		g.Coords = append(g.Coords, numbers[2:g.Layout.Stride()]...)
	}
}

func (s *scanner) number() float64 {
	if v, size := shortDecimal(s.rest); size > 0 {
		s.rest = s.rest[size:]
		return v
	}
	end := 0
	for end < len(s.rest) && s.rest[end] > ' ' && s.rest[end] != ',' && s.rest[end] != ']' {
		end++
	}
	v, err := strconv.ParseFloat(string(s.rest[:end]), 64)
	if err != nil {
		s.fail("a number")
		return 0
	}
	s.rest = s.rest[end:]
	return v
}
