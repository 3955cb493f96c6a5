package desktop

import (
	"math"
	"slices"
	"strings"

	"cairn/feature"
	"cairn/internal/geo/planar"
)

// mostMarks bounds each kind of mark, as they are drawn on the UI's goroutine.
const mostMarks = 600

// Marks are what follows the pointer, and so cannot wait for a picture.
type Marks struct {
	Lines   [][2]Point
	Handles []Point
	// Snap is where a click would land, if not at the pointer.
	Snap *Point
	// Hint says how to use the tool, or what it has measured.
	Hint string
}

func (m *Marks) line(a, b Point) {
	if len(m.Lines) < mostMarks && a.distance(b) <= math.MaxFloat64 {
		m.Lines = append(m.Lines, [2]Point{a, b})
	}
}

func (m *Marks) ring(points ...Point) {
	for i, p := range points {
		m.line(p, points[(i+1)%len(points)])
	}
}

var hints = map[Tool]string{
	SelectBox:     "Drag a box, or click. Shift adds to the selection.",
	SelectPolygon: "Click the corners. Right-click or Enter selects.",
	SelectCircle:  "Drag from a place to select what is within that distance.",
	Measure:       "Click along the way. Right-click or Enter stops.",
	DrawPoint:     "Click to add a point.",
	DrawLine:      "Click the vertices. Right-click or Enter finishes, Backspace takes one back.",
	DrawPolygon:   "Click the corners. Right-click or Enter finishes, Backspace takes one back.",
	EditVertices:  "Click a feature. Drag a vertex to move it, or an edge to add one. Right-click deletes one.",
	MoveFeatures:  "Click a feature, and drag to move the selection.",
}

// Marks returns the marks for the tool in hand.
func (d *Desktop) Marks() Marks {
	p, v := &d.Pointer, d.View
	m, tip := Marks{Hint: hints[p.Tool]}, p.At
	if l, ok := d.Active(); ok && DrawPoint <= p.Tool && p.Tool <= DrawPolygon {
		m.Hint = "In “" + l.Name + "”: " + strings.ToLower(m.Hint[:1]) + m.Hint[1:]
	}
	if p.snapped != nil {
		tip = v.Point(*p.snapped)
		m.Snap = &tip
	}
	switch dragging := p.drag != nil && !p.drag.panning; {
	case p.Tool.sketches():
		d.markSketch(&m, tip)
	case p.Tool == EditVertices:
		d.markVertices(&m, tip)
	case !dragging:
	case p.Tool == SelectBox:
		m.ring(p.drag.from, Point{tip.X, p.drag.from.Y}, tip, Point{p.drag.from.X, tip.Y})
	case p.Tool == SelectCircle:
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
	case p.Tool == MoveFeatures:
		moved := func(at feature.Position) Point {
			q := v.Point(at)
			return Point{q.X + tip.X - p.drag.from.X, q.Y + tip.Y - p.drag.from.Y}
		}
		d.eachSelectedEdge(func(a, b feature.Position) bool { m.line(moved(a), moved(b)); return len(m.Lines) == mostMarks })
		m.Handles = append(m.Handles, tip)
	}
	return m
}

func (d *Desktop) eachSelectedEdge(visit func(a, b feature.Position) (enough bool)) {
	const mostLookedAt = 50_000
	seen := 0
	for i := range d.Selection.Features {
		if planar.EachEdge(&d.Selection.Features[i].Geometry, func(a, b feature.Position) bool { seen++; return visit(a, b) || seen > mostLookedAt }) {
			return
		}
	}
}

func (d *Desktop) markSketch(m *Marks, tip Point) {
	p, places := &d.Pointer, d.Pointer.sketch
	for _, place := range places {
		m.Handles = append(m.Handles, d.View.Point(place))
	}
	if len(places) > 0 && p.Over && !p.finished && d.View.onWorld(tip) {
		places = append(slices.Clone(places), beside(d.View.Position(tip), places[len(places)-1]))
	}
	for i := 1; i < len(places); i++ {
		m.line(d.View.Point(places[i-1]), d.View.Point(places[i]))
	}
	if len(places) > 2 && (p.Tool == DrawPolygon || p.Tool == SelectPolygon) {
		m.line(d.View.Point(places[len(places)-1]), d.View.Point(places[0]))
	}
	if len(places) > 1 && p.Tool == Measure {
		if m.Hint = "Length " + d.View.length(lineThrough(places)); len(places) > 2 {
			m.Hint += " · area enclosed " + d.View.area(d.View.enclosed(places))
		}
	}
}

func (d *Desktop) markVertices(m *Marks, tip Point) {
	v := d.View
	var grabbed *hit
	if d.Pointer.drag != nil {
		grabbed = d.Pointer.drag.grabbed
	}
	var last feature.Position
	inView := v.Box()
	d.eachSelectedEdge(func(a, b feature.Position) bool {
		for _, end := range [...]feature.Position{a, b} {
			if end == last || len(m.Handles) > mostMarks || !mayMeet(end, end, inView) {
				continue
			}
			if at := v.Point(end); 0 <= min(at.X, at.Y) && at.X <= v.Width && at.Y <= v.Height {
				m.Handles, last = append(m.Handles, at), end
			}
		}
		switch {
		case grabbed == nil || grabbed.onEdge:
		case a == grabbed.at && b != a:
			m.line(v.Point(b), tip)
		case b == grabbed.at:
			m.line(v.Point(a), tip)
		}
		return false
	})
	if len(m.Handles) > mostMarks {
		m.Handles, m.Hint = nil, "Zoom in to see the vertices."
	}
	if grabbed != nil && grabbed.onEdge {
		m.line(v.Point(grabbed.a), tip)
		m.line(v.Point(grabbed.b), tip)
	}
	if grabbed != nil {
		m.Handles = append(m.Handles, tip)
	}
}
