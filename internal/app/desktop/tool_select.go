package desktop

import (
	"math"

	"cairn/feature"
	"cairn/internal/app/edit"
	"cairn/internal/data/wire"
	"cairn/internal/geo/globe"
)

var browseTool = ToolInfo{
	Name: "Pan and identify", Key: 'I', Icon: "M6 2v17l4.2-3.8 2.8 6.6 2.8-1.2-2.8-6.4h5.8z",
	click: func(d *Desktop, at Point, add bool) { d.identify(at, d.visible(), add) },
}

var boxTool = ToolInfo{
	Name: "Select by box", Key: 'B', Icon: "M3 4h5v2H5v3H3zM10 4h4v2h-4zM16 4h5v5h-2V6h-3zM3 11h2v2H3zM19 11h2v2h-2zM3 15h2v3h3v2H3zM10 18h4v2h-4zM19 15h2v5h-5v-2h3z",
	hint: "Drag a box, or click. Shift adds to the selection.", grab: anyDrag,
	drop: func(d *Desktop, drag *drag, to Point, add bool) { d.Select(d.View.boxQuery(drag.from, to), add) },
	mark: func(d *Desktop, m *Marks, tip Point) {
		from := d.Pointer.drag.from
		m.ring(from, Point{tip.X, from.Y}, tip, Point{from.X, tip.Y})
	},
}

var lassoTool = ToolInfo{
	Name: "Select by polygon", Key: 'O',
	Icon: "M12 2l4 3-1.2 1.6L12 4.5 9.2 6.6 8 5zM17.6 6.2L22 9.5l-1.4 4.3-1.9-.6 1-2.9-3.3-2.5zM20 15.7L18.2 21H13v-2h3.8l1.3-3.9zM11 21H5.8L4 15.7l1.9-.6L7.2 19H11zM3.4 13.8L2 9.5l4.4-3.3 1.2 1.6-3.3 2.5 1 2.9z",
	hint: "Click the corners. Right-click or Enter selects.", draws: polygons,
	finish: func(d *Desktop, sketch edit.Sketch) {
		if corners := edit.Places(sketch.Geometry); d.View.System.Projection != nil {
			if followed, ok := d.View.outline(wire.Each(corners[1:], d.View.Point)...); ok {
				sketch.Geometry = followed
			}
		}
		d.Select(feature.Query{Intersects: &sketch.Geometry}, false)
	},
}

var distanceTool = ToolInfo{
	Name: "Select by distance", Key: 'D',
	Icon: "M12 3C16.97 3 21 7.03 21 12C21 16.97 16.97 21 12 21C7.03 21 3 16.97 3 12C3 7.03 7.03 3 12 3z" +
		"M12 5C8.13 5 5 8.13 5 12C5 15.87 8.13 19 12 19C15.87 19 19 15.87 19 12C19 8.13 15.87 5 12 5z" +
		"M10 10h4v1.3h5v1.4h-5V14h-4z",
	hint: "Drag from a place to select what is within that distance.", grab: anyDrag, mark: (*Desktop).markDistance,
	drop: func(d *Desktop, drag *drag, to Point, add bool) {
		centre := d.View.Position(drag.from)
		d.Select(feature.Query{Within: &feature.Circle{Center: centre, Metres: globe.Distance(centre, d.View.Position(to))}}, add)
	},
}

func (d *Desktop) markDistance(m *Marks, tip Point) {
	p, v := &d.Pointer, d.View
	circle, radius := make([]Point, 64), v.distance(p.drag.from, tip)
	for i := range circle {
		sin, cos := math.Sincos(2 * math.Pi * float64(i) / float64(len(circle)))
		at := func(pixels float64) Point { return Point{p.drag.from.X + cos*pixels, p.drag.from.Y + sin*pixels} }
		pixels := tip.distance(p.drag.from)
		if v.System.Projection != nil { // which may stretch the ground more one way than another
			pixels *= radius / v.distance(p.drag.from, at(pixels))
		}
		circle[i] = at(pixels)
	}
	if m.ring(circle...); radius >= 0 {
		m.Hint = "Within " + v.formatLength(radius)
	}
}

var measureTool = ToolInfo{
	Name: "Measure", Key: 'R', Icon: "M2 7h20v10H2zM4 9v6h16V9h-2v3h-1.5V9h-2v4H13V9h-2v3H9.5V9h-2v4H6V9z",
	hint: "Click along the way. Right-click or Enter stops.", draws: lines, always: true,
	mark: func(d *Desktop, m *Marks, tip Point) {
		if places := d.sketchTo(tip); len(places) > 1 {
			if m.Hint = "Length " + d.View.length(feature.Feature{Geometry: lineThrough(places)}); len(places) > 2 {
				m.Hint += " · area enclosed " + d.View.area(feature.Feature{Geometry: d.View.enclosed(places)})
			}
		}
	},
}
