package desktop

import (
	"context"
	"fmt"
	"slices"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/app/edit"
)

// An input is a click or a key for the sketch. It is started once those before it have been taken, and returns the work for the background.
type input func() task

// takeInTurn keeps inputs in their order, although each may wait for the network.
func (d *Desktop) takeInTurn(next input) {
	p := &d.Pointer
	if p.inputs != nil {
		*p.inputs = append(*p.inputs, next)
	} else if d.Client() != nil {
		p.inputs = &[]input{next}
		d.takeInput(p.inputs)
	}
}

func (d *Desktop) takeInput(inputs *[]input) {
	work := (*inputs)[0]()
	d.inTurn("Snapping", func(ctx context.Context, s *session, job *Job) (func(), error) {
		then, err := work(ctx, s, job)
		job.committed = true // so that the next is taken, even if this one is cancelled
		return func() {
			if d.Pointer.inputs != inputs { // the tool has been put down
				return
			}
			if d.Fail(err); err == nil {
				then()
			}
			if *inputs = (*inputs)[1:]; len(*inputs) > 0 {
				d.takeInput(inputs)
			} else {
				d.Pointer.inputs = nil
			}
			d.OnChange(OfMarks)
		}, nil
	})
}

func (d *Desktop) addVertex(at Point) {
	view := d.View
	d.takeInTurn(func() task {
		snapper := d.snapper()
		if snapper.view = view; d.Pointer.Tool < Measure {
			snapper.layers = nil
		}
		return func(ctx context.Context, s *session, _ *Job) (func(), error) {
			var next stroke
			err := s.view(ctx, func(tx *client.Tx) (err error) {
				next, err = snapper.snap(tx, at, nil)
				return err
			})
			return func() {
				if p := &d.Pointer; len(p.sketch) > 0 && !p.finished && view.Point(p.sketch[len(p.sketch)-1]).distance(view.Point(next.end())) < 3 {
					d.finishSketch() // a double click
				} else {
					d.extend(next)
				}
			}, err
		}
	})
}

func (d *Desktop) extend(next stroke) {
	p := &d.Pointer
	if p.finished || len(p.sketch) == 0 {
		p.sketch, p.steps, p.exact, p.finished = nil, nil, nil, false
	}
	p.steps, p.exact, p.aim = append(p.steps, len(p.sketch)), append(p.exact, next.exact...), nil
	for _, place := range next.places {
		if len(p.sketch) > 0 {
			place = beside(place, p.sketch[len(p.sketch)-1])
		}
		p.sketch = append(p.sketch, place)
	}
	if tool := p.tool(); len(p.sketch) == tool.most || tool.draws(d) == 0 {
		d.finishSketch()
	}
}

// Finish completes the sketch, once the clicks before it have been dealt with.
func (d *Desktop) Finish() {
	if d.Pointer.tool().draws != nil {
		d.takeInTurn(func() task {
			return func(context.Context, *session, *Job) (func(), error) { return d.finishSketch, nil }
		})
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

// sketchOf returns a geometry in WGS 84, for a tool to measure in the map's system.
func (d *Desktop) sketchOf(g feature.Geometry) edit.Sketch {
	sketch := edit.Sketch{Geometry: g, Snapped: d.Pointer.exact}
	if d.View.System.IsGrid() {
		sketch.Grid = d.View.System.Definition
	}
	return sketch
}

func (d *Desktop) finishSketch() {
	p, tool := &d.Pointer, d.Pointer.tool()
	places, dimension := p.sketch, tool.draws(d)
	switch least := max(dimension+1, tool.most); {
	case len(places) == 0:
		return
	case p.Tool == Measure:
		p.finished = true
		return
	case len(places) < least:
		d.say(fmt.Sprintf("That needs %d vertices.", least))
		return
	}
	g := [...]feature.Geometry{pointAt(places[0]), lineThrough(places), polygonThrough(places)}[dimension]
	if l, _ := d.Active(); dimension == 2 && p.Tool >= DrawPoint && l.SourceCRS() != d.View.System.Definition { // or else its own coordinates tell what is inside
		g = d.View.enclosed(places)
	}
	p.sketch = nil
	tool.finish(d, d.sketchOf(g))
}

// Back takes back the last click of the sketch, and reports whether there was one.
func (d *Desktop) Back() bool {
	p := &d.Pointer
	if len(p.sketch) == 0 {
		return false
	}
	last := len(p.steps) - 1
	p.sketch, p.steps, p.finished, p.aim = slices.Clip(p.sketch[:p.steps[last]]), p.steps[:last], false, nil
	d.OnChange(OfMarks)
	return true
}
