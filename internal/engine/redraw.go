package engine

import (
	"context"
	"math"
	"slices"

	"cairn/feature"
	"cairn/internal/drawing"
	"cairn/internal/mercator"
	"cairn/internal/quad"
	"cairn/internal/record"
	"cairn/internal/store"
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
		if slices.ContainsFunc(change.Places, func(r mercator.Rect) bool { return ground.Meets(r) }) {
			shown = append(shown, change)
		}
	}
	return shown
}

func patched(layer store.Layer, c feature.Cell, stored []byte, changes []store.Undrawn) ([]byte, error) {
	gone := make([]record.Row, len(changes))
	for i, change := range changes {
		gone[i] = record.Row{ID: change.ID, Geometry: change.Old}
	}
	return drawing.Patch(layer, feature.Page{Key: feature.PageKey{Cell: c, Part: feature.PartDrawing}, Data: stored}, gone)
}

// currentDrawing returns a stored drawing page as it is at the fetch's revision.
func (f *fetch) currentDrawing(layer store.Layer, key feature.PageKey, stored []byte) (data []byte, err error) {
	changes, ok := f.undrawn[key.Layer]
	if !ok {
		if changes, err = layer.Undrawn(math.MaxInt); err != nil {
			return nil, err
		}
		f.undrawn[key.Layer] = changes
	}
	if changes = within(key.Cell, changes); len(changes) == 0 {
		return slices.Clone(stored), nil
	}
	return patched(layer, key.Cell, stored, changes)
}

// foldDrawings folds every backlog that is long enough. Only one call may run at a time.
func (e *Engine) foldDrawings(ctx context.Context, from int) error {
	for {
		var f fold
		err := e.store.View(func(s store.Snapshot) error {
			for _, description := range s.Catalog.Layers {
				layer, err := s.Layer(description.ID)
				if err != nil || layer.Backlog() < from {
					continue
				}
				changes, err := layer.Undrawn(foldMost)
				if err != nil {
					return err
				}
				f = fold{ctx: ctx, layer: layer, id: description.ID, drawn: changes[len(changes)-1].Sequence}
				return f.descend(feature.Cell{}, changes, true)
			}
			return nil
		})
		if err != nil || f.drawn == 0 {
			return err
		}
		if err := e.store.PutDrawings(f.id, f.pages, f.drawn); err != nil {
			return err
		}
	}
}

// A fold redraws the stored pages that some changes touch, and adds those that the changes have made heavy.
type fold struct {
	ctx   context.Context
	layer store.Layer
	id    feature.LayerID
	drawn uint64
	pages []feature.Page
}

func (f *fold) descend(c feature.Cell, changes []store.Undrawn, mayGrow bool) error {
	if changes = within(c, changes); len(changes) == 0 || !mayGrow && !f.layer.HasDrawings(c) {
		return nil
	}
	err := f.ctx.Err()
	data, stored := f.layer.Drawing(c)
	if stored && err == nil {
		data, err = patched(f.layer, c, data, changes)
	} else if mayGrow && err == nil {
		var tile *drawing.Tile
		if tile, err = drawing.Make(f.layer, c); tile.Detail >= deeperDetail {
			data, stored = tile.Pack(), true
		}
	}
	if stored {
		f.pages = append(f.pages, feature.Page{Key: feature.PageKey{Cell: c}, Data: data})
	}
	for _, child := range quad.Children(c) {
		if err == nil && child.Level <= quad.MaxLevel {
			err = f.descend(child, changes, stored)
		}
	}
	return err
}
