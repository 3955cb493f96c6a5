// Package edit has the editing tools that the app and spatialctl share. Each works in a transaction, on a layer's own coordinates.
// After an error the transaction must be given up, so that nothing changes.
package edit

import (
	"cmp"
	"errors"
	"slices"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/geo/carve"
	"cairn/internal/geo/crs"
	"cairn/internal/geo/planar"
	"cairn/internal/geo/truth"
)

// An Editor edits one layer.
type Editor struct {
	// Apart leaves a feature's neighbours as they are.
	Apart bool

	space
	tx *client.Tx
}

// Open returns an editor for as long as a transaction lasts.
func Open(tx *client.Tx, systems *crs.Library, layer string) (*Editor, error) {
	l, err := tx.Layer(layer)
	if err != nil {
		return nil, err
	}
	s, err := newSpace(systems, l)
	return &Editor{space: s, tx: tx}, err
}

// A shape is a feature with its geometry in the layer's own coordinates, and that again with chords for its arcs.
type shape struct {
	feature.Feature
	own, straight feature.Geometry
}

func invalid(format string, args ...any) error { return fault.New(feature.ErrInvalid, format, args...) }

// blame names the feature that an error is about.
func (s *space) blame(id feature.ID, err error) error {
	switch {
	case err == nil:
		return nil
	case id <= 0:
		return invalid("the new feature of %q: %w", s.layer.Name, err)
	}
	return invalid("feature %d of %q: %w", id, s.layer.Name, err)
}

func (e *Editor) get(id feature.ID) (shape, error) {
	f, found, err := e.tx.Get(e.layer.Name, id)
	if err != nil || !found {
		return shape{}, cmp.Or(err, fault.New(feature.ErrNotFound, "the layer %q has no feature %d", e.layer.Name, id))
	}
	return e.read(f)
}

// getAll keeps the order, and takes each feature once.
func (e *Editor) getAll(ids []feature.ID) (shapes []shape, err error) {
	_, err = e.tx.GetAll(e.layer.Name, ids) // so that one round trip brings all
	taken := map[feature.ID]bool{}
	for i := 0; i < len(ids) && err == nil; i++ {
		if !taken[ids[i]] {
			var s shape
			s, err = e.get(ids[i])
			shapes, taken[ids[i]] = append(shapes, s), true
		}
	}
	return shapes, err
}

// window returns a box round a geometry, with room for a share of the size of it and some others.
func (s *space) window(share float64, g feature.Geometry, others ...feature.Geometry) (*feature.Box, error) {
	derived, _, err := s.frame.Derive(g)
	all, _, problem := s.frame.Derive(feature.Geometry{Type: feature.GeometryCollection, Parts: append(slices.Clip(others), g)})
	box, _ := derived.Bounds()
	whole, _ := all.Bounds()
	room := 1e-5 + share*max(whole.East-whole.West, whole.North-whole.South) + max(s.drift[0], -s.drift[0], s.drift[1], -s.drift[1])
	box = feature.Box{West: box.West - room, South: max(box.South-room, -90), East: box.East + room, North: min(box.North+room, 90)}
	for _, lon := range [...]*float64{&box.West, &box.East} {
		if *lon > 180 {
			*lon -= 360
		} else if *lon < -180 {
			*lon += 360
		}
	}
	if whole.East-whole.West+2*room >= 360 {
		box.West, box.East = -180, 180
	}
	return &box, cmp.Or(err, problem)
}

// near returns the features that may meet a geometry, but for some.
func (e *Editor) near(g feature.Geometry, except ...shape) (shapes []shape, err error) {
	var edges []feature.Geometry
	for _, s := range except {
		edges = append(edges, s.straight)
	}
	const mostBend = 0.02 // of an edge, on its way to WGS 84
	box, err := e.window(mostBend, g, edges...)
	if err != nil {
		return nil, invalid("%w", err)
	}
	for f, err := range e.tx.Query(e.layer.Name, feature.Query{Window: box}) {
		if err != nil {
			return nil, err
		}
		if slices.ContainsFunc(except, func(s shape) bool { return s.ID == f.ID }) {
			continue
		}
		s, err := e.read(f)
		if shapes = append(shapes, s); err != nil {
			return nil, err
		}
	}
	return shapes, nil
}

