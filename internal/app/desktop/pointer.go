package desktop

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/data/wire"
	"cairn/internal/geo/crs"
	"cairn/internal/geo/globe"
	"cairn/internal/geo/mercator"
	"cairn/internal/geo/planar"
	"cairn/internal/geo/reshape"
)

// A Tool is what clicks and drags on the map do. A drag that a tool has no use for pans.
type Tool int

// The tools.
const (
	Browse Tool = iota
	SelectBox
	SelectPolygon
	SelectCircle
	Measure
	DrawPoint
	DrawLine
	DrawPolygon
	EditVertices
	MoveFeatures
)

// Pointer is the state of the tool in hand.
type Pointer struct {
	Tool Tool
	// At is where the pointer is, if Over the map.
	At   Point
	Over bool

	// sketch is the vertices clicked so far, and finished tells that a measurement is complete.
	sketch   []feature.Position
	finished bool
	snapped  *feature.Position
	hovering *Job
	drag     *drag
}

type drag struct {
	from Point
	// The layer and its selected features are as they were when the drag began.
	layer feature.Layer
	seen  []feature.Feature
	// grabbed is the vertex or edge that is being moved, if any.
	grabbed *hit
	panning bool
}

// SetTool takes up a tool.
func (d *Desktop) SetTool(tool Tool) {
	d.Pointer = Pointer{Tool: tool, At: d.Pointer.At, Over: d.Pointer.Over}
	d.OnChange(OfMarks | OfStatus)
}

func (t Tool) sketches() bool {
	return t == SelectPolygon || t == Measure || t == DrawLine || t == DrawPolygon
}

// Hover tells where the pointer is, or that it has left the map.
func (d *Desktop) Hover(at Point, over bool) {
	p := &d.Pointer
	p.At, p.Over = at, over
	defer d.OnChange(OfMarks)
	var except *feature.Position
	if p.drag != nil && p.drag.grabbed != nil {
		except = &p.drag.grabbed.at
	} else if !over || p.Tool < Measure || p.Tool > DrawPolygon {
		p.snapped = nil
		return
	}
	if p.snapped != nil && d.View.Point(*p.snapped).distance(at) > reach {
		p.snapped = nil
	}
	if slices.Contains(d.Jobs, p.hovering) || d.Client() == nil {
		return // it looks again when it is done
	}
	snapper := d.snapper()
	p.hovering = d.start("", func(ctx context.Context, s *session, _ *Job) (func(), error) {
		var place feature.Position
		var snapped bool
		_ = s.view(ctx, func(tx *client.Tx) (err error) { // a click reports what goes wrong
			place, snapped, err = snapper.snap(tx, at, except)
			return err
		})
		return func() {
			if p.snapped = nil; snapped {
				p.snapped = &place
			}
			if d.OnChange(OfMarks); p.At != at {
				d.Hover(p.At, p.Over)
			}
		}, nil
	})
}

// Click is a click of the main button, with Shift if add is set.
func (d *Desktop) Click(at Point, add bool) {
	active, _ := d.Active()
	switch tool := d.Pointer.Tool; {
	case d.Client() == nil, !d.View.onWorld(at):
	case tool == Browse:
		d.identify(at, d.visible(), add)
	case tool == DrawPoint || tool.sketches():
		d.addVertex(at)
	case active.ID != 0:
		d.identify(at, []feature.Layer{active}, add)
	}
}

// AltClick is a click of the other button: it finishes a sketch, or deletes a vertex.
func (d *Desktop) AltClick(at Point) {
	if h, found := nearestHit(d.View, d.Selection.Features, at, nil); d.Pointer.Tool == EditVertices && found && !h.onEdge {
		l, _ := d.Selected()
		d.reshape(l, d.Selection.Features, h, func(_ *client.Tx) (reshaping, error) {
			return reshaping{change: func(g feature.Geometry) (feature.Geometry, error) { return reshape.DeleteVertex(g, h.at) }}, nil
		})
	}
	d.Finish()
}

func (d *Desktop) addVertex(at Point) {
	snapper, tool := d.snapper(), d.Pointer.Tool
	if tool == SelectPolygon {
		snapper.layers = nil
	}
	d.inTurn("Snapping", func(ctx context.Context, s *session, _ *Job) (func(), error) {
		var place feature.Position
		err := s.view(ctx, func(tx *client.Tx) (err error) {
			place, _, err = snapper.snap(tx, at, nil)
			return err
		})
		return func() {
			p := &d.Pointer
			if p.finished {
				p.sketch, p.finished = nil, false
			}
			switch last := len(p.sketch) - 1; {
			case p.Tool != tool:
			case tool == DrawPoint:
				d.insert(pointAt(place), place)
			case last < 0:
				p.sketch = []feature.Position{place}
			case d.View.Point(p.sketch[last]).distance(d.View.Point(place)) < 3: // a double click
				d.finishSketch()
			default:
				p.sketch = append(p.sketch, beside(place, p.sketch[last]))
			}
			d.OnChange(OfMarks)
		}, err
	})
}

