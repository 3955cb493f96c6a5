package desktop

import (
	"context"
	"slices"

	"cairn/client"
	"cairn/feature"
)

// Pointer is the state of the tool in hand.
type Pointer struct {
	Tool Tool
	// At is where the pointer is, if Over the map.
	At   Point
	Over bool

	// sketch is the vertices so far, and finished tells that a measurement is complete.
	sketch   []feature.Position
	finished bool
	// steps has the length of the sketch before each click, and exact the features from which it takes its own coordinates.
	steps []int
	exact []feature.Feature
	// inputs are the clicks and keys that the sketch has yet to take. The first is under way.
	inputs *[]input

	// aim is what a click would add, if it would snap.
	aim      *stroke
	hovering *Job
	drag     *drag
}

func (p *Pointer) tool() *ToolInfo { return &Tools[p.Tool] }

type drag struct {
	from Point
	// The layer and its selected features are as they were when the drag began.
	layer feature.Layer
	seen  []feature.Feature
	// grabbed is the vertex or edge that is being moved, if any.
	grabbed *hit
	// middle is that of the features, once it is known.
	middle  *feature.Position
	panning bool
}

// SetTool takes up a tool.
func (d *Desktop) SetTool(tool Tool) {
	d.Pointer = Pointer{Tool: tool, At: d.Pointer.At, Over: d.Pointer.Over}
	d.OnChange(OfMarks | OfStatus)
}

// Hover tells where the pointer is, or that it has left the map.
func (d *Desktop) Hover(at Point, over bool) {
	p := &d.Pointer
	p.At, p.Over = at, over
	defer d.OnChange(OfMarks)
	var except *feature.Position
	if p.drag != nil && p.drag.grabbed != nil {
		except = &p.drag.grabbed.at
	} else if !over || p.tool().draws == nil || p.Tool < Measure {
		p.aim = nil
		return
	}
	if p.aim != nil && d.View.Point(p.aim.end()).distance(at) > reach {
		p.aim = nil
	}
	if slices.Contains(d.Jobs, p.hovering) || d.Client() == nil {
		return // it looks again when it is done
	}
	snapper := d.snapper()
	p.hovering = d.start("", func(ctx context.Context, s *session, _ *Job) (func(), error) {
		var aim stroke
		_ = s.view(ctx, func(tx *client.Tx) (err error) { // a click reports what goes wrong
			aim, err = snapper.snap(tx, at, except)
			return err
		})
		return func() {
			if p.aim = nil; len(aim.exact) > 0 {
				p.aim = &aim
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
	switch tool := d.Pointer.tool(); {
	case d.Client() == nil, !d.View.onWorld(at):
	case tool.click != nil:
		tool.click(d, at, add)
	case tool.draws != nil:
		d.addVertex(at)
	case active.ID != 0:
		d.identify(at, []feature.Layer{active}, add)
	}
}

// AltClick is a click of the other button, which finishes a sketch unless the tool has a use for it.
func (d *Desktop) AltClick(at Point) {
	if tool := d.Pointer.tool(); tool.altClick != nil {
		tool.altClick(d, at, false)
	}
	d.Finish()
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
		l, _ := d.Selected()
		p.drag = &drag{from: from, layer: l, seen: d.Selection.Features}
		p.drag.panning = pan || p.tool().grab == nil || !p.tool().grab(d, p.drag)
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
	p := &d.Pointer
	drag, to := p.drag, p.At
	p.drag, p.aim = nil, nil
	defer d.OnChange(OfMarks)
	switch {
	case drag == nil || drag.panning:
	case p.Tool != SelectBox && (!d.View.onWorld(drag.from) || !d.View.onWorld(to)):
		d.Fail(errOffWorld)
	default:
		p.tool().drop(d, drag, to, add)
	}
}