// update gives a feature a geometry, with those arcs of it and of some others that are still whole.
func (e *Editor) update(s shape, g feature.Geometry, others ...shape) error {
	if err := e.write(&s.Feature, withArcs(g, append([]shape{s}, others...))); err != nil {
		return e.blame(s.ID, err)
	}
	return e.tx.Update(e.layer.Name, s.Feature)
}

func (e *Editor) insert(g feature.Geometry, attributes []feature.Attribute) (feature.ID, error) {
	f := feature.Feature{Attributes: attributes}
	if err := e.write(&f, g); err != nil {
		return 0, e.blame(0, err)
	}
	return e.tx.Insert(e.layer.Name, f)
}

// withArcs has [truth.Carry] work in the plane, as if that were WGS 84.
func withArcs(g feature.Geometry, originals []shape) feature.Geometry {
	var donors []feature.Feature
	for _, s := range originals {
		if truth.IsCurved(s.own) && !truth.IsCurved(g) {
			derived, _ := truth.Derive([]feature.Geometry{s.own}, nil) // which has been done once already
			donors = append(donors, feature.Feature{})
			donors[len(donors)-1].SetSource("", s.own, derived[0].Geometry, derived[0].Added)
		}
	}
	f := feature.Feature{Geometry: g}
	truth.Carry(&f, "", donors...)
	if curved, has := f.SourceIn(""); has {
		return curved
	}
	return g
}

// apply changes each of some features, or else of those at a sketch, and returns the ids that come of it. It may miss all but one.
func (e *Editor) apply(ids []feature.ID, sketch Sketch, change func(s shape, drawn feature.Geometry) ([]feature.ID, error)) (changed []feature.ID, err error) {
	targets, err := e.getAll(ids)
	if err != nil {
		return nil, err
	}
	drawn, err := e.takeStraight(sketch)
	if len(ids) == 0 && err == nil {
		if targets, err = e.near(drawn); err == nil {
			drawn, err = e.takeStraight(sketch) // as it may be on their edges
		}
	}
	if err != nil {
		return nil, err
	}
	touches, miss := planar.Prepare(drawn), error(nil)
	for _, s := range targets {
		meant := len(ids) > 0 || touches.Intersects(&s.straight, 0)
		if s, err = e.get(s.ID); err != nil { // an earlier one may have given it vertices
			return nil, err
		}
		if !meant && carve.Check(s.straight) != nil {
			continue
		}
		made, err := change(s, drawn)
		if changed = append(changed, made...); err != nil && !errors.Is(err, carve.ErrMissed) {
			return nil, err
		} else if meant {
			miss = cmp.Or(miss, err)
		}
	}
	if len(changed) == 0 {
		return nil, cmp.Or(miss, invalid("that meets no feature of %q", e.layer.Name))
	}
	return changed, nil
}

// inherited returns the values that a copy of a feature can have too. The database or a person gives it the others.
func (e *Editor) inherited(f feature.Feature) []feature.Attribute {
	return slices.DeleteFunc(slices.Clone(f.Attributes), func(a feature.Attribute) bool {
		return slices.ContainsFunc(e.layer.Rules, func(r feature.Rule) bool { return r.Kind == feature.RuleUnique && r.Field == a.Name }) ||
			slices.ContainsFunc(e.layer.Fields, func(field feature.Field) bool {
				return field.Name == a.Name && (field.Rules.Computed || field.Rules.Unique || field.Rules.Defaulted && field.Form == feature.FormUUID)
			})
	})
}

func with(attributes, more []feature.Attribute) []feature.Attribute {
	f := feature.Feature{Attributes: slices.Clone(attributes)}
	for _, a := range more {
		f.Set(a.Name, a.Value)
	}
	return f.Attributes
}
