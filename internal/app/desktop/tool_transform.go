package desktop

import (
	"errors"
	"fmt"
	"math"

	"cairn/feature"
	"cairn/internal/app/edit"
	"cairn/internal/geo/carve"
	"cairn/internal/geo/planar"
	"cairn/internal/geo/reshape"
)

var rotateTool = ToolInfo{
	Name: "Rotate features", hint: "Click a feature, and drag to turn the selection.",
	asks: "Degrees clockwise", typed: func(d *Desktop, degrees float64) { d.onSelection(rotation(degrees)) }, grab: withSelection,
	drop: func(d *Desktop, drag *drag, to Point, _ bool) {
		_, degrees, _ := d.View.swing(drag, to)
		d.onDragged(drag, rotation(degrees))
	},
	mark: func(d *Desktop, m *Marks, tip Point) {
		centre, degrees, _ := d.View.swing(d.Pointer.drag, tip)
		m.Hint = fmt.Sprintf("%.1f° clockwise", degrees)
		d.markSwung(m, centre, degrees, 1)
	},
}

var scaleTool = ToolInfo{
	Name: "Scale features", hint: "Click a feature, and drag away from the middle of the selection, or towards it.",
	asks: "A factor, such as 1.5", typed: func(d *Desktop, factor float64) { d.onSelection(scaling(factor)) }, grab: withSelection,
	drop: func(d *Desktop, drag *drag, to Point, _ bool) {
		_, _, factor := d.View.swing(drag, to)
		d.onDragged(drag, scaling(factor))
	},
	mark: func(d *Desktop, m *Marks, tip Point) {
		centre, _, factor := d.View.swing(d.Pointer.drag, tip)
		m.Hint = fmt.Sprintf("× %.2f", factor)
		d.markSwung(m, centre, 0, factor)
	},
}

var (
	offsetTool   = offsetting("Offset features", "Click a line or a polygon, and drag to where its outline is to be.", false)
	parallelTool = offsetting("Draw a parallel", "Click a line or a polygon, and drag to where its parallel is to be.", true)
)

// A transformation changes some features, and returns those to select.
type transformation func(*edit.Editor, []feature.ID) ([]feature.ID, error)

func rotation(degrees float64) transformation {
	return func(e *edit.Editor, ids []feature.ID) ([]feature.ID, error) {
		return ids, e.Rotate(ids, degrees, edit.Sketch{})
	}
}

func scaling(factor float64) transformation {
	return func(e *edit.Editor, ids []feature.ID) ([]feature.ID, error) {
		return ids, e.Scale(ids, factor, edit.Sketch{})
	}
}

func offsetting(name, hint string, keep bool) ToolInfo {
	offset := func(distance float64, through edit.Sketch) transformation {
		return func(e *edit.Editor, ids []feature.ID) ([]feature.ID, error) {
			return e.Offset(ids, distance, through, keep)
		}
	}
	return ToolInfo{
		Name: name, hint: hint, asks: "The distance to the left or outwards", grab: withSelection, mark: (*Desktop).markOffset,
		typed: func(d *Desktop, distance float64) { d.onSelection(offset(distance, d.sketchOf(feature.Geometry{}))) },
		drop: func(d *Desktop, drag *drag, to Point, _ bool) {
			d.onDragged(drag, offset(0, d.sketchOf(pointAt(d.View.Position(to)))))
		},
	}
}

var errNoSelection = errors.New("select some features first")

func (d *Desktop) onSelection(t transformation) {
	if l, seen, ok := d.SelectedFeatures(); ok {
		d.onDragged(&drag{layer: l, seen: seen}, t)
	} else if d.Selection.Len() == 0 {
		d.Fail(errNoSelection)
	}
}

func (d *Desktop) onDragged(drag *drag, t transformation) {
	d.use(drag.layer, drag.seen, itsGeometry, func(e *edit.Editor) ([]feature.ID, error) { return t(e, idsOf(drag.seen)) }, nil)
}

// swing returns the middle of the dragged features, and how a drag turns and stretches about that, to as many digits as are shown.
func (v Viewport) swing(drag *drag, to Point) (centre Point, degrees, factor float64) {
	if drag.middle == nil {
		least, most := Point{math.Inf(1), math.Inf(1)}, Point{math.Inf(-1), math.Inf(-1)}
		for i := range drag.seen {
			planar.EachEdge(&drag.seen[i].Geometry, func(a, b feature.Position) bool {
				for _, p := range [...]Point{v.Point(a), v.Point(b)} {
					least, most = Point{min(least.X, p.X), min(least.Y, p.Y)}, Point{max(most.X, p.X), max(most.Y, p.Y)}
				}
				return false
			})
		}
		drag.middle = new(v.Position(Point{(least.X + most.X) / 2, (least.Y + most.Y) / 2}))
	}
	centre = v.Point(*drag.middle)
	turn := math.Atan2(to.Y-centre.Y, to.X-centre.X) - math.Atan2(drag.from.Y-centre.Y, drag.from.X-centre.X)
	return centre, math.Round(math.Remainder(turn*180/math.Pi, 360)*10) / 10, math.Round(to.distance(centre)/max(drag.from.distance(centre), 1)*100) / 100
}

func (d *Desktop) markSwung(m *Marks, centre Point, degrees, factor float64) {
	sin, cos := math.Sincos(degrees * math.Pi / 180)
	m.Handles = append(m.Handles, centre)
	d.markMoved(m, func(p Point) Point {
		x, y := (p.X-centre.X)*factor, (p.Y-centre.Y)*factor
		return Point{centre.X + x*cos - y*sin, centre.Y + x*sin + y*cos}
	})
}

// markOffset shows the first feature's parallel, which it works out in pixels.
func (d *Desktop) markOffset(m *Marks, tip Point) {
	g := d.Pointer.drag.seen[0].Geometry
	if m.Handles = append(m.Handles, tip); len(carve.Vertices(g)) > mostMarks {
		return
	}
	g = reshape.Transform(g, func(at feature.Position) feature.Position { return d.View.Point(at).plain() })
	pixels := carve.Beside(g, tip.plain())
	if parallel, err := carve.Offset(g, pixels); err == nil {
		m.Hint = d.View.formatLength(math.Abs(pixels) * d.View.perPixel())
		planar.EachEdge(&parallel, func(a, b feature.Position) bool { m.line(Point{a.Lon, a.Lat}, Point{b.Lon, b.Lat}); return false })
	}
}
