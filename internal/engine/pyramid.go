package engine

import (
	"context"
	"math"
	"runtime"
	"slices"

	"cairn/feature"
	"cairn/internal/drawing"
	"cairn/internal/mercator"
	"cairn/internal/quad"
	"cairn/internal/record"
	"cairn/internal/store"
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
	// mostSheets bounds the memory of the first pass, where each core has all the tiles.
	mostSheets = 4
)

// A pyramid is the stored pages of one layer being made.
type pyramid struct {
	store *store.Store
	layer feature.Layer
	pages chan feature.Page
}

// buildPyramid stores the drawing pages of a layer, on all cores. Commits may
// go on meanwhile: whatever a page misses is still among the undrawn changes.
func (e *Engine) buildPyramid(ctx context.Context, layer feature.Layer) error {
	py := pyramid{e.store, layer, make(chan feature.Page, 256)}
	group, ctx := newCrew(ctx)
	group.Go(py.write)
	group.Go(func() error {
		defer close(py.pages)
		cells, err := py.top(ctx)
		for len(cells) > 0 && err == nil {
			cells, err = py.belowAll(ctx, cells)
		}
		return err
	})
	if err := group.Wait(); err != nil {
		return err
	}
	return e.store.PutDrawings(layer, store.Redrawing{Complete: true})
}

func (py pyramid) write() error {
	const batchBytes = 8 << 20
	var batch store.Redrawing
	size := 0
	for p := range py.pages {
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

// top makes the levels that have too few cells to share out, by sharing out the features.
func (py pyramid) top(ctx context.Context) (deeper []feature.Cell, err error) {
	if py.layer.Bounds == nil {
		return nil, nil
	}
	ground := mercator.Project(*py.layer.Bounds)
	var ranges []drawing.Range
	for level := uint8(0); level <= quad.MaxLevel && drawing.Under(ground, level).Len() <= firstTiles; level++ {
		ranges = append(ranges, drawing.Under(ground, level))
	}
	var cuts []uint64
	if err := py.view(func(layer store.Layer) error {
		cuts = slices.Concat([]uint64{0}, layer.Cuts(), []uint64{math.MaxUint64})
		return nil
	}); err != nil {
		return nil, err
	}
	runs := len(cuts) - 1
	sheets := make([]*drawing.Sheet, min(runtime.GOMAXPROCS(0), mostSheets, runs))
	group, scanning := newCrew(ctx)
	for i := range sheets {
		sheets[i] = drawing.NewSheet(drawing.NewLegend(py.layer.Style), ranges...)
		from, to := cuts[i*runs/len(sheets)], cuts[(i+1)*runs/len(sheets)]
		group.Go(func() error {
			return py.view(func(layer store.Layer) error { return layer.Scan(from, to, nil, adding(scanning, sheets[i])) })
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	for _, other := range sheets[1:] {
		sheets[0].Merge(other)
	}
	return py.keep(ctx, sheets[0], ranges[len(ranges)-1].Level)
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
	return py.keep(ctx, sheet, last)
}

// keep stores the heavy pages of a sheet, and returns the cells of its last level that call for more.
func (py pyramid) keep(ctx context.Context, sheet *drawing.Sheet, last uint8) (deeper []feature.Cell, err error) {
	for cell, tile := range sheet.Tiles() {
		if tile.Work < storedWork {
			continue
		}
		select {
		case py.pages <- feature.Page{Key: feature.PageKey{Cell: cell}, Data: tile.Pack()}:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
		if cell.Level == last && last < quad.MaxLevel && tile.Detail >= deeperDetail {
			deeper = append(deeper, cell)
		}
	}
	return deeper, nil
}
