package edit

import (
	"cmp"
	"slices"

	"cairn/feature"
	"cairn/internal/app/attached"
	"cairn/internal/data/wire"
	"cairn/internal/geo/carve"
	"cairn/internal/geo/planar"
)

// Split cuts some features, or else all that a line crosses, and returns the pieces. The largest piece of each comes first, and
// keeps the id. The others get its values, but for those that are given and those that must be unique.
func (e *Editor) Split(ids []feature.ID, line Sketch, given ...feature.Attribute) ([]feature.ID, error) {
	if line.Dimension() == 2 {
		return nil, invalid("split with a line, not a %v", line.Type)
	}
	return e.apply(ids, line, func(s shape, cut feature.Geometry) ([]feature.ID, error) {
		pieces, err := carve.Split(s.straight, cut)
		if err != nil {
			return nil, e.blame(s.ID, err)
		}
		if pieces, err = e.share(s, pieces...); err != nil {
			return nil, err
		}
		made := make([]feature.ID, len(pieces))
		made[0], err = s.ID, e.update(s, pieces[0])
		for i := 1; i < len(pieces) && err == nil; i++ {
			made[i], err = e.insert(withArcs(pieces[i], []shape{s}), with(e.inherited(s.Feature), given))
		}
		return made, err
	})
}

// Merge makes one feature of several. The first keeps its id, and its values but for those that are given.
func (e *Editor) Merge(ids []feature.ID, given ...feature.Attribute) error {
	shapes, err := e.getAll(ids)
	if err != nil || len(shapes) < 2 {
		return cmp.Or(err, invalid("a merge needs two features or more"))
	}
	var all []feature.Geometry
	for _, s := range shapes {
		if err := carve.Check(s.straight); err != nil {
			return e.blame(s.ID, err)
		} else if s.own.Dimension() != shapes[0].own.Dimension() {
			return e.blame(s.ID, invalid("a %v cannot be merged with a %v", s.own.Type, shapes[0].own.Type))
		}
		all = append(all, s.straight)
	}
	merged, err := carve.Merge(all...)
	err = e.blame(ids[0], err)
	for i := 1; i < len(shapes) && err == nil; i++ {
		err = e.tx.Delete(e.layer.Name, shapes[i].ID)
	}
	files := attached.Gathered(e.layer, wire.Each(shapes, func(s shape) feature.Feature { return s.Feature }))
	if shapes[0].Attributes = with(shapes[0].Attributes, append(files, given...)); err != nil {
		return err
	}
	return e.update(shapes[0], merged, shapes[1:]...)
}

// Reshape has the outlines of some features, or else of all that a line crosses twice, follow it.
func (e *Editor) Reshape(ids []feature.ID, line Sketch) ([]feature.ID, error) {
	if line.Dimension() != 1 || len(line.Parts) > 1 && line.Type != feature.CompoundCurve {
		return nil, invalid("reshape with one line, not a %v", line.Type)
	}
	return e.apply(ids, line, func(s shape, drawn feature.Geometry) ([]feature.ID, error) {
		g, err := carve.Reshape(s.straight, carve.Members(drawn)[0])
		return e.replace(s, g, err)
	})
}

// replace ends a tool that has made a geometry or an error.
func (e *Editor) replace(s shape, g feature.Geometry, err error) ([]feature.ID, error) {
	if err != nil {
		return nil, e.blame(s.ID, err)
	}
	shared, err := e.share(s, g)
	if err != nil {
		return nil, err
	}
	return []feature.ID{s.ID}, e.update(s, shared[0])
}

// AvoidOverlaps takes from each of some polygons what the layer's others cover.
func (e *Editor) AvoidOverlaps(ids ...feature.ID) error {
	for _, id := range ids {
		s, err := e.get(id)
		if err != nil {
			return err
		} else if s.own.Dimension() < 2 {
			continue
		} else if err := carve.Check(s.straight); err != nil {
			return e.blame(id, err)
		}
		neighbours, err := e.near(s.straight, s)
		if err != nil {
			return err
		}
		touches := planar.Prepare(s.straight)
		neighbours = slices.DeleteFunc(neighbours, func(n shape) bool { return n.own.Dimension() < 2 || !touches.Intersects(&n.straight, 0) })
		var others []feature.Geometry
		for _, n := range neighbours {
			if err := carve.Check(n.straight); err != nil {
				return e.blame(n.ID, err)
			}
			others = append(others, n.straight)
		}
		rest, err := carve.Avoid(s.straight, others...)
		if err = e.blame(id, err); err == nil {
			err = e.join(s, rest)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
