package truth

import (
	"cmp"
	"math"
	"slices"

	"cairn/feature"
	"cairn/internal/geo/mercator"
)

// An edge that is straight in its own system is bent in Web Mercator, in which maps are cut. Its feature keeps the same
// vertices in both systems, as programs expect. Its row has more, so that it is drawn and found where it is.
const (
	// mostBend is in metres on the ground, and leastBending in degrees.
	mostBend, leastBending = 0.01, 0.004
	mostPieces             = 64
)

// A span is a straight edge of a source, with its ends in both systems.
type span struct {
	of             *feature.Feature
	from, to       []float64
	fromDeg, toDeg []float64
	pieces         int
}

func (s span) appendAt(xy []float64, share float64) []float64 {
	return append(xy, s.from[0]+share*(s.to[0]-s.from[0]), s.from[1]+share*(s.to[1]-s.from[1]))
}

func hasLongEdge(g *feature.Geometry) bool {
	for i, stride := g.Layout.Stride(), g.Layout.Stride(); i < len(g.Coords); i += stride {
		if isLong(g.Coords[i-stride:], g.Coords[i:]) {
			return true
		}
	}
	for i := range g.Parts {
		if hasLongEdge(&g.Parts[i]) {
			return true
		}
	}
	return false
}

func isLong(a, b []float64) bool { return math.Abs(a[0]-b[0])+math.Abs(a[1]-b[1]) > leastBending }

func appendSpans(spans []span, f *feature.Feature, crs string) []span {
	_, _, all := open(f, crs)
	for _, t := range all {
		for i := 1; i < len(t.knots); i++ {
			a, b := t.knots[i-1], t.knots[i]
			if slices.Compare(a.vertex[:2], b.vertex[:2]) > 0 { // so that a neighbour's edge gets the very same bend
				a, b = b, a
			}
			s := span{of: f, from: a.vertex, to: b.vertex, fromDeg: t.derived.vertex(a.at)[:2], toDeg: t.derived.vertex(b.at)[:2]}
			if !a.midArc && !b.midArc && max(a.at-b.at, b.at-a.at) == 1 && !isHole(a.vertex) && !isHole(b.vertex) && isLong(s.fromDeg, s.toDeg) {
				spans = append(spans, s)
			}
		}
	}
	return spans
}

// Bend works out the bends of some features whose sources are valid. It calls the Converter twice at most.
func Bend(crs string, toDegrees Converter, features ...*feature.Feature) error {
	var spans []span
	for _, f := range features {
		if crs != "" && toDegrees != nil && f.Source != nil && hasLongEdge(&f.Geometry) {
			f.Source = new(*f.Source)
			f.Source.Bends, spans = nil, appendSpans(spans, f, crs)
		}
	}
	halves, err := courses(spans, toDegrees, func(span) int { return 2 })
	for i := range halves {
		spans[i].pieces = int(min(math.Ceil(math.Sqrt(strayOf(halves[i])/mostBend)), mostPieces)) // as for a parabola
	}
	spans = slices.DeleteFunc(spans, func(s span) bool { return s.pieces < 2 })
	bends, problem := courses(spans, toDegrees, func(s span) int { return s.pieces })
	for i, bend := range bends {
		if source := spans[i].of.Source; bend != nil {
			source.Bends = append(source.Bends, bend)
		}
	}
	return cmp.Or(err, problem)
}

// courses cuts each span into even pieces, and gives nil for one that cannot be converted. The ends are where
// the feature has them, and the rest is moved along, as other datum grids may have been installed at the time.
func courses(spans []span, toDegrees Converter, pieces func(span) int) (all [][]float64, err error) {
	var xy []float64
	for _, s := range spans {
		for i := range pieces(s) + 1 {
			xy = s.appendAt(xy, float64(i)/float64(pieces(s)))
		}
	}
	if err := convert(toDegrees, xy); err != nil {
		return nil, err
	}
	for _, s := range spans {
		last := 2 * pieces(s)
		course := xy[: last+2 : last+2]
		for i := 0; i <= last; i += 2 {
			course[i] = nearest(course[i], s.fromDeg[0])
		}
		moves := [...]float64{s.fromDeg[0] - course[0], s.fromDeg[1] - course[1], s.toDeg[0] - course[last], s.toDeg[1] - course[last+1]}
		onGlobe := true
		for i := range course {
			course[i] += moves[i%2] + (moves[2+i%2]-moves[i%2])*float64(i/2*2)/float64(last)
			onGlobe = onGlobe && math.Abs(course[i]) < [...]float64{360, 90}[i%2]
		}
		copy(course, s.fromDeg)
		if copy(course[last:], s.toDeg); !onGlobe {
			course = nil
		}
		all, xy = append(all, course), xy[last+2:]
	}
	return all, nil
}

// strayOf returns how many metres the second of three positions is from the line that a map draws between the others.
func strayOf(course []float64) float64 {
	if course == nil {
		return 0
	}
	x, y := mercator.X(course[4])-mercator.X(course[0]), mercator.Y(course[5])-mercator.Y(course[1])
	aside := math.Abs((mercator.X(course[2])-mercator.X(course[0]))*y-(mercator.Y(course[3])-mercator.Y(course[1]))*x) / math.Hypot(x, y)
	if metres := aside * mercator.Equator * math.Cos(course[3]*math.Pi/180); metres > 0 {
		return metres
	}
	return 0
}
