package engine

import (
	"context"
	"runtime"

	"golang.org/x/sync/errgroup"

	"cairn/feature"
	"cairn/internal/drawing"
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
	// levelsPerPass is how many levels share one pass over the features.
	levelsPerPass = 3
)

// A pass makes the levels from first on, under one cell.
type pass struct {
	cell  feature.Cell
	first uint8
}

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
	group, ctx := errgroup.WithContext(ctx)
	group.Go(py.write)
	group.Go(func() (err error) {
		defer close(py.pages)
		for passes := []pass{{}}; len(passes) > 0 && err == nil; {
			passes, err = py.runPasses(ctx, passes)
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

// runPasses runs passes side by side, and returns those that must follow.
func (py pyramid) runPasses(ctx context.Context, passes []pass) ([]pass, error) {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	deeper := make([][]pass, len(passes))
	for i, p := range passes {
		group.Go(func() (err error) {
			deeper[i], err = py.run(ctx, p)
			return err
		})
	}
	err := group.Wait()
	var next []pass
	for _, more := range deeper {
		next = append(next, more...)
	}
	return next, err
}

func (py pyramid) run(ctx context.Context, p pass) (deeper []pass, err error) {
	last := min(p.first+levelsPerPass-1, quad.MaxLevel)
	var ranges []drawing.Range
	for level := p.first; level <= last; level++ {
		ranges = append(ranges, drawing.Below(p.cell, level))
	}
	sheet := drawing.NewSheet(drawing.NewLegend(py.layer.Style), ranges...)
	err = py.store.View(func(s store.Snapshot) error {
		layer, err := s.Stored(py.layer.ID)
		if err != nil {
			return err
		}
		return layer.Search(quad.Rect(p.cell), func(row record.Row) error {
			if err := ctx.Err(); err != nil {
				return err
			}
			return sheet.Add(row)
		})
	})
	if err != nil {
		return nil, err
	}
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
			deeper = append(deeper, pass{cell, last + 1})
		}
	}
	return deeper, nil
}
