package edit

import (
	"cmp"
	"math"
	"slices"
	"sync"

	"cairn/feature"
	"cairn/internal/geo/carve"
	"cairn/internal/geo/crs"
	"cairn/internal/geo/reshape"
	"cairn/internal/geo/truth"
)

// axes has what [crs.OpenMap] has told of each system, as that takes many milliseconds.
var axes sync.Map

func axesOf(system *crs.System) (*crs.Map, error) {
	if m, known := axes.Load(system.Definition); known {
		return m.(*crs.Map), nil
	}
	m, err := crs.OpenMap(cmp.Or(system.Definition, crs.WebMercator)) // which is no grid either
	if err == nil {
		axes.Store(system.Definition, m)
	}
	return m, err
}

// A plane has true shapes, with x to the east and y to the north. It is a system's grid or, if that is none, the ground round a place.
type plane struct {
	// there and back lead from and to the layer's own coordinates.
	there, back []truth.Converter
	// metres is the length of its unit.
	metres float64
	grid   bool
}

// planeOf returns that of a system, at a place in the layer's own coordinates.
func (s *space) planeOf(definition string, at feature.Position) (p plane, err error) {
	frame, err := s.systems.Frame(s.layer, definition)
	if err != nil {
		return p, invalid("%w", err)
	}
	m, err := axesOf(frame.System)
	switch {
	case err != nil:
		return p, invalid("%w", err)
	case m.IsGrid() && frame.Exact:
		return plane{[]truth.Converter{turner(m, true)}, []truth.Converter{turner(m, false)}, cmp.Or(m.Metres, 1), true}, nil
	case m.IsGrid():
		there, back := []truth.Converter{s.frame.ToDegrees(), frame.FromDegrees(), turner(m, true)}, []truth.Converter{turner(m, false), frame.ToDegrees(), s.frame.FromDegrees()}
		return plane{there, back, cmp.Or(m.Metres, 1), true}, nil
	}
	ground := crs.Equidistant(first(convert(pointAt(at), []truth.Converter{s.frame.ToDegrees()})))
	there := func(xy []float64) error { ground.FromDegrees(xy); return nil }
	back := func(xy []float64) error {
		ground.ToDegrees(xy)
		for i := 0; i < len(xy); i += 2 {
			xy[i] += 360 * math.Round((ground.Lon-xy[i])/360) // to its side of 180°
		}
		return nil
	}
	return plane{there: []truth.Converter{s.frame.ToDegrees(), there}, back: []truth.Converter{back, s.frame.FromDegrees()}, metres: 1}, nil
}

// turner leads from a grid's axes to east and north, or back.
func turner(m *crs.Map, there bool) truth.Converter {
	return func(xy []float64) error {
		for pair := range slices.Chunk(xy, 2) {
			if m.Transposed && there {
				slices.Reverse(pair)
			}
			if m.Across == "W" {
				pair[0] = -pair[0]
			}
			if m.Up == "S" {
				pair[1] = -pair[1]
			}
			if m.Transposed && !there {
				slices.Reverse(pair)
			}
		}
		return nil
	}
}

// convert leaves a vertex that it cannot convert infinite, which is refused when it is written.
func convert(g feature.Geometry, steps []truth.Converter) feature.Geometry {
	g = reshape.Transform(g, func(p feature.Position) feature.Position { return p })
	vertices := carve.Vertices(g)
	xy := make([]float64, 0, 2*len(vertices))
	for _, vertex := range vertices {
		xy = append(xy, vertex[:2]...)
	}
	for _, step := range steps {
		if step != nil && len(xy) > 0 {
			_ = step(xy) // PROJ fails only on single positions
		}
	}
	for i, vertex := range vertices {
		copy(vertex, xy[2*i:][:2])
	}
	return g
}

// heading returns the east and north of a unit at a bearing in degrees. They are exact at right angles.
func heading(bearing float64) (east, north float64) {
	east, north = math.Sincos(math.Mod(bearing, 360) * math.Pi / 180)
	if math.Mod(bearing, 90) == 0 {
		return math.Round(east), math.Round(north)
	}
	return east, north
}
