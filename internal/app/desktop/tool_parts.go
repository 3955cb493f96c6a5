package desktop

import (
	"context"
	"errors"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/app/edit"
)

var addRingTool = ToolInfo{
	Name: "Add a ring",
	hint: "Click the corners of a hole inside a polygon. Right-click or Enter finishes.", draws: polygons,
	finish: func(d *Desktop, ring edit.Sketch) {
		if seen, ok := d.selectedAt(ring); ok {
			d.useOnActive(seen, func(e *edit.Editor) ([]feature.ID, error) { return e.AddRing(idsOf(seen), ring) })
		}
	},
}

var deleteRingTool = ToolInfo{
	Name: "Delete a ring", hint: "Click inside a hole to fill it.",
	click: func(d *Desktop, at Point, _ bool) { d.useNear(at, 200, 8, (*edit.Editor).DeleteRing) },
}

var errNotOne = errors.New("select one feature first")

var addPartTool = ToolInfo{
	Name: "Add a part",
	hint: "Click a feature. Then click the vertices of its new part. Right-click or Enter finishes.",
	draws: func(d *Desktop) int {
		if selected := d.Selection.Features; len(selected) == 1 && selected[0].Geometry.Type != feature.NoGeometry {
			return selected[0].Geometry.Dimension()
		}
		l, _ := d.Active()
		return l.Dimension
	},
	click: func(d *Desktop, at Point, _ bool) {
		if l, _ := d.Active(); len(d.Selection.Features) == 1 {
			d.addVertex(at)
		} else if l.ID != 0 {
			d.identify(at, []feature.Layer{l}, false)
		}
	},
	finish: func(d *Desktop, part edit.Sketch) {
		l, _ := d.Selected()
		if seen := d.Selection.Features; len(seen) != 1 {
			d.Fail(errNotOne)
		} else {
			d.use(l, seen, itsGeometry, d.trimmed(func(e *edit.Editor) ([]feature.ID, error) { return e.AddPart(seen[0].ID, part) }), nil)
		}
	},
}

var deletePartTool = ToolInfo{
	Name: "Delete a part", hint: "Click a part of a feature that has several.",
	click: func(d *Desktop, at Point, _ bool) {
		d.useNear(at, reach, 1, func(e *edit.Editor, ids []feature.ID, point edit.Sketch) ([]feature.ID, error) {
			return e.DeletePart(ids[0], point)
		})
	},
}

// useNear gives a tool the nearest few features within some pixels of a click.
func (d *Desktop) useNear(at Point, pixels float64, most int, work func(*edit.Editor, []feature.ID, edit.Sketch) ([]feature.ID, error)) {
	v := d.View
	l, ok := d.layerToEdit()
	if !ok {
		return
	}
	d.inTurn("Identifying", func(ctx context.Context, s *session, _ *Job) (func(), error) {
		var seen []feature.Feature
		err := s.view(ctx, func(tx *client.Tx) (err error) {
			seen, err = nearby(tx, v, l.Name, at, pixels, most)
			return err
		})
		if err == nil && len(seen) == 0 {
			err = errors.New("no feature of “" + l.Name + "” is there")
		}
		return func() {
			d.use(l, nil, nil, func(e *edit.Editor) ([]feature.ID, error) {
				return work(e, idsOf(seen), edit.Sketch{Geometry: pointAt(v.Position(at))})
			}, nil)
		}, err
	})
}
