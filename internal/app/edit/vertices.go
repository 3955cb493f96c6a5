package edit

import (
	"slices"

	"cairn/feature"
	"cairn/internal/geo/carve"
	"cairn/internal/geo/crs"
	"cairn/internal/geo/reshape"
)

// Vertices returns those of a feature in the layer's own coordinates, and their places in WGS 84.
func Vertices(l feature.Layer, f feature.Feature) (own [][]float64, places []feature.Position, err error) {
	var systems crs.Library
	defer systems.Close()
	s, err := newSpace(&systems, l)
	if err != nil {
		return nil, nil, err
	}
	read, err := s.read(f)
	return carve.Vertices(read.own), s.places(read.own), err
}

// MoveVertex puts a feature's vertex, counted from 1 through all its paths, at a point. It takes the point's Z and M if that has
// the feature's layout. Neighbours that share the vertex follow in x and y.
func (e *Editor) MoveVertex(id feature.ID, number int, point Sketch) error {
	s, err := e.get(id)
	if err != nil {
		return err
	}
	to, err := e.takeStraight(point)
	if err != nil {
		return err
	}
	vertices := carve.Vertices(s.own)
	if number < 1 || number > len(vertices) {
		return e.blame(id, invalid("its vertices are numbered from 1 to %d", len(vertices)))
	}
	was := vertices[number-1]
	from := feature.Position{Lon: was[0], Lat: was[1]}
	moved := reshape.MoveVertex(s.own, from, first(to))
	for i, vertex := range carve.Vertices(moved) {
		if to.Layout == moved.Layout && slices.Equal(vertices[i], was) {
			copy(vertex, carve.Vertices(to)[0])
		}
	}
	var neighbours []shape
	if !e.Apart && from != first(to) {
		neighbours, err = e.near(pointAt(from), s)
	}
	for i := 0; i < len(neighbours) && err == nil; i++ {
		if g := reshape.MoveVertex(neighbours[i].own, from, first(to)); !g.Equal(neighbours[i].own) {
			err = e.update(neighbours[i], g)
		}
	}
	if err != nil {
		return err
	}
	return e.update(s, moved)
}
