package engine

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"cairn/feature"
	"cairn/internal/carto/drawing"
	"cairn/internal/data/record"
	"cairn/internal/geo/quad"
	"cairn/internal/server/store"
)

// A stored drawing page is patched with its layer's undrawn changes each time it
// is sent. Once there are enough of them, they are folded in for good.
const (
	foldFrom = 128
	foldMost = 4096 // in one transaction
)

// within returns the changes that may show in a cell.
func within(c feature.Cell, changes []store.Undrawn) (shown []store.Undrawn) {
	ground := quad.Drawn(c)
	for _, change := range changes {
		if slices.ContainsFunc(change.Places, ground.Meets) {
			shown = append(shown, change)
		}
	}
	return shown
}

func patched(layer drawing.Layer, legend drawing.Legend, c feature.Cell, stored []byte, changes []store.Undrawn) ([]byte, error) {
	gone := make([]record.Row, len(changes))
	for i, change := range changes {
		gone[i] = change.Old
	}
	return drawing.Patch(layer, legend, feature.Page{Key: feature.PageKey{Cell: c, Part: feature.PartDrawing}, Data: stored}, gone)
}

// emitStored sends a stored drawing page as it is at the fetch's revision.
func (f *fetch) emitStored(layer store.Layer, key feature.PageKey, stored []byte) (err error) {
	changes, ok := f.undrawn[key.Layer]
	if !ok {
		if changes, err = layer.Undrawn(math.MaxInt); err != nil {
			return err
		}
		f.undrawn[key.Layer] = changes
	}
	if changes = within(key.Cell, changes); len(changes) == 0 {
		return f.emit(key, slices.Clone(stored))
	}
	return f.emitHot(key, func() ([]byte, error) { return patched(layer, f.legend(key.Layer), key.Cell, stored, changes) })
}

// redraw settles overlays, makes the stored pages of restyled layers, and folds every backlog of some length.
func (e *Engine) redraw(ctx context.Context, backlog int) error {
	catalog, err := e.store.Catalog()
	for _, description := range catalog.Layers {
		if problem := e.redrawLayer(ctx, description.ID, backlog); !errors.Is(problem, store.ErrRestyled) && !errors.Is(problem, feature.ErrNotFound) {
			err = errors.Join(err, problem)
		}
	}
	return err
}

func (e *Engine) redrawLayer(ctx context.Context, id feature.LayerID, backlog int) (err error) {
	for more := true; more && err == nil; {
		more, err = e.redrawStep(ctx, id, backlog)
		err = cmp.Or(err, ctx.Err())
	}
	return err
}

// thinOverlays settles a layer's overlays until there is room for another, as each slows every read.
func (e *Engine) thinOverlays(ctx context.Context, id feature.LayerID) error {
	const mostOverlays = 3
	for ctx.Err() == nil {
		room := true
		err := e.store.View(func(s store.Snapshot) error {
			layer, err := s.Layer(id)
			room = err != nil || layer.Overlays() < mostOverlays
			return nil
		})
		if err == nil && !room {
			_, err = e.redrawStep(ctx, id, foldFrom)
		}
		if room || err != nil && !errors.Is(err, store.ErrRestyled) {
			return err
		}
	}
	return ctx.Err()
}

func (e *Engine) redrawStep(ctx context.Context, id feature.LayerID, backlog int) (more bool, err error) {
	e.redrawing.Lock()
	defer e.redrawing.Unlock()
	var step func() error
	err = e.store.View(func(s store.Snapshot) error {
		description, _ := s.Catalog.Layer(id)
		layer, err := s.Layer(id)
		switch {
		case err != nil:
			return err
		case layer.Drawn() && layer.Backlog() >= backlog:
			changes, err := layer.Undrawn(foldMost)
			if err != nil {
				return err
			}
			f := &fold{ctx: ctx, layer: rememberingLayer{layer, map[feature.ID]record.Row{}}, legend: drawing.NewLegend(description.Style)}
			f.Folded = changes[len(changes)-1].Sequence
			step = func() error { return e.store.PutDrawings(description, f.Redrawing) }
			return f.descend(feature.Cell{}, changes, true)
		case layer.Overlays() > 0:
			step = func() error { return e.store.Settle(id) }
		case !layer.Drawn():
			step = func() error { return e.buildPyramid(ctx, description) }
		}
		return nil
	})
	if err != nil || step == nil {
		return false, err
	}
	return true, step()
}

// A rememberingLayer looks each row up once, though a fold draws it at every level. A row that is gone is empty.
type rememberingLayer struct {
	store.Layer
	rows map[feature.ID]record.Row
}

func (l rememberingLayer) Row(id feature.ID) (row record.Row, exists bool, err error) {
	row, known := l.rows[id]
	if !known {
		row, _, err = l.Layer.Row(id)
		l.rows[id] = row
	}
	return row, row.ID != 0, err
}

// A fold redraws the stored pages that some changes touch, and adds those that the changes have made heavy.
type fold struct {
	ctx    context.Context
	layer  rememberingLayer
	legend drawing.Legend
	store.Redrawing
}

func (f *fold) descend(c feature.Cell, changes []store.Undrawn, mayGrow bool) error {
	if changes = within(c, changes); len(changes) == 0 || !mayGrow && !f.layer.HasDrawings(c) {
		return nil
	}
	err := f.ctx.Err()
	data, stored := f.layer.OldDrawing(c)
	if stored && err == nil {
		data, err = patched(f.layer, f.legend, c, data, changes)
	} else if mayGrow && err == nil {
		var tile *drawing.Tile
		if tile, err = drawing.Make(f.layer, f.legend, c); tile.Detail >= deeperDetail {
			data, stored = tile.Pack(), true
		}
	}
	if stored {
		f.Pages = append(f.Pages, feature.Page{Key: feature.PageKey{Cell: c}, Data: data})
	}
	for _, child := range quad.Children(c) {
		if err == nil && child.Level <= quad.MaxLevel {
			err = f.descend(child, changes, stored)
		}
	}
	return err
}
