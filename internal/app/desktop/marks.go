package desktop

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"cairn/feature"
	"cairn/internal/data/wire"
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
	// Leg has the length and the bearing of the edge that is being drawn.
	Leg string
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

// plain lets the functions for positions work in pixels.
func (p Point) plain() feature.Position { return feature.Position{Lon: p.X, Lat: p.Y} }

// Marks returns the marks for the tool in hand.
func (d *Desktop) Marks() Marks {
	p, tool := &d.Pointer, d.Pointer.tool()
	m, tip := Marks{Hint: tool.hint}, p.At
	if l, ok := d.Active(); ok && p.Tool >= DrawPoint && tool.draws != nil {
		m.Hint = "In “" + l.Name + "”: " + strings.ToLower(m.Hint[:1]) + m.Hint[1:]
	}
	if p.aim != nil {
		tip = d.View.Point(p.aim.end())
		m.Snap = &tip
	} else if d.Editing.vertex != nil && tool.draws == nil {
		m.Snap = new(d.View.Point(*d.Editing.vertex))
	}
	if tool.draws != nil {
		d.markSketch(&m, tip)
	}
	if tool.mark != nil && (tool.always || p.drag != nil && !p.drag.panning) {
		tool.mark(d, &m, tip)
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

// markMoved outlines the selection where a drag would put it.
func (d *Desktop) markMoved(m *Marks, move func(Point) Point) {
	d.eachSelectedEdge(func(a, b feature.Position) bool {
		m.line(move(d.View.Point(a)), move(d.View.Point(b)))
		return len(m.Lines) == mostMarks
	})
}

// sketchTo returns the sketch as it would be after a click.
func (d *Desktop) sketchTo(tip Point) []feature.Position {
	p, places := &d.Pointer, slices.Clip(d.Pointer.sketch)
	if len(places) == 0 || !p.Over || p.finished || !d.View.onWorld(tip) {
		return places
	}
	if p.aim != nil {
		places = append(places, p.aim.places[:len(p.aim.places)-1]...)
	}
	return append(places, beside(d.View.Position(tip), places[len(places)-1]))
}

func (d *Desktop) markSketch(m *Marks, tip Point) {
	p, v, tool := &d.Pointer, d.View, d.Pointer.tool()
	places := d.sketchTo(tip)
	points, n := wire.Each(places, v.Point), len(places)
	m.Handles = slices.Clone(points[max(len(p.sketch)-mostMarks, 0):len(p.sketch)])
	if n > len(p.sketch) && p.Tool >= DrawPoint {
		m.Leg = fmt.Sprintf("%s at %.1f°", v.length(feature.Feature{Geometry: lineThrough(places[n-2:])}), v.bearing(places[n-2], places[n-1]))
	}
	if tool.preview != nil && n == tool.most {
		ring, _ := tool.preview(wire.Each(points, Point.plain)) // there is none until the pointer has moved
		m.ring(wire.Each(ring, func(p feature.Position) Point { return Point{p.Lon, p.Lat} })...)
		return
	}
	if n > 2 && tool.draws(d) == 2 {
		m.line(points[n-1], points[0])
	}
	for i := n - 1; i > 0; i-- {
		m.line(points[i-1], points[i])
	}
}
