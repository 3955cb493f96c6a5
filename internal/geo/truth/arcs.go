// Package truth ties a geometry in a layer's own coordinates, arcs included, to the one in WGS 84 that is derived
// from it. It knows no coordinate system: the caller brings PROJ or PostGIS as a [Converter].
package truth

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"cairn/feature"
)

// arcStep keeps a chord within 0.016% of the radius of its arc.
const arcStep = 2 * math.Pi / 180

// straightTypes has what each type with arcs becomes without them.
var straightTypes = map[feature.GeometryType]feature.GeometryType{
	feature.CircularString: feature.LineString, feature.CompoundCurve: feature.LineString,
	feature.CurvePolygon: feature.Polygon, feature.MultiCurve: feature.MultiLineString, feature.MultiSurface: feature.MultiPolygon,
}

// IsCurved reports whether a geometry or any of its parts is of a type that may have arcs.
func IsCurved(g feature.Geometry) bool {
	return g.Type > feature.GeometryCollection || slices.ContainsFunc(g.Parts, IsCurved)
}

// isCurve reports whether a geometry becomes one path.
func isCurve(g *feature.Geometry) bool { return g.Type.IsPath() || g.Type == feature.CompoundCurve }

// pieces returns the paths of a curve.
func pieces(g *feature.Geometry) []feature.Geometry {
	if g.Type == feature.CompoundCurve {
		return g.Parts
	}
	return []feature.Geometry{*g}
}

func same(a, b []float64) bool {
	return slices.EqualFunc(a, b, func(x, y float64) bool { return math.Float64bits(x) == math.Float64bits(y) })
}

var errEvenArc = errors.New("a CircularString needs an odd number of vertices, and at least three")

func checkCurve(g *feature.Geometry) error {
	for _, piece := range pieces(g) {
		count := len(piece.Coords) / piece.Layout.Stride()
		switch {
		case piece.Type != feature.LineString && piece.Type != feature.CircularString:
			return fmt.Errorf("a %v cannot hold a %v", g.Type, piece.Type)
		case piece.Layout != g.Layout || len(piece.Coords) != count*piece.Layout.Stride():
			return fmt.Errorf("the vertices of a %v must all have the same number of coordinates", g.Type)
		case piece.Type == feature.CircularString && count > 0 && (count < 3 || count%2 == 0):
			return errEvenArc
		}
	}
	return nil
}

// A line is a path that is being made. It knows which of its vertices the source lacks.
type line struct {
	stride int
	coords []float64
	added  []int
}

func (l *line) len() int { return len(l.coords) / l.stride }

func (l *line) vertex(i int) []float64 { return l.coords[i*l.stride : (i+1)*l.stride] }

// insert adds a vertex whose Z and M lie a share of the way from those of one to those of another.
func (l *line) insert(x, y float64, from, to []float64, share float64) {
	l.added, l.coords = append(l.added, l.len()), append(l.coords, x, y)
	for i := 2; i < l.stride; i++ {
		l.coords = append(l.coords, from[i]+(to[i]-from[i])*share)
	}
}

// straightLine returns a curve with chords for its arcs. Every vertex of the curve is among its own, in order.
func straightLine(g *feature.Geometry) (l line, err error) {
	if l.stride = g.Layout.Stride(); g.Type <= feature.LineString {
		l.coords = g.Coords
		return l, nil
	}
	if err := checkCurve(g); err != nil {
		return l, err
	}
	for _, piece := range pieces(g) {
		in := line{stride: l.stride, coords: piece.Coords}
		if in.len() == 0 {
			continue
		}
		if l.len() == 0 || !same(l.vertex(l.len()-1), in.vertex(0)) {
			l.coords = append(l.coords, in.vertex(0)...)
		}
		if piece.Type == feature.LineString {
			l.coords = append(l.coords, in.coords[l.stride:]...)
			continue
		}
		for i := 0; i+2 < in.len(); i += 2 {
			l.appendArc(in.vertex(i), in.vertex(i+1), in.vertex(i+2))
		}
	}
	return l, nil
}

// appendArc goes on from a through b to c.
func (l *line) appendArc(a, b, c []float64) {
	bx, by, cx, cy := b[0]-a[0], b[1]-a[1], c[0]-a[0], c[1]-a[1]
	turn, toB, toC := bx*cy-by*cx, bx*bx+by*by, cx*cx+cy*cy
	x, y := (cy*toB-by*toC)/(2*turn), (bx*toC-cx*toB)/(2*turn) // the centre, from a
	if toC == 0 {                                              // a whole circle
		x, y, turn = bx/2, by/2, toB
	}
	bends := math.Abs(turn) > 1e-12*math.Sqrt(toB*toC)
	for _, half := range [...][2][]float64{{a, b}, {b, c}} {
		from, to := half[0], half[1]
		start := math.Atan2(from[1]-a[1]-y, from[0]-a[0]-x)
		sweep := math.Atan2(to[1]-a[1]-y, to[0]-a[0]-x) - start
		if sweep*turn < 0 {
			sweep += math.Copysign(2*math.Pi, turn)
		}
		for i, steps, reach := 1.0, math.Ceil(math.Abs(sweep)/arcStep), math.Hypot(x, y); bends && i < steps; i++ {
			sin, cos := math.Sincos(start + sweep*i/steps)
			l.insert(a[0]+x+reach*cos, a[1]+y+reach*sin, from, to, i/steps)
		}
		l.coords = append(l.coords, to...)
	}
}

// straighten makes a geometry of the types without arcs, and calls visit with each path, the line for it, and the geometry that holds it.
func straighten(to, from, parent *feature.Geometry, visit func(path, parent *feature.Geometry, l line) error) error {
	if *to = (feature.Geometry{Type: from.Type, Layout: from.Layout}); from.Type > feature.GeometryCollection {
		to.Type = straightTypes[from.Type]
	}
	if isCurve(from) {
		l, err := straightLine(from)
		if to.Coords = l.coords; err != nil {
			return err
		}
		return visit(to, parent, l)
	}
	if len(from.Parts) > 0 {
		to.Parts = make([]feature.Geometry, len(from.Parts))
	}
	for i := range from.Parts {
		if err := straighten(&to.Parts[i], &from.Parts[i], to, visit); err != nil {
			return err
		}
	}
	return nil
}

// Straight returns a geometry with chords for its arcs, in the same coordinates.
func Straight(g feature.Geometry) (straight feature.Geometry, err error) {
	err = straighten(&straight, &g, nil, func(_, _ *feature.Geometry, _ line) error { return nil })
	return straight, err
}
