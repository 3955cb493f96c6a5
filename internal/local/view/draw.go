// Package view draws the map of a session. [Map.Draw] has the whole way of a view's
// data: plan it, look its pages up in the cache, fetch those that are missing, and paint.
package view

import (
	"cmp"
	"context"
	"errors"
	"image"
	"image/color"
	"slices"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/carto/paint"
	"cairn/internal/carto/render"
	"cairn/internal/data/wire"
	"cairn/internal/geo/warp"
	"cairn/internal/local/transaction"
	cairnv1 "cairn/proto/cairn/v1"
)

// A Scene is what to draw. Package client explains its fields, and those of Layer and Frame.
type Scene struct {
	Box           feature.Box
	Width, Height int
	PixelRatio    float64
	Background    color.NRGBA
	Layers        []Layer
	Projection    *warp.Projection
	Extent        [4]float64
}

func (s Scene) fit() (render.Grid, error) {
	if s.Projection == nil {
		return paint.Fit(s.Box, s.Width, s.Height, s.PixelRatio)
	}
	return paint.FitRect(s.Projection, s.Projection.Rect(s.Extent), s.Width, s.Height, s.PixelRatio)
}

// A Layer is one of a scene.
type Layer struct {
	Name  string
	Style *feature.Style
	Edits []feature.Change
}

// A Frame is a picture of a scene.
type Frame struct {
	Image                            *image.RGBA
	Box                              feature.Box
	FromMemory, FromDisk, FromServer int
	Extent                           [4]float64
}

// Draw draws a scene, and calls progress, if set, with the picture so far. Calls take turns.
func (m *Map) Draw(ctx context.Context, scene Scene, progress func(Frame)) (Frame, error) {
	grid, err := scene.fit()
	if err != nil {
		return Frame{}, err
	}
	m.drawing.Lock()
	defer m.drawing.Unlock()
	// Where reads have to be confirmed, a person sees the cache at once, and the answer's changes afterwards.
	if progress != nil {
		m.sketch(ctx, scene, grid, progress)
	}
	const attempts = 4
	for attempt := 1; ; attempt++ {
		look, online, err := m.settle(ctx, scene, grid)
		if err != nil {
			return Frame{}, err
		}
		frame, err := m.draw(ctx, scene, look, grid, online, progress)
		// The connection may have been replaced, or a layer dropped, while the pages were on their way.
		if !online || attempt == attempts || !errors.Is(err, feature.ErrUnavailable) && !errors.Is(err, feature.ErrNotFound) {
			return frame, err
		}
		m.maps.session.Pause(ctx, attempt)
	}
}

func (m *Map) draw(ctx context.Context, scene Scene, look paint.Look, grid render.Grid, online bool, progress func(Frame)) (Frame, error) {
	if m.offline == online { // kept areas may be at an older revision than the rest of the cache
		m.offline = !online
		m.painter.Invalidate(func(feature.PageKey) bool { return true })
		m.partial.Clear()
	}

	// Plan: which tiles must be drawn, and from which pages?
	plan := m.painter.Plan(look, grid, scene.Width, scene.Height)
	m.rely(append(m.underCaps(plan, look.Layers), plan.Shown...))

	// Look up: which of those are on disk, and which are not cached at all?
	pages := &supply{Maps: m.maps, ctx: ctx, plan: plan, layers: look.Layers, online: online, cache: m.maps.session.Cache.View(!online), partial: &m.partial}
	onDisk, missing := pages.lookUp()

	// Fetch: one request brings what is missing, and a little of what is around.
	if online && len(missing) > 0 {
		var leave func()
		pages.coming, leave = m.maps.flights.request(missing, plan.Around)
		defer leave()
	}

	// Paint: first what is at hand, and then the rest as it arrives.
	var report func(*image.RGBA)
	if progress != nil {
		report = func(partial *image.RGBA) { progress(pages.frame(partial)) }
	}
	picture, err := plan.Paint(ctx, paint.Pages{Get: pages.get, Awaited: pages.awaited, Slow: onDisk, Polar: pages.polar}, report)
	if pages.readCaps.Load() {
		m.rely(append(m.underCaps(plan, look.Layers), plan.Shown...))
	}
	if online && err == nil {
		m.prefetch(plan)
	} else if !online && picture != nil {
		err = cmp.Or(err, pages.hatchBeyondKept(picture, scene))
	}
	return pages.frame(picture), err
}

// settle waits until the cache is known to be current, and for the commits under way that show in a scene. It returns how that looks.
func (m *Map) settle(ctx context.Context, scene Scene, grid render.Grid) (look paint.Look, online bool, err error) {
	err = m.maps.transactions.View(ctx, func(tx *transaction.Tx) (err error) {
		var reads *cairnv1.Reads
		if look, reads, err = lookOf(scene, grid, tx.Layer); err != nil {
			return err
		}
		online = tx.Locks() != nil
		return tx.Lock(reads)
	})
	return look, online, err
}

// lookOf also returns what a scene reads.
func lookOf(scene Scene, grid render.Grid, layerNamed func(string) (feature.Layer, error)) (paint.Look, *cairnv1.Reads, error) {
	look, reads := paint.Look{Background: scene.Background, Ratio: cmp.Or(scene.PixelRatio, 1)}, &cairnv1.Reads{}
	var margin float64
	for _, wanted := range scene.Layers {
		l, err := layerNamed(wanted.Name)
		if err != nil {
			return look, nil, err
		}
		style := *cmp.Or(wanted.Style, &l.Style)
		if err := style.Validate(); err != nil {
			return look, nil, fault.New(feature.ErrInvalid, "layer %q: %w", l.Name, err)
		}
		if !style.ShowsAt(grid.Zoom(look.Ratio)) {
			continue
		}
		margin = max(margin, (style.MarkerRadius+style.StrokeWidth)*look.Ratio+2)
		look.Layers = append(look.Layers, paint.NewLayer(l, style, wanted.Edits))
	}
	if window, onWorld := grid.Box(image.Rect(0, 0, scene.Width, scene.Height), margin); onWorld {
		reads.Searches = wire.Each(look.Layers, func(l paint.Layer) *cairnv1.Search { return wire.FromSearch(l.Layer, feature.Query{Window: &window}) })
	}
	return look, reads, nil
}

// sketch reports the picture that the cache gives unconfirmed, if a scene has a layer whose reads take a round trip. The real drawing reports any failure.
func (m *Map) sketch(ctx context.Context, scene Scene, grid render.Grid, progress func(Frame)) {
	status := m.maps.session.Status()
	if !slices.ContainsFunc(scene.Layers, func(l Layer) bool { return slices.Contains(status.Confirming, l.Name) }) {
		return
	}
	look, _, err := lookOf(scene, grid, func(name string) (feature.Layer, error) {
		if l, found := (feature.Catalog{Layers: status.Layers}).Named(name); found {
			return l, nil
		}
		return feature.Layer{}, feature.ErrNotFound
	})
	if err != nil {
		return
	}
	if frame, err := m.draw(ctx, scene, look, grid, true, progress); err == nil {
		progress(frame)
	}
}
