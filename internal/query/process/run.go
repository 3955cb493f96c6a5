package process

import (
	"context"
	"errors"
	"iter"
	"sync/atomic"

	"cairn/feature"
	"cairn/internal/geo/topo"
)

type features = iter.Seq2[feature.Feature, error]

// An Input is the features of a layer that a tool is to use.
type Input struct {
	Layer feature.Layer
	// Few means that they are a small part of the layer, so that the other is best read only near them.
	Few bool
	// Read may be called more than once.
	Read func(context.Context, Need) iter.Seq2[feature.Feature, error]
}

// A Need says how little of an input will do.
type Need struct {
	// Window, if set, holds all that matters.
	Window *feature.Box
	// Quick means that neither order nor attributes matter, and that the read may end with [ErrOvertaken].
	Quick bool
}

// ErrOvertaken voids what a quick read has given, as a commit has come in its midst.
var ErrOvertaken = errors.New("a commit has overtaken the read")

// A Job is a tool with all that it needs.
type Job struct {
	Tool         *Tool
	Values       Values
	Input, Other Input
	// Progress, if set, is told often of the share that is done, on any goroutine.
	Progress func(done, total int64)
}

// A run is one job being done.
type run struct {
	Tool     *Tool
	Progress func(done, total int64)
	Values
	ctx          context.Context
	input, other *side
	// fields are those of the result, which start as those of the input.
	fields      []feature.Field
	done, total atomic.Int64
}

// A side is one of a run's two layers.
type side struct {
	Input
	// strict means that the result depends on its polygons being valid.
	strict bool
}

// Plan checks a job, and describes its result. The work is done as the features are read.
func (j Job) Plan(ctx context.Context) (result feature.NewLayer, err error) {
	layer, other := j.Input.Layer, j.Other.Layer
	switch {
	case j.Tool.Other == "" && j.Other.Read != nil:
		return result, invalid("%s takes only one layer", j.Tool.Name)
	case j.Tool.Other != "" && j.Other.Read == nil:
		return result, invalid("%s needs a second layer; name it after the first", j.Tool.Name)
	case j.Tool.Other != "" && j.Tool != &join && (layer.CRS == feature.SiteGrid) != (other.CRS == feature.SiteGrid):
		return result, invalid("only one of %q and %q is in a site grid, which has no place on the globe", layer.Name, other.Name)
	}
	if err := j.Tool.check(j.Values, layer, other); err != nil {
		return result, err
	}
	r := &run{Tool: j.Tool, Progress: j.Progress, Values: j.Values, ctx: ctx, input: &side{j.Input, true}, other: &side{j.Other, true}}
	r.total.Store(layer.Features + other.Features)
	for _, field := range layer.Fields {
		r.addField(field)
	}
	err = topo.Try(func() { result.Features = j.Tool.plan(r) })
	result.Fields, result.CRS, result.Native = r.fields, layer.CRS, layer.Native
	return result, err
}

func (r *run) advance(features int) {
	if done := r.done.Add(int64(features)); r.Progress != nil {
		r.Progress(done, max(done, r.total.Load()))
	}
}

// needsPolygons fails a plan if a layer has none.
func (r *run) needsPolygons(s *side) {
	if s.Layer.Dimension < 2 && s.Layer.Features > 0 {
		topo.Fail(invalid("%s needs polygons in %q, which has none; choose another layer, or buffer this one first", r.Tool.Name, s.Layer.Name))
	}
}

// later puts off some work until the features are read.
func later(prepare func() (features, error)) features {
	return func(yield func(feature.Feature, error) bool) {
		if prepared, err := prepare(); err != nil {
			yield(feature.Feature{}, err)
		} else {
			prepared(yield)
		}
	}
}

// each works on every feature of the input.
func (r *run) each(work func(*worker, *item)) features { return r.eachOf(r.input, Need{}, work) }

func (r *run) eachOf(s *side, need Need, work func(*worker, *item)) features {
	return inParallel(r, s.Read(r.ctx, need), weight, func(w *worker, f *feature.Feature) { w.take(s, f, work) })
}

// weight is about how much work a feature is.
func weight(f *feature.Feature) int { return 16 + vertices(&f.Geometry) }
