package edit

import (
	"cairn/feature"
	"cairn/internal/geo/carve"
)

// redo is for a tool that makes one geometry of another and a sketch, and leaves the neighbours alone.
func (e *Editor) redo(ids []feature.ID, sketch Sketch, change func(g, drawn feature.Geometry) (feature.Geometry, error)) ([]feature.ID, error) {
	return e.apply(ids, sketch, func(s shape, drawn feature.Geometry) ([]feature.ID, error) {
		g, err := change(s.straight, drawn)
		if err != nil {
			return nil, e.blame(s.ID, err)
		}
		own, err := e.take(sketch)
		if err == nil {
			err = e.update(s, g, shape{own: own})
		}
		return []feature.ID{s.ID}, err
	})
}

// AddRing cuts a hole in those of some features, or else of all, that a polygon lies inside.
func (e *Editor) AddRing(ids []feature.ID, polygon Sketch) ([]feature.ID, error) {
	return e.redo(ids, polygon, func(g, drawn feature.Geometry) (feature.Geometry, error) {
		if drawn.Type != feature.Polygon || len(drawn.Parts) != 1 {
			return g, invalid("give the ring as a polygon without holes")
		} else if err := carve.Check(drawn); err != nil {
			return g, invalid("the ring cannot be added, as %w", err)
		}
		return carve.AddRing(g, drawn)
	})
}

// DeleteRing fills the hole at a point, in those of some features that have one there.
func (e *Editor) DeleteRing(ids []feature.ID, point Sketch) ([]feature.ID, error) {
	return e.redo(ids, point, func(g, at feature.Geometry) (feature.Geometry, error) { return carve.DeleteRing(g, first(at)) })
}

// AddPart adds a shape to a feature.
func (e *Editor) AddPart(id feature.ID, part Sketch) ([]feature.ID, error) {
	return e.redo([]feature.ID{id}, part, carve.AddPart)
}

// DeletePart removes the part of a feature that is nearest to a point.
func (e *Editor) DeletePart(id feature.ID, point Sketch) ([]feature.ID, error) {
	return e.redo([]feature.ID{id}, point, func(g, at feature.Geometry) (feature.Geometry, error) { return carve.DeletePart(g, first(at)) })
}