// Finish completes the sketch, once the clicks before it have been dealt with.
func (d *Desktop) Finish() {
	if d.Pointer.Tool.sketches() {
		d.inTurn("", func(context.Context, *session, *Job) (func(), error) { return d.finishSketch, nil })
	}
}

func lineThrough(places []feature.Position) feature.Geometry {
	g := feature.Geometry{Type: feature.LineString}
	for _, p := range places {
		g.Coords = append(g.Coords, p.Lon, p.Lat)
	}
	return g
}

func polygonThrough(places []feature.Position) feature.Geometry {
	if places[0] != places[len(places)-1] {
		places = append(slices.Clone(places), places[0])
	}
	return feature.Geometry{Type: feature.Polygon, Parts: []feature.Geometry{lineThrough(places)}}
}

func (d *Desktop) finishSketch() {
	p := &d.Pointer
	defer d.OnChange(OfMarks)
	switch sketch := p.sketch; {
	case len(sketch) == 0:
	case p.Tool == Measure:
		p.finished = true
	case len(sketch) < 2 || len(sketch) < 3 && p.Tool != DrawLine:
		d.say("A line needs two vertices, and a polygon three.")
	case p.Tool == DrawLine:
		p.sketch = nil
		d.insert(lineThrough(sketch), sketch...)
	case p.Tool == DrawPolygon:
		p.sketch = nil
		g := polygonThrough(sketch)
		if l, _ := d.Active(); l.SourceCRS() != d.View.System.Definition { // or else its own coordinates tell what is inside
			g = d.View.enclosed(sketch)
		}
		d.insert(g, sketch...)
	default:
		p.sketch = nil
		g := polygonThrough(sketch)
		if d.View.System.Projection != nil {
			if followed, ok := d.View.outline(wire.Each(sketch, d.View.Point)...); ok {
				g = followed
			}
		}
		d.Select(feature.Query{Intersects: &g}, false)
	}
}

func (d *Desktop) insert(g feature.Geometry, clicked ...feature.Position) {
	l, ok := d.Active()
	if !ok {
		d.Fail(errors.New("there is no layer to draw in; make one with Layer → New layer"))
		return
	}
	var f feature.Feature
	snapper := d.snapper()
	d.Show(l.Name, true)
	d.edit(func(tx *client.Tx) error {
		neighbours, err := snapper.neighbours(tx, l, clicked...)
		if err != nil {
			return err
		}
		var systems crs.Library
		defer systems.Close()
		if systems.Reshape(l, &f, g, neighbours...); l.SourceCRS() == snapper.view.System.Definition {
			straighten(&systems, l, &f)
		}
		f.ID, err = tx.Insert(l.Name, f)
		return err
	}, func() { d.setSelection(l, []feature.Feature{f}, false) })
}

// Back takes back the last vertex of the sketch, and reports whether there was one.
func (d *Desktop) Back() bool {
	p := &d.Pointer
	had := len(p.sketch) > 0
	p.sketch, p.finished = p.sketch[:max(len(p.sketch)-1, 0)], false
	d.OnChange(OfMarks)
	return had
}

// Escape gives up the drag or the sketch, or else the tool, or else the selection.
func (d *Desktop) Escape() {
	switch p := &d.Pointer; {
	case p.drag != nil:
		p.drag.panning, p.drag.grabbed = true, nil
		d.OnChange(OfMarks)
	case len(p.sketch) > 0:
		d.SetTool(p.Tool)
	case p.Tool != Browse:
		d.SetTool(Browse)
	default:
		d.Deselect()
	}
}

// Drag is a move with a button down. With pan set, it pans whatever the tool.
func (d *Desktop) Drag(from, to Point, pan bool) {
	p := &d.Pointer
	if p.drag == nil {
		l, selected := d.Selected()
		p.drag = &drag{from: from, layer: l, seen: d.Selection.Features}
		if h, found := nearestHit(d.View, d.Selection.Features, from, nil); found && p.Tool == EditVertices && !pan {
			p.drag.grabbed = &h
		}
		p.drag.panning = pan || p.drag.grabbed == nil && p.Tool != SelectBox && p.Tool != SelectCircle && (p.Tool != MoveFeatures || !selected)
	}
	if p.drag.panning {
		p.At = to
		d.Pan(to.X-from.X, to.Y-from.Y)
		return
	}
	d.Hover(to, true)
}

