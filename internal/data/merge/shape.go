package merge

import (
	"math"
	"slices"

	"cairn/feature"
	"cairn/internal/geo/reshape"
	"cairn/internal/geo/truth"
)

// A vertex is known by its own coordinates, as two writers may derive different ones from those.
type vertex struct {
	key          [4]uint64
	own, derived []float64
}

func sameVertex(a, b vertex) bool { return a.key == b.key }

// A shape is a geometry in both of its forms.
type shape struct {
	kind     feature.GeometryType
	vertices []vertex
	parts    []shape
}

// zip is false if the two forms do not match vertex for vertex.
func zip(own, derived feature.Geometry, layout feature.Layout) (s shape, ok bool) {
	ok = own.Layout == layout && derived.Layout == layout && len(own.Coords) == len(derived.Coords) && len(own.Parts) == len(derived.Parts)
	s.kind = derived.Type
	for i, n := 0, layout.Stride(); ok && i+n <= len(own.Coords); i += n {
		v := vertex{own: own.Coords[i : i+n], derived: derived.Coords[i : i+n]}
		for j, c := range v.own {
			v.key[j] = math.Float64bits(c)
		}
		s.vertices = append(s.vertices, v)
	}
	for i := 0; ok && i < len(own.Parts); i++ {
		var part shape
		part, ok = zip(own.Parts[i], derived.Parts[i], layout)
		s.parts = append(s.parts, part)
	}
	return s, ok
}

func (s shape) unzip(layout feature.Layout) (own, derived feature.Geometry) {
	own = feature.Geometry{Type: s.kind, Layout: layout}
	derived = own
	for _, v := range s.vertices {
		own.Coords, derived.Coords = append(own.Coords, v.own...), append(derived.Coords, v.derived...)
	}
	for _, part := range s.parts {
		o, d := part.unzip(layout)
		own.Parts, derived.Parts = append(own.Parts, o), append(derived.Parts, d)
	}
	return own, derived
}

func (s shape) equal(other shape) bool {
	return s.kind == other.kind && slices.EqualFunc(s.vertices, other.vertices, sameVertex) && slices.EqualFunc(s.parts, other.parts, shape.equal)
}

// straightSource is false for a feature that lacks some of its own coordinates.
func straightSource(f *feature.Feature, crs string) (feature.Geometry, bool) {
	source, has := f.SourceIn(crs)
	straight, err := truth.Straight(source)
	return straight, has && err == nil && !truth.HasHoles(source)
}

// shapesOf takes own coordinates for keys if all the features have those, and otherwise the derived ones.
func shapesOf(crs string, features [3]*feature.Feature) (shapes [3]shape, exact, ok bool) {
	layout := features[0].Geometry.Layout
	exact = true
	for i, f := range features {
		if _, valid := f.SourceIn(crs); !valid && f.Source != nil {
			return shapes, false, false
		}
		own, has := straightSource(f, crs)
		shapes[i], ok = zip(own, f.Geometry, layout)
		exact = exact && has && ok
	}
	for i := 0; i < len(features) && !exact; i++ {
		f := features[i]
		// A change that only its own coordinates show would be lost.
		if shapes[i], ok = zip(f.Geometry, f.Geometry, layout); !ok || i > 0 && f.Geometry.Equal(features[0].Geometry) {
			return shapes, false, false
		}
	}
	return shapes, exact, true
}

// bothShapes returns a feature with two people's changes to a geometry, unless those overlap or make it invalid.
func bothShapes(crs string, base, mine, theirs *feature.Feature) (merged feature.Feature, ok bool) {
	shapes, exact, ok := shapesOf(crs, [...]*feature.Feature{base, mine, theirs})
	if !ok {
		return merged, false
	}
	both, ok := mergeShapes(shapes[0], shapes[1], shapes[2], false)
	own, derived := both.unzip(base.Geometry.Layout)
	if _, placed := own.Bounds(); !ok || !placed || derived.Validate() != nil || reshape.FindFlaw(own) != nil {
		return merged, false
	}
	// Carry goes by the derived vertices, so the order matters if two own ones share one of those.
	for _, donors := range [...][]feature.Feature{{*mine, *theirs}, {*theirs, *mine}} {
		merged = feature.Feature{ID: theirs.ID, Geometry: derived}
		truth.Carry(&merged, crs, donors...)
		if carried, has := straightSource(&merged, crs); !exact || has && carried.Equal(own) {
			return merged, true
		}
	}
	return merged, false
}

func mergeShapes(base, mine, theirs shape, ring bool) (merged shape, ok bool) {
	switch {
	case base.equal(mine), mine.equal(theirs):
		return theirs, true
	case base.equal(theirs):
		return mine, true
	}
	merged.kind = max(base.kind, mine.kind, theirs.kind)
	for _, s := range [...]*shape{&base, &mine, &theirs} {
		if s.kind != feature.NoGeometry && s.kind <= feature.Polygon && s.kind+feature.MultiPoint-feature.Point == merged.kind {
			*s = shape{kind: merged.kind, parts: []shape{*s}} // someone has added a part
		}
		if s.kind != merged.kind {
			return merged, false
		}
	}
	switch {
	case merged.kind == feature.Point:
	case ring:
		merged.vertices, ok = mergeRings(base.vertices, mine.vertices, theirs.vertices)
	case merged.kind == feature.LineString:
		merged.vertices, _, ok = mergePaths(base.vertices, mine.vertices, theirs.vertices, 0)
		ok = ok && len(merged.vertices) > 1
	default:
		merged.parts, ok = mergeParts(base, mine, theirs)
	}
	return merged, ok
}
