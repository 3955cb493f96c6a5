package truth

import (
	"math"
	"slices"

	"cairn/feature"
)

// A knot is a vertex of a source, and the place of its counterpart in the derived path.
type knot struct {
	vertex []float64
	at     int
	// midArc means that it is the second of an arc's three.
	midArc bool
}

// A trace is a curve of a source with the path that was derived from it. Where two pieces join, two knots have one place.
type trace struct {
	curve   *feature.Geometry
	derived line
	knots   []knot
}

// traces pairs the curves of a source with the paths of its derived geometry. It returns false if they do not fit.
func traces(source, derived *feature.Geometry, added []int) (all []trace, fit bool) {
	before := 0
	var walk func(source, derived *feature.Geometry) bool
	walk = func(source, derived *feature.Geometry) bool {
		if !isCurve(source) {
			fit := len(source.Parts) == len(derived.Parts)
			for i := 0; i < len(source.Parts) && fit; i++ {
				fit = walk(&source.Parts[i], &derived.Parts[i])
			}
			return fit
		}
		t := trace{curve: source, derived: line{stride: derived.Layout.Stride(), coords: derived.Coords}}
		for ; len(added) > 0 && added[0] < before+t.derived.len(); added = added[1:] {
			t.derived.added = append(t.derived.added, added[0]-before)
		}
		fit := source.Layout == derived.Layout && (source.Type <= feature.LineString || checkCurve(source) == nil) && t.tie()
		all, before = append(all, t), before+t.derived.len()
		return fit
	}
	fit = walk(source, derived)
	return all, fit
}

func (t *trace) tie() bool {
	next, added := 0, t.derived.added
	skip := func() {
		for ; len(added) > 0 && added[0] == next; added = added[1:] {
			next++
		}
	}
	for _, piece := range pieces(t.curve) {
		in := line{stride: t.derived.stride, coords: piece.Coords}
		for i := range in.len() {
			k := knot{vertex: in.vertex(i), midArc: piece.Type == feature.CircularString && i%2 == 1}
			if last := len(t.knots) - 1; i == 0 && last >= 0 && same(t.knots[last].vertex, k.vertex) {
				k.at = t.knots[last].at
			} else {
				skip()
				k.at, next = next, next+1
			}
			t.knots = append(t.knots, k)
		}
	}
	skip()
	return next == t.derived.len()
}

func isHole(vertex []float64) bool { return math.IsNaN(vertex[0]) }

// HasHoles reports whether some vertices of a source were written in WGS 84, and have not been converted.
func HasHoles(g feature.Geometry) bool {
	for i := 0; i < len(g.Coords); i += g.Layout.Stride() {
		if isHole(g.Coords[i:]) {
			return true
		}
	}
	return slices.ContainsFunc(g.Parts, HasHoles)
}

// blank returns a copy of a geometry, perhaps with only holes.
func blank(g feature.Geometry, holes bool) feature.Geometry {
	g.Coords, g.Parts = slices.Clone(g.Coords), slices.Clone(g.Parts)
	for i := 0; holes && i < len(g.Coords); i += g.Layout.Stride() {
		g.Coords[i], g.Coords[i+1] = math.NaN(), math.NaN()
	}
	for i := range g.Parts {
		g.Parts[i] = blank(g.Parts[i], holes)
	}
	return g
}

// open returns a copy of a feature's source that may be changed, with its traces. If there is no source, it has only holes.
func open(f *feature.Feature, crs string) (source *feature.Geometry, added []int, all []trace) {
	if g, ok := f.SourceIn(crs); ok {
		source = new(blank(g, false))
		if all, fit := traces(source, &f.Geometry, f.Source.Added); fit {
			return source, f.Source.Added, all
		}
	}
	source = new(blank(f.Geometry, true))
	all, _ = traces(source, &f.Geometry, nil)
	return source, nil, all
}

// Own returns the geometries of some features in their layer's own system. Only the vertices that they have in WGS 84 alone
// are converted, all in one call.
func Own(features []feature.Feature, crs string, fromDegrees Converter) ([]Result, error) {
	all, holes, xy := make([]Result, len(features)), make([][]hole, len(features)), []float64{}
	for i := range features {
		if g, ok := features[i].SourceIn(crs); ok && !HasHoles(g) {
			all[i].Geometry = g
		} else if all[i].Geometry = features[i].Geometry; crs != "" {
			source, _, traces := open(&features[i], crs)
			all[i].Geometry = *source
			holes[i], _ = holesOf(traces)
			xy = appendDegrees(xy, holes[i])
		}
	}
	err := convert(fromDegrees, xy)
	for i := 0; i < len(all) && err == nil; i++ {
		all[i].Err, xy = fill(holes[i], xy, 0, 0), xy[2*len(holes[i]):]
	}
	return all, err
}

// Fix converts for good the vertices that a feature has in WGS 84 alone. If they are new, they are placed from a vertex that
// has both forms. So they stay right beside that, even if other datum grids were installed where that one was converted.
// Otherwise they go where [Own] has been giving them.
func Fix(f *feature.Feature, crs string, fromDegrees Converter, areNew bool) error {
	if g, ok := f.SourceIn(crs); crs == "" || ok && !HasHoles(g) {
		return nil
	}
	source, added, traces := open(f, crs)
	holes, anchor := holesOf(traces)
	xy := append(appendDegrees(nil, holes), anchor.degrees...)
	if err := convert(fromDegrees, xy); err != nil {
		return err
	}
	var dx, dy float64
	if converted := xy[2*len(holes):]; areNew && anchor.vertex != nil && finite(converted) {
		dx, dy = anchor.vertex[0]-converted[0], anchor.vertex[1]-converted[1]
	}
	err := fill(holes, xy, dx, dy)
	if err == nil {
		f.SetSource(crs, *source, f.Geometry, added)
	}
	return err
}

// A hole is a vertex of a source that is still to be converted, with its place in WGS 84.
type hole struct{ vertex, degrees []float64 }

// holesOf also returns the vertex with both forms that is last before the first hole, or else first after it.
func holesOf(all []trace) (holes []hole, anchor hole) {
	for _, t := range all {
		for _, k := range t.knots {
			if h := (hole{k.vertex, t.derived.vertex(k.at)[:2]}); isHole(k.vertex) {
				holes = append(holes, h)
			} else if anchor.vertex == nil || len(holes) == 0 {
				anchor = h
			}
		}
	}
	return holes, anchor
}

func appendDegrees(xy []float64, holes []hole) []float64 {
	for _, h := range holes {
		xy = append(xy, h.degrees...)
	}
	return xy
}

func fill(holes []hole, xy []float64, dx, dy float64) error {
	for i, h := range holes {
		if !finite(xy[2*i:]) {
			return OutsideError{h.degrees[0], h.degrees[1]}
		}
		h.vertex[0], h.vertex[1] = xy[2*i]+dx, xy[2*i+1]+dy
	}
	return nil
}
