package edit

import (
	"cmp"
	"math"

	"cairn/feature"
	"cairn/internal/geo/carve"
	"cairn/internal/geo/globe"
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
	p, err := e.planeOf(e.layer.SourceCRS(), centre)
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
		err = e.update(shapes[i], reshape.MoveVertex(moved, first(convert(pointAt(c), p.back)), centre)) // a vertex at the centre keeps its bits
	}
	return err
}

// Offset moves lines to their left and the outlines of polygons outwards, or with keep makes such copies, and returns the ids.
// The distance is in the unit of the sketch's Grid. If the sketch has a point, the first feature's parallel goes through that instead.
func (e *Editor) Offset(ids []feature.ID, distance float64, through Sketch, keep bool) (made []feature.ID, err error) {
	shapes, err := e.getAll(ids)
	if err != nil {
		return nil, err
	}
	for i, s := range shapes {
		if err := carve.Check(s.straight); err != nil {
			return nil, e.blame(s.ID, err)
		}
		p, err := e.planeOf(e.layer.SourceCRS(), middle(s.straight))
		measured, problem := e.planeOf(through.Grid, middle(s.straight))
		if err = cmp.Or(err, problem); err != nil {
			return nil, err
		}
		g, unit := convert(s.straight, p.there), measured.metres/p.metres
		if i == 0 && through.Type != feature.NoGeometry {
			at, err := e.takeStraight(through)
			if err != nil {
				return nil, err
			}
			distance = carve.Beside(g, first(convert(at, p.there))) / unit
		}
		if distance == 0 || !(math.Abs(distance*measured.metres) < globe.Farthest) {
			return nil, invalid("an offset needs a distance other than 0, and within the globe")
		}
		parallel, err := carve.Offset(g, distance*unit)
		if made = append(made, s.ID); err != nil {
			err = e.blame(s.ID, err)
		} else if keep {
			made[i], err = e.insert(convert(parallel, p.back), e.inherited(s.Feature))
		} else {
			err = e.update(s, convert(parallel, p.back))
		}
		if err != nil {
			return nil, err
		}
	}
	return made, nil
}
