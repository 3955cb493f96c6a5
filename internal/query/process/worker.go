package process

import (
	"context"
	"errors"
	"fmt"

	"github.com/twpayne/go-geos"

	"cairn/feature"
	"cairn/internal/geo/crs"
	"cairn/internal/geo/topo"
	"cairn/internal/geo/truth"
)

// A worker has what one goroutine needs, as neither GEOS nor PROJ can be shared. It fails by [topo.Fail].
type worker struct {
	*topo.Context
	ctx     context.Context
	run     *run
	systems crs.Library
	opened  *ruler
	out     []feature.Feature

	current item
	// neighbours has the held features that were needed lately, and kept counts their vertices.
	neighbours map[placing]*neighbour
	kept       int
	found      []int32
	near       []*neighbour
}

func newWorker(ctx context.Context, r *run) *worker {
	return &worker{Context: topo.NewContext(), ctx: ctx, run: r, neighbours: map[placing]*neighbour{}}
}

// ruler returns that of the result's coordinate system.
func (w *worker) ruler() *ruler {
	if w.opened == nil {
		system, err := w.systems.Open(w.run.input.Layer.SourceCRS())
		topo.Fail(err)
		w.opened = newRuler(system)
	}
	return w.opened
}

// tidy follows each feature.
func (w *worker) tidy() {
	const mostKept = 2_000_000
	if w.Free(); w.kept > mostKept {
		w.forgetNeighbours()
	}
}

func (w *worker) close() {
	w.Free()
	w.forgetNeighbours()
	w.systems.Close()
}

// An item is a feature, with its geometry in the result's coordinates.
type item struct {
	*feature.Feature
	// own may have arcs, and straight has chords for them.
	own, straight feature.Geometry
	box           feature.Box
	empty         bool
	// changed means that the feature's stored geometry is not own.
	changed bool
	// The rest is made when it is first needed.
	shape *geos.Geom
	scale scale
}

// A blame is an error that names its feature.
type blame struct{ error }

func (b blame) Unwrap() error { return b.error }

// blaming runs work, and has any failure name a feature.
func (s *side) blaming(id feature.ID, work func()) {
	err := topo.Try(work)
	if _, named := errors.AsType[blame](err); err != nil && !named {
		err = blame{invalid("feature %d of %q: %w", id, s.Layer.Name, err)}
	}
	topo.Fail(err)
}

func (w *worker) take(s *side, f *feature.Feature, work func(*worker, *item)) {
	s.blaming(f.ID, func() {
		w.read(&w.current, s, f)
		work(w, &w.current)
	})
}

func (w *worker) read(it *item, s *side, f *feature.Feature) {
	var err error
	*it = item{Feature: f, own: f.Geometry}
	switch system := w.run.input.Layer.SourceCRS(); {
	case system != s.Layer.SourceCRS():
		it.own, it.changed = moved(f.Geometry, w.ruler().fromDegrees), true
	case system != "" || f.Source != nil:
		it.own, err = w.frame().Read(*f)
		topo.Fail(err)
	}
	if it.straight = it.own; f.Source != nil && truth.IsCurved(it.own) {
		it.straight, err = truth.Straight(it.own)
		topo.Fail(err)
	}
	if s.strict {
		w.check(it)
	}
	it.measure()
}

func (it *item) measure() {
	box, some := it.straight.Bounds()
	it.box, it.empty = box, !some
}

func (w *worker) check(it *item) {
	switch flaw := w.Flaw(it.straight); {
	case flaw == "":
	case w.run.on(repairFirst):
		it.straight = w.mended(it.straight)
		it.own, it.changed = it.straight, true
	default:
		topo.Fail(fmt.Errorf("its polygon is not valid (%s); correct it, or use make-valid or --repair", flaw))
	}
}

func (w *worker) mended(g feature.Geometry) feature.Geometry {
	return only(g.Dimension(), topo.Out(w.Mend(g), g))
}

func (w *worker) frame() crs.Frame {
	layer := w.run.input.Layer
	frame, err := w.systems.Frame(layer, layer.SourceCRS())
	topo.Fail(err)
	return frame
}

// in gives a geometry to GEOS until the next feature.
func (w *worker) in(g feature.Geometry) *geos.Geom { return w.Hold(w.In(g)) }

func (w *worker) shapeOf(it *item) *geos.Geom {
	if it.shape == nil {
		it.shape = w.in(it.straight)
	}
	return it.shape
}

// emit adds a feature to the result.
func (w *worker) emit(g feature.Geometry, attributes []feature.Attribute) {
	f := feature.Feature{Geometry: g, Attributes: attributes}
	if w.run.input.Layer.SourceCRS() != "" || truth.IsCurved(g) {
		topo.Fail(w.frame().Write(&f, g))
	}
	w.out = append(w.out, f)
}

// keep adds a feature with the geometry that it has, arcs included.
func (w *worker) keep(it *item, attributes []feature.Attribute) {
	if it.changed {
		w.emit(it.own, attributes)
	} else {
		w.out = append(w.out, feature.Feature{Geometry: it.Geometry, Source: it.Source, Attributes: attributes})
	}
	w.out[len(w.out)-1].ID = it.ID
}
