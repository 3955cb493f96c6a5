package engine

import (
	"context"
	"math"
	"runtime"
	"slices"

	"cairn/feature"
	"cairn/internal/carto/drawing"
	"cairn/internal/data/record"
	"cairn/internal/geo/mercator"
	"cairn/internal/geo/quad"
	"cairn/internal/server/store"
)

// The pages that would be slow to make on request are made at import and
// stored. They thin out with depth, as far as the data's density calls for.
const (
	// storedWork is the number of exact vertices from which a page is stored.
	storedWork = 500
	// deeperDetail is the number of vertices in a page from which the levels below are looked at.
	deeperDetail = 6000
	// The first pass makes every level at which the whole layer is within firstTiles.
	// Each later one makes levelsPerPass more, under one cell.
	firstTiles, levelsPerPass = 48, 3
)

// A pyramid is the stored pages of one layer being made.
type pyramid struct {
	store *store.Store
	layer feature.Layer
	tiles chan placedTile
}

type placedTile struct {
	*drawing.Tile
	cell feature.Cell
}

func (e *Engine) pyramidOf(layer feature.Layer) pyramid {
	return pyramid{e.store, layer, make(chan placedTile, 128)}
}

// buildPyramid stores the drawing pages of a layer. Commits may go on
// meanwhile: whatever a page misses is still among the undrawn changes.
func (e *Engine) buildPyramid(ctx context.Context, layer feature.Layer) error {
	py := e.pyramidOf(layer)
	top, err := drawTop(ctx, layer, func(visit func(record.Row) error) error {
		return py.view(func(stored store.Layer) error { return stored.Scan(0, math.MaxUint64, nil, visit) })
	})
	if err != nil {
		return err
	}
	return py.buildUnder(ctx, top)
}

// drawTop makes the levels that have too few cells to share out among cores.
func drawTop(ctx context.Context, layer feature.Layer, rows func(visit func(record.Row) error) error) (*drawing.Sheet, error) {
	legend := drawing.NewLegend(layer.Style)
	if layer.Bounds == nil {
		return drawing.NewSheet(legend), nil
	}
	ground := mercator.Project(*layer.Bounds)
	var ranges []drawing.Range
	for level := uint8(0); level <= quad.MaxLevel && drawing.Under(ground, level).Len() <= firstTiles; level++ {
		ranges = append(ranges, drawing.Under(ground, level))
	}
	sheet := drawing.NewSheet(legend, ranges...)
	return sheet, rows(adding(ctx, sheet))
}

// buildUnder stores the top levels, and makes the others on all cores.
func (py pyramid) buildUnder(ctx context.Context, top *drawing.Sheet) error {
	group, ctx := newCrew(ctx)
	group.Go(py.write)
	group.Go(func() error {
		defer close(py.tiles)
		cells, err := py.keep(ctx, top)
		for len(cells) > 0 && err == nil {
			cells, err = py.belowAll(ctx, cells)
		}
		return err
	})
	if err := group.Wait(); err != nil {
		return err
	}
	return py.store.PutDrawings(py.layer, store.Redrawing{Complete: true})
}

func (py pyramid) write() error {
	const batchBytes = 4 << 20
	var batch store.Redrawing
	size := 0
	for tile := range py.tiles {
		p := feature.Page{Key: feature.PageKey{Cell: tile.cell}, Data: tile.Pack()}
		if batch.Pages, size = append(batch.Pages, p), size+len(p.Data); size >= batchBytes {
			if err := py.store.PutDrawings(py.layer, batch); err != nil {
				return err
			}
			batch.Pages, size = nil, 0
		}
	}
	return py.store.PutDrawings(py.layer, batch)
}

func (py pyramid) view(read func(store.Layer) error) error {
	return py.store.View(func(s store.Snapshot) error {
		layer, err := s.Stored(py.layer.ID)
		if err != nil {
			return err
		}
		return read(layer)
	})
}

func adding(ctx context.Context, sheet *drawing.Sheet) func(record.Row) error {
	return func(row record.Row) error {
		if err := ctx.Err(); err != nil {
			return err
		}
		return sheet.Add(row)
	}
}

// belowAll makes the next levels under some cells, side by side.
func (py pyramid) belowAll(ctx context.Context, cells []feature.Cell) ([]feature.Cell, error) {
	group, ctx := newCrew(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	deeper := make([][]feature.Cell, len(cells))
	for i, cell := range cells {
		group.Go(func() (err error) {
			deeper[i], err = py.below(ctx, cell)
			return err
		})
	}
	err := group.Wait()
	return slices.Concat(deeper...), err
}

func (py pyramid) below(ctx context.Context, cell feature.Cell) ([]feature.Cell, error) {
	last := min(cell.Level+levelsPerPass, quad.MaxLevel)
	var ranges []drawing.Range
	for level := cell.Level + 1; level <= last; level++ {
		ranges = append(ranges, drawing.Below(cell, level))
	}
	sheet := drawing.NewSheet(drawing.NewLegend(py.layer.Style), ranges...)
	if err := py.view(func(layer store.Layer) error { return layer.Search(quad.Rect(cell), adding(ctx, sheet)) }); err != nil {
		return nil, err
	}
	return py.keep(ctx, sheet)
}

// keep stores the heavy pages of a sheet, and returns the cells of its last level that call for more.
func (py pyramid) keep(ctx context.Context, sheet *drawing.Sheet) (deeper []feature.Cell, err error) {
	last := sheet.Deepest()
	for cell, tile := range sheet.Tiles() {
		if tile.Work < storedWork {
			continue
		}
		select {
		case py.tiles <- placedTile{tile, cell}:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
		if cell.Level == last && last < quad.MaxLevel && tile.Detail >= deeperDetail {
			deeper = append(deeper, cell)
		}
	}
	return deeper, nil
}
