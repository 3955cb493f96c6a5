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

// buildPyramid stores the drawing pages of an indexed layer, on all cores.
func buildPyramid(ctx context.Context, staging *store.Staging) error {
	pages := make(chan feature.Page, 256)
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return staging.PutDrawings(pages) })
	group.Go(func() error {
		defer close(pages)
		for passes := []pass{{}}; len(passes) > 0; {
			var err error
			if passes, err = runPasses(ctx, staging, passes, pages); err != nil {
				return err
			}
		}
		return nil
	})
	return group.Wait()
}

// runPasses runs passes side by side, and returns those that must follow.
func runPasses(ctx context.Context, staging *store.Staging, passes []pass, pages chan<- feature.Page) ([]pass, error) {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	deeper := make([][]pass, len(passes))
	for i, p := range passes {
		group.Go(func() (err error) {
			deeper[i], err = p.run(ctx, staging, pages)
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

func (p pass) run(ctx context.Context, staging *store.Staging, pages chan<- feature.Page) (deeper []pass, err error) {
	last := min(p.first+levelsPerPass-1, quad.MaxLevel)
	var ranges []drawing.Range
	for level := p.first; level <= last; level++ {
		ranges = append(ranges, drawing.Below(p.cell, level))
	}
	sheet := drawing.NewSheet(ranges...)
	err = staging.View(func(layer store.Layer) error {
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
		case pages <- feature.Page{Key: feature.PageKey{Cell: cell}, Data: tile.Pack()}:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
		if cell.Level == last && last < quad.MaxLevel && tile.Detail >= deeperDetail {
			deeper = append(deeper, pass{cell, last + 1})
		}
	}
	return deeper, nil
}
