package truth

import (
	"math"
	"slices"

	"cairn/feature"
)

// A stretch is more of a source than single vertices can tell: an arc, an edge that was given vertices, or a whole curve.
type stretch struct {
	source  feature.Geometry
	derived line
}

// A memory has what some features say of positions in WGS 84.
type memory struct {
	crs               string
	vertices          map[[2]float64][]float64
	curves, stretches map[[2]float64][]stretch
	// closures has the vertices that only take a ring along a pole.
	closures map[[2]float64]bool
	// added and count are of the geometry that is being made, and used means that anything was remembered for it.
	added []int
	count int
	used  bool
}

// Carry gives a feature whose geometry was written in WGS 84 all that some others, such as its last version, have in the
// layer's own system: each vertex that is at the same place, and each arc that is still whole. The first to have it counts.
// A feature whose own source is valid stays as it is.
func Carry(f *feature.Feature, crs string, donors ...feature.Feature) {
	if _, valid := f.SourceIn(crs); valid {
		return
	}
	f.Source = nil
	var m *memory
	var like *feature.Geometry
	var bends [][]float64
	for _, donor := range donors {
		source, valid := donor.SourceIn(crs)
		if !valid {
			continue
		}
		if donor.Geometry.Equal(f.Geometry) {
			f.Source = donor.Source
			return
		}
		if bends = append(bends, donor.Source.Bends...); m == nil {
			m = &memory{
				crs: crs, vertices: map[[2]float64][]float64{}, closures: map[[2]float64]bool{},
				curves: map[[2]float64][]stretch{}, stretches: map[[2]float64][]stretch{},
			}
			if donor.ID == f.ID {
				like = &source
			}
		}
		if all, fit := traces(&source, &donor.Geometry, donor.Source.Added); fit {
			for _, t := range all {
				m.learn(t)
			}
		}
	}
	if m != nil {
		if source := m.recall(&f.Geometry, like); m.used {
			f.Source = &feature.Source{Bends: bends}
			f.SetSource(crs, source, f.Geometry, m.added)
		}
	}
}

func (m *memory) learn(t trace) {
	if len(t.knots) == 0 {
		return
	}
	if start := [2]float64(t.derived.coords); !HasHoles(*t.curve) {
		m.curves[start] = append(m.curves[start], stretch{*t.curve, t.derived})
	}
	for i, at := range t.derived.added {
		for _, beside := range t.derived.added[max(i-1, 0):min(i+2, len(t.derived.added))] {
			if vertex := t.derived.vertex(beside); math.Abs(t.derived.vertex(at)[1]) == 90 && vertex[0] == t.derived.vertex(at)[0] {
				m.closures[[2]float64(vertex)] = true
			}
		}
	}
	for i, k := range t.knots {
		place := [2]float64(t.derived.vertex(k.at))
		if m.vertices[place] == nil && !isHole(k.vertex) {
			m.vertices[place] = k.vertex[:2]
		}
		kind, knots := feature.LineString, t.knots[i:min(i+2, len(t.knots))]
		if last := knots[len(knots)-1]; last.midArc && !k.midArc {
			kind, knots = feature.CircularString, t.knots[i:i+3]
		} else if k.midArc || last.at <= k.at+1 {
			continue
		}
		end, stride := knots[len(knots)-1].at, t.derived.stride
		s := stretch{feature.Geometry{Type: kind, Layout: t.curve.Layout}, line{stride: stride, coords: t.derived.coords[k.at*stride : (end+1)*stride]}}
		for j, inner := range knots {
			s.source.Coords = append(s.source.Coords, inner.vertex...)
			for at := knots[max(j-1, 0)].at + 1; at < inner.at; at++ {
				s.derived.added = append(s.derived.added, at-k.at)
			}
		}
		m.stretches[place] = append(m.stretches[place], s)
	}
}

// recall returns the source of a geometry. Where the last source had a type that may hold arcs, so does this.
func (m *memory) recall(g, like *feature.Geometry) feature.Geometry {
	if g.Type.IsPath() {
		curve := m.recallPath(g)
		if m.count += len(g.Coords) / g.Layout.Stride(); like != nil && like.Type == feature.CompoundCurve && g.Type == feature.LineString && curve.Type.IsPath() {
			return feature.Geometry{Type: feature.CompoundCurve, Layout: g.Layout, Parts: []feature.Geometry{curve}}
		}
		return curve
	}
	source := feature.Geometry{Type: g.Type, Layout: g.Layout}
	for i := range g.Parts {
		var part *feature.Geometry
		if like != nil && !isCurve(like) && i < len(like.Parts) {
			part = &like.Parts[i]
		}
		source.Parts = append(source.Parts, m.recall(&g.Parts[i], part))
	}
	for _, curved := range [...]feature.GeometryType{feature.CurvePolygon, feature.MultiCurve, feature.MultiSurface} {
		if straightTypes[curved] == g.Type && (like != nil && like.Type == curved || IsCurved(source)) {
			source.Type = curved
		}
	}
	return source
}

// take returns the first of some stretches that a path follows from a vertex on, and notes the vertices that it adds.
func (m *memory) take(among []stretch, g *feature.Geometry, at int, whole bool) *stretch {
	rest := g.Coords[at*g.Layout.Stride():]
	i := slices.IndexFunc(among, func(s stretch) bool {
		n := len(s.derived.coords)
		return s.source.Layout == g.Layout && (s.source.Type == feature.Point) == (g.Type == feature.Point) &&
			(n == len(rest) || n < len(rest) && !whole) && same(s.derived.coords, rest[:n])
	})
	if i < 0 {
		return nil
	}
	for _, added := range among[i].derived.added {
		m.added = append(m.added, m.count+at+added)
	}
	m.used = true
	return &among[i]
}

func (m *memory) recallPath(g *feature.Geometry) feature.Geometry {
	path := line{stride: g.Layout.Stride(), coords: g.Coords}
	if path.len() == 0 {
		return *g
	}
	if s := m.take(m.curves[[2]float64(g.Coords)], g, 0, true); s != nil {
		return s.source
	}
	parts := []feature.Geometry{{Type: g.Type, Layout: g.Layout, Coords: m.appendVertex(nil, path.vertex(0))}}
	for at := 0; at+1 < path.len(); {
		s := m.take(m.stretches[[2]float64(path.vertex(at))], g, at, false)
		last, kind := &parts[len(parts)-1], feature.LineString
		if s != nil {
			kind = s.source.Type
		}
		if at == 0 {
			last.Type = kind
		} else if last.Type != kind {
			parts = append(parts, feature.Geometry{Type: kind, Layout: g.Layout, Coords: slices.Clone(last.Coords[len(last.Coords)-path.stride:])})
			last = &parts[len(parts)-1]
		}
		if s != nil {
			last.Coords, at = append(last.Coords, s.source.Coords[path.stride:]...), at+s.derived.len()-1
		} else if at++; at+1 < path.len() && m.closures[[2]float64(path.vertex(at))] {
			m.added = append(m.added, m.count+at)
		} else {
			last.Coords = m.appendVertex(last.Coords, path.vertex(at))
		}
	}
	if len(parts) == 1 {
		return parts[0]
	}
	return feature.Geometry{Type: feature.CompoundCurve, Layout: g.Layout, Parts: parts}
}

func (m *memory) appendVertex(coords, derived []float64) []float64 {
	xy := m.vertices[[2]float64(derived)]
	switch {
	case xy != nil:
		m.used = true
	case m.crs == "":
		xy = derived[:2]
	default:
		xy = []float64{math.NaN(), math.NaN()}
	}
	return append(append(coords, xy...), derived[2:]...)
}
