package crs

import (
	"cmp"
	"fmt"
	"strings"

	"cairn/feature"
	"cairn/internal/geo/truth"
)

// Source stands for a layer's own system, or for the one that it was converted from.
const Source = "source"

// A Library keeps the systems that it has opened, as that takes many milliseconds. The zero value is ready, and must be closed.
type Library struct{ systems map[string]*System }

// Open is like the function [Open]. Empty means WGS 84.
func (lib *Library) Open(definition string) (s *System, err error) {
	if s = lib.systems[definition]; s != nil {
		return s, nil
	}
	if s, err = Open(cmp.Or(definition, WGS84)); err != nil {
		return nil, err
	}
	if lib.systems == nil {
		lib.systems = map[string]*System{}
	}
	lib.systems[definition] = s
	return s, nil
}

// Close frees the systems.
func (lib *Library) Close() {
	for _, s := range lib.systems {
		s.Close()
	}
	lib.systems = nil
}

// A Frame reads and writes the geometries of one layer in one system.
type Frame struct {
	*System
	// Exact means that the system is the layer's own.
	Exact bool

	library *Library
	layer   feature.Layer
}

// Frame returns that of a definition or of [Source].
func (lib *Library) Frame(layer feature.Layer, definition string) (Frame, error) {
	if strings.EqualFold(definition, Source) {
		definition = layer.CRS
	}
	s, err := lib.Open(definition)
	if err != nil {
		return Frame{}, err
	}
	return Frame{s, definition == layer.SourceCRS() || s.Definition == layer.SourceCRS(), lib, layer}, nil
}

// Read returns a feature's geometry. Only an exact frame has its arcs.
func (fr Frame) Read(f feature.Feature) (feature.Geometry, error) {
	if fr.Exact {
		return fr.own(f, fr.layer.SourceCRS())
	}
	return fr.FromWGS84(f.Geometry)
}

// Write replaces a feature's geometry. Each vertex that is as Read gave it stays where it was, in every system.
func (fr Frame) Write(f *feature.Feature, g feature.Geometry) error {
	derived, added, err := fr.Derive(g)
	if err = cmp.Or(err, derived.Validate()); err != nil {
		return err
	}
	if fr.Exact {
		fr.SetSource(f, fr.layer.SourceCRS(), g, derived, added)
		return nil
	}
	if truth.IsCurved(g) {
		return fmt.Errorf("arcs can be written only in the layer's own coordinates, which are not those of %s", fr.Name)
	}
	// The way to the system and back does not end where it began.
	if read, err := fr.Read(*f); err == nil {
		known := map[[2]float64][]float64{}
		inStep(read, f.Geometry, func(vertex, degrees []float64) { known[[2]float64(vertex)] = degrees[:2] })
		inStep(g, derived, func(vertex, degrees []float64) { copy(degrees, known[[2]float64(vertex)]) })
	}
	fr.library.Reshape(fr.layer, f, derived)
	return nil
}

// inStep visits the vertices of a geometry with those of another, in the paths that have as many.
func inStep(g, other feature.Geometry, visit func(vertex, counterpart []float64)) {
	for i := 0; i < len(g.Coords) && len(g.Coords) == len(other.Coords); i += g.Layout.Stride() {
		visit(g.Coords[i:], other.Coords[i:])
	}
	for i := range g.Parts {
		inStep(g.Parts[i], other.Parts[i], visit)
	}
}

// Reshape gives a feature a valid geometry in WGS 84. Each vertex that it had, or that a neighbour has, keeps its own coordinates.
// The others are converted if they can be, and otherwise stay in WGS 84 alone.
func (lib *Library) Reshape(layer feature.Layer, f *feature.Feature, g feature.Geometry, neighbours ...feature.Feature) {
	own, donors := layer.SourceCRS(), append([]feature.Feature{*f}, neighbours...)
	fix := func(f *feature.Feature, areNew bool) {
		if own == "" {
			return
		}
		if s, err := lib.Open(own); err == nil && truth.Fix(f, own, s.FromDegrees(), areNew) == nil && areNew {
			_ = truth.Bend(own, s.ToDegrees(), f) // PROJ fails only on single positions
		}
	}
	for i := range donors {
		fix(&donors[i], false)
	}
	f.Geometry = g
	truth.Carry(f, own, donors...)
	fix(f, true)
}