// Drop ends a drag, with Shift if add is set.
func (d *Desktop) Drop(add bool) {
	p, v := &d.Pointer, d.View
	drag, to := p.drag, p.At
	p.drag, p.snapped = nil, nil
	defer d.OnChange(OfMarks)
	switch {
	case drag == nil || drag.panning:
	case drag.grabbed != nil:
		d.moveVertex(drag, to)
	case p.Tool == SelectBox:
		d.Select(v.boxQuery(drag.from, to), add)
	case !v.onWorld(drag.from) || !v.onWorld(to):
		d.Fail(errOffWorld)
	case p.Tool == SelectCircle:
		d.Select(feature.Query{Within: &feature.Circle{Center: v.Position(drag.from), Metres: globe.Distance(v.Position(drag.from), v.Position(to))}}, add)
	case p.Tool == MoveFeatures:
		d.move(drag, func(at feature.Position) feature.Position { return v.moved(at, to.X-drag.from.X, to.Y-drag.from.Y) })
	}
}

// moved returns the place that is some pixels from another.
func (v Viewport) moved(at feature.Position, dx, dy float64) feature.Position {
	if v.System.Projection == nil {
		return feature.Position{Lon: at.Lon + 360*dx/v.scale(), Lat: mercator.Lat(mercator.Y(at.Lat) + dy/v.scale())}
	}
	from := v.Point(at)
	return beside(v.Position(Point{from.X + dx, from.Y + dy}), at)
}

func (d *Desktop) move(drag *drag, to func(feature.Position) feature.Position) {
	from := d.View.Position(drag.from)
	d.edit(func(tx *client.Tx) error {
		l, features, err := recall(tx, drag.layer, drag.seen, itsGeometry)
		if err == nil {
			err = shift(l, features, from, to)
		}
		for i := 0; i < len(features) && err == nil; i++ {
			err = tx.Update(l.Name, features[i])
		}
		return err
	}, nil)
}

func (d *Desktop) moveVertex(drag *drag, to Point) {
	snapper, h := d.snapper(), *drag.grabbed
	d.reshape(drag.layer, drag.seen, h, func(tx *client.Tx) (reshaping, error) {
		place, _, err := snapper.snap(tx, to, &h.at)
		place = beside(place, h.at)
		neighbours, problem := snapper.neighbours(tx, drag.layer, place)
		return reshaping{neighbours, func(g feature.Geometry) (feature.Geometry, error) {
			if h.onEdge {
				return reshape.InsertVertex(g, h.a, h.b, place), nil
			}
			return reshape.MoveVertex(g, h.at, place), nil
		}}, cmp.Or(err, problem)
	})
}

// A reshaping is a change to geometries, which may put a vertex on one of some neighbours.
type reshaping struct {
	neighbours []feature.Feature
	change     func(feature.Geometry) (feature.Geometry, error)
}

// reshape changes some features, as they were seen, at a hit, and their neighbours in the layer that share it.
func (d *Desktop) reshape(then feature.Layer, seen []feature.Feature, h hit, plan func(*client.Tx) (reshaping, error)) {
	selection, shared, vertex := Selection{Features: seen}, !d.Settings.NoSharing, h.at
	if h.onEdge {
		vertex = h.a
	}
	d.edit(func(tx *client.Tx) error {
		r, err := plan(tx)
		if err != nil {
			return err
		}
		hit := slices.DeleteFunc(slices.Clone(seen), func(f feature.Feature) bool {
			return !planar.EachEdge(&f.Geometry, func(a, b feature.Position) bool { return a == vertex || b == vertex })
		})
		l, _, err := recall(tx, then, hit, itsGeometry)
		if err != nil {
			return err
		}
		features, err := collect(tx, l.Name, feature.Query{Intersects: new(pointAt(vertex))}, maxSelected)
		var systems crs.Library
		defer systems.Close()
		for _, f := range features {
			g := f.Geometry
			if err == nil && (shared || selection.Has(f.ID)) {
				g, err = r.change(g)
			}
			if err == nil && !g.Equal(f.Geometry) {
				systems.Reshape(l, &f, g, r.neighbours...)
				r.neighbours = append(r.neighbours, f) // so that a vertex that is shared is converted once
				err = tx.Update(l.Name, f)
			}
		}
		return err
	}, nil)
}
