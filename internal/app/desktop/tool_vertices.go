package desktop

import (
	"slices"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/geo/crs"
	"cairn/internal/geo/planar"
	"cairn/internal/geo/reshape"
)

var vertexTool = ToolInfo{
	Name: "Edit vertices", Key: 'V', Icon: "M2 16h6v6H2zM9 2h6v6H9zM16 16h6v6h-6zM4.3 16.5l6-9.5 1.4.9-6 9.5zM13.7 7l6 9.5-1.4.9-6-9.5z",
	hint: "Click a feature. Drag a vertex to move it, or an edge to add one. Right-click deletes one.",
	drop: (*Desktop).moveVertex, altClick: (*Desktop).deleteVertex, mark: (*Desktop).markVertices, always: true,
	grab: func(d *Desktop, drag *drag) bool {
		h, found := nearestHit(d.View, drag.seen, drag.from, nil)
		if found {
			drag.grabbed = &h
		}
		return found
	},
}

func (d *Desktop) deleteVertex(at Point, _ bool) {
	if h, found := nearestHit(d.View, d.Selection.Features, at, nil); found && !h.onEdge {
		l, _ := d.Selected()
		d.reshape(l, d.Selection.Features, h, func(_ *client.Tx) (reshaping, error) {
			return reshaping{change: func(g feature.Geometry) (feature.Geometry, error) { return reshape.DeleteVertex(g, h.at) }}, nil
		})
	}
}

func (d *Desktop) moveVertex(drag *drag, to Point, _ bool) {
	snapper, h := d.snapper(), *drag.grabbed
	d.reshape(drag.layer, drag.seen, h, func(tx *client.Tx) (reshaping, error) {
		aim, err := snapper.snap(tx, to, &h.at)
		if err != nil {
			return reshaping{}, err
		}
		place := beside(aim.end(), h.at)
		return reshaping{aim.exact, func(g feature.Geometry) (feature.Geometry, error) {
			if h.onEdge {
				return reshape.InsertVertex(g, h.a, h.b, place), nil
			}
			return reshape.MoveVertex(g, h.at, place), nil
		}}, nil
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
