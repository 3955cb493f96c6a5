package edit

import (
	"slices"

	"cairn/feature"
	"cairn/internal/geo/carve"
	"cairn/internal/geo/truth"
)

// share adds the vertices that a tool has made to the neighbours on whose edges they are, so that no sliver opens.
// It returns the tool's results, likewise with the vertices of those neighbours.
func (e *Editor) share(original shape, results ...feature.Geometry) ([]feature.Geometry, error) {
	old, fresh := map[[2]float64]bool{}, feature.Geometry{Type: feature.MultiPoint}
	for _, vertex := range carve.Vertices(original.straight) {
		old[[2]float64(vertex)] = true
	}
	for _, vertex := range carve.Vertices(results...) {
		if !old[[2]float64(vertex)] {
			fresh.Parts = append(fresh.Parts, feature.Geometry{Type: feature.Point, Coords: vertex[:2]})
		}
	}
	if len(fresh.Parts) == 0 || e.Apart {
		return results, nil
	}
	neighbours, err := e.near(fresh, original)
	if err != nil {
		return nil, err
	}
	existing := carve.Vertices(original.straight)
	for _, n := range neighbours {
		existing = append(existing, carve.Vertices(n.straight)...)
	}
	corners := carve.NodesAt(existing)
	all := corners.Snap(feature.Geometry{Type: feature.GeometryCollection, Parts: results})
	made := carve.NodesAt(slices.DeleteFunc(carve.Vertices(all), func(vertex []float64) bool { return old[[2]float64(vertex)] }))
	for _, n := range neighbours {
		if made.Insert(n.straight).Equal(n.straight) {
			continue
		}
		// The edge now bends by a hair, so the corners that either has on it must be in both.
		nodes, g := carve.NodesAt(carve.Vertices(all)), n.straight
		if truth.IsCurved(n.own) { // whose chords differ in their last bits, if it runs the other way
			g = nodes.Snap(g)
		}
		if err := e.update(n, nodes.Insert(g)); err != nil {
			return nil, err
		}
		all = carve.NodesAt(carve.Vertices(g)).Insert(all)
	}
	return all.Parts, nil
}

// Join adds each vertex of a feature to the neighbours on whose edges it is, as one that was traced needs.
func (e *Editor) Join(id feature.ID) error {
	s, err := e.get(id)
	if err != nil {
		return err
	}
	return e.join(s, s.straight)
}

// join is Join for a feature that gets another geometry.
func (e *Editor) join(s shape, g feature.Geometry) error {
	s.straight = feature.Geometry{}
	_, err := e.replace(s, g, nil)
	return err
}
