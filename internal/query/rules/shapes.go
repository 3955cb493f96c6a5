package rules

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/peterstace/simplefeatures/geom"

	"cairn/feature"
	"cairn/internal/data/merge"
	"cairn/internal/geo/reshape"
	"cairn/internal/geo/truth"
)

func moved(before, after *feature.Feature) bool {
	return before == nil || after == nil || !merge.SameShape(before, after)
}

// groundOf returns a feature's bounds, with the bends of its long edges.
func groundOf(f *feature.Feature) (feature.Box, bool) {
	if f.Source == nil || f.Source.Bends == nil {
		return f.Geometry.Bounds()
	}
	bent, _ := truth.Bent(f.Geometry, f.Source.Bends)
	return bent.Bounds()
}

// ofNewShape judges a geometry if it has changed, and has vertices.
func ofNewShape(judge func(World, *feature.Feature, feature.Box) (*Breach, error)) test {
	return func(w World, before, after *feature.Feature) (*Breach, error) {
		if after != nil && moved(before, after) {
			if box, placed := groundOf(after); placed {
				return judge(w, after, box)
			}
		}
		return nil, nil
	}
}

func flawOf(l feature.Layer, f *feature.Feature) *Breach {
	g, _ := own(l, f)
	flaw := reshape.FindFlaw(g)
	if flaw == nil {
		return nil
	}
	b := &Breach{Problem: "its shape is not valid, as " + flaw.Reason}
	if flaw = reshape.FindFlaw(f.Geometry); flaw != nil {
		b.At = &flaw.At
	}
	return b
}

func valid(b *bound) (test, error) {
	return ofNewShape(func(_ World, f *feature.Feature, _ feature.Box) (*Breach, error) { return flawOf(b.layer, f), nil }), nil
}

func near(w World, l feature.Layer, box feature.Box) ([]feature.Feature, error) {
	const margin = 1e-6
	found, err := w.Near(l, feature.Box{West: box.West - margin, South: max(box.South-margin, -90), East: box.East + margin, North: min(box.North+margin, 90)})
	slices.SortFunc(found, func(a, b feature.Feature) int { return cmp.Compare(a.ID, b.ID) })
	return found, err
}

func noOverlaps(b *bound) (test, error) {
	return ofNewShape(func(w World, f *feature.Feature, box feature.Box) (*Breach, error) {
		others, err := near(w, b.layer, box)
		for i, other := range others {
			if other.ID == f.ID || other.Geometry.Dimension() != f.Geometry.Dimension() {
				continue
			}
			p := planeOf(b.layer, f, b.layer, others[i:i+1])
			if !geom.Intersects(p.shape, p.others[0]) {
				continue
			}
			shared, problem := overlay(geom.Intersection, p.shape, p.others[0])
			if problem != nil {
				return breach("it may overlap feature %d, as one of their shapes is not valid", other.ID)
			}
			for _, piece := range shared.Dump() {
				if p.counts(piece, f.Geometry.Dimension()) {
					return &Breach{Problem: fmt.Sprintf("it overlaps feature %d", other.ID), At: p.placeOf(piece, f)}, nil
				}
			}
		}
		return nil, err
	}), nil
}

func within(b *bound) (test, error) {
	if b.other.ID == b.layer.ID {
		return nil, errors.New("it needs another layer")
	}
	b.ofOther = func(w World, before, after *feature.Feature) (*Breach, error) {
		if before == nil || !moved(before, after) {
			return nil, nil
		}
		box, placed := groundOf(before)
		if !placed {
			return nil, nil
		}
		held, err := near(w, b.layer, box)
		for i := 0; i < len(held) && err == nil; i++ {
			var covers []feature.Feature
			box, _ := groundOf(&held[i])
			covers, err = near(w, b.other, box)
			if err == nil && b.loses(&held[i], covers, before) {
				return breach("feature %d of %q would no longer lie within %q", held[i].ID, b.layer.Name, b.other.Name)
			}
		}
		return nil, err
	}
	return ofNewShape(func(w World, f *feature.Feature, box feature.Box) (*Breach, error) {
		covers, err := near(w, b.other, box)
		p := planeOf(b.layer, f, b.other, covers)
		if piece, found := p.uncovered(f.Geometry.Dimension()); found && err == nil {
			return &Breach{Problem: fmt.Sprintf("it does not lie within %q", b.other.Name), At: p.placeOf(piece, f)}, nil
		}
		return nil, err
	}), nil
}

// loses reports whether a cover that has gone had a part of a feature which those that are left do not have.
func (b *bound) loses(f *feature.Feature, covers []feature.Feature, gone *feature.Feature) bool {
	p := planeOf(b.layer, f, b.other, append([]feature.Feature{*gone}, covers...))
	old := p.others[0]
	p.others = p.others[1:]
	if _, found := p.uncovered(f.Geometry.Dimension()); !found {
		return false
	}
	var err error
	p.shape, err = overlay(geom.Intersection, p.shape, old)
	_, found := p.uncovered(f.Geometry.Dimension())
	return found || err != nil
}
