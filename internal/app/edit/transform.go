package edit

import (
	"cmp"
	"math"

	"cairn/feature"
	"cairn/internal/geo/carve"
	"cairn/internal/geo/reshape"
)

// Rotate turns features clockwise by some degrees, about a point or else the middle of their bounds.
func (e *Editor) Rotate(ids []feature.ID, degrees float64, about Sketch) error {
	sin, cos := heading(degrees)
	return e.transform(ids, about, func(x, y float64) (float64, float64) { return x*cos + y*sin, y*cos - x*sin })
}

// Scale enlarges features by a factor, about a point or else the middle of their bounds.
func (e *Editor) Scale(ids []feature.ID, factor float64, about Sketch) error {
	if !(factor > 0) {
		return invalid("the factor must be above 0")
	}
	return e.transform(ids, about, func(x, y float64) (float64, float64) { return x * factor, y * factor })
}

func (e *Editor) transform(ids []feature.ID, about Sketch, move func(x, y float64) (float64, float64)) error {
	shapes, err := e.getAll(ids)
	if err != nil {
		return err
	}
	var all []feature.Geometry
	for _, s := range shapes {
		if all = append(all, s.straight); len(carve.Paths(s.straight)) == 0 {
			return e.blame(s.ID, carve.Check(s.straight))
		}
	}
	centre := middle(all...)
	if about.Type != feature.NoGeometry {
		at, err := e.takeStraight(about)
		if err != nil {
			return err
		}
		centre = first(at)
	}
	return e.inPlane(e.layer.SourceCRS(), centre, func(p plane) (err error) {
		c := first(convert(pointAt(centre), p.there))
		for i := 0; i < len(shapes) && err == nil; i++ {
			g := shapes[i].straight
			if p.grid { // where an arc stays one
				g = shapes[i].own
			}
			moved := convert(reshape.Transform(convert(g, p.there), func(at feature.Position) feature.Position {
				x, y := move(at.Lon-c.Lon, at.Lat-c.Lat)
				return feature.Position{Lon: c.Lon + x, Lat: c.Lat + y}
			}), p.back)
			err = e.update(shapes[i], reshape.MoveVertex(moved, first(convert(pointAt(c), p.back)), centre))
		}
		return err
	})
}

// Offset moves lines to their left and the outlines of polygons outwards, or with keep makes such copies, and returns the ids.
// The distance is in the unit of the sketch's Grid. If the sketch has a point, the first feature's parallel goes through that instead.
func (e *Editor) Offset(ids []feature.ID, distance float64, through Sketch, keep bool) (made []feature.ID, err error) {
	shapes, err := e.getAll(ids)
	if err != nil {
		return nil, err
	}
	frame, err := e.systems.Frame(e.layer, through.Grid)
	if err != nil {
		return nil, invalid("%w", err)
	}
	m, err := axesOf(frame.System)
	if err != nil {
		return nil, invalid("%w", err)
	}
	for i, s := range shapes {
		if err := carve.Check(s.straight); err != nil {
			return nil, e.blame(s.ID, err)
		}
		err := e.inPlane(e.layer.SourceCRS(), middle(s.straight), func(p plane) error {
			g, unit := convert(s.straight, p.there), cmp.Or(m.Metres, 1)/p.metres
			if i == 0 && through.Type != feature.NoGeometry {
				at, err := e.takeStraight(through)
				if err != nil {
					return err
				}
				distance = carve.Beside(g, first(convert(at, p.there))) / unit
			}
			if distance == 0 || !(math.Abs(distance) < 1e9) {
				return invalid("an offset needs a distance other than 0, and on the globe")
			}
			parallel, err := carve.Offset(g, distance*unit)
			if made = append(made, s.ID); err != nil {
				return e.blame(s.ID, err)
			} else if !keep {
				return e.update(s, convert(parallel, p.back))
			}
			made[i], err = e.insert(convert(parallel, p.back), e.inherited(s.Feature))
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	return made, nil
}
