package desktop

import (
	"cairn/client"
	"cairn/feature"
	"cairn/internal/geo/crs"
	"cairn/internal/geo/mercator"
	"cairn/internal/geo/reshape"
)

var moveTool = ToolInfo{
	Name: "Move features", Key: 'M', Icon: "M12 1l4 4.5h-3V11h5.5V8L23 12l-4.5 4v-3H13v5.5h3L12 23l-4-4.5h3V13H5.5v3L1 12l4.5-4v3H11V5.5H8z",
	hint: "Click a feature, and drag to move the selection.", grab: withSelection,
	drop: func(d *Desktop, drag *drag, to Point, _ bool) {
		v := d.View
		d.move(drag, func(at feature.Position) feature.Position { return v.moved(at, to.X-drag.from.X, to.Y-drag.from.Y) })
	},
	mark: func(d *Desktop, m *Marks, tip Point) {
		from := d.Pointer.drag.from
		m.Handles = append(m.Handles, tip)
		d.markMoved(m, func(p Point) Point { return Point{p.X + tip.X - from.X, p.Y + tip.Y - from.Y} })
	},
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

// shift moves features as a function moves one place. Those with their own coordinates keep their shapes and arcs there.
func shift(l feature.Layer, features []feature.Feature, from feature.Position, to func(feature.Position) feature.Position) error {
	if !l.Native {
		for i := range features {
			features[i].Geometry = reshape.Transform(features[i].Geometry, to)
		}
		return nil
	}
	var systems crs.Library
	defer systems.Close()
	frame, err := systems.Frame(l, crs.Source)
	if err != nil {
		return err
	}
	way, err := frame.FromWGS84(lineThrough([]feature.Position{from, to(from)}))
	for i := 0; i < len(features) && err == nil; i++ {
		var g feature.Geometry
		if g, err = frame.Read(features[i]); err == nil {
			err = frame.Write(&features[i], reshape.Transform(g, func(p feature.Position) feature.Position {
				return feature.Position{Lon: p.Lon + (way.Coords[2] - way.Coords[0]), Lat: p.Lat + (way.Coords[3] - way.Coords[1])}
			}))
		}
	}
	return err
}
