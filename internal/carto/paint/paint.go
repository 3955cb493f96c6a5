package paint

import (
	"cmp"
	"context"
	"image"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"cairn/feature"
	"cairn/internal/carto/render"
	"cairn/internal/data/page"
	"cairn/internal/geo/warp"
)

// progressPeriod is how often a view that is waiting for pages shows what it has.
const progressPeriod = 30 * time.Millisecond

// Pages are where a painting gets those that its plan needs.
type Pages struct {
	// Get is called once for each, on any goroutine, and may wait.
	Get func(feature.PageKey) (feature.Block, error)
	// Awaited tells those that are on their way. The tiles that need none of them are painted first.
	Awaited func(feature.PageKey) bool
	// Slow has those that take work to get. Left to the tiles, which share them, all cores would wait for one.
	Slow []feature.PageKey
	// Polar returns a layer's features in a box beyond Web Mercator. It may wait too.
	Polar func(feature.Layer, feature.Box) ([]feature.Feature, error)
}

// A painting is one plan being carried out.
type painting struct {
	*Painter
	ctx   context.Context
	view  image.Rectangle
	pages map[feature.PageKey]func() (feature.Block, error)
	// edited has, for each layer, the pages of its edits.
	edited []map[warp.Region]page.Drawing
	// caps returns, for each layer, the pages of the polar regions.
	caps []func() (map[warp.Region]page.Drawing, error)

	copying sync.RWMutex // read-held by the workers, which write to different parts of image
	image   *image.RGBA
	painted atomic.Int32
}

// Paint paints the view. While it waits for pages, it calls progress, if set, with the picture so far.
// If some cannot be had, it returns an error and also the picture, hatched where it lacks them.
func (plan *Plan) Paint(ctx context.Context, pages Pages, progress func(*image.RGBA)) (*image.RGBA, error) {
	p := &painting{Painter: plan.painter, ctx: ctx, view: plan.View, pages: map[feature.PageKey]func() (feature.Block, error){}}
	for _, key := range plan.Needed {
		p.pages[key] = sync.OnceValues(func() (feature.Block, error) { return pages.Get(key) })
	}
	if err := p.pageEdits(); err != nil {
		return nil, err
	}
	atHand, awaited := partition(plan.tiles, pages.Awaited)
	blank := slices.DeleteFunc(slices.Clone(plan.tiles), func(t *tile) bool { return t.pixels != nil })
	for n := range p.look.Layers {
		p.caps = append(p.caps, sync.OnceValues(func() (map[warp.Region]page.Drawing, error) { return p.capPages(n, blank, pages.Polar) }))
	}
	onAllCores(len(pages.Slow), func(i int) { _, _ = p.pages[pages.Slow[i]]() }) // the tiles report a failure
	p.image = p.blankImage(p.view.Size())
	err := p.paintAll(atHand)
	if len(awaited) > 0 {
		done := make(chan error, 1)
		go func() { done <- p.paintAll(awaited) }()
		err = cmp.Or(p.report(done, progress), err)
	}
	p.writeLabels(plan.tiles)
	return p.image, err
}

// pageEdits makes the drawing pages of the features that are edited.
func (p *painting) pageEdits() error {
	span := render.Tiles(p.view)
	for i, layer := range p.look.Layers {
		var cells []render.Placement
		if len(layer.edited) > 0 {
			cells = p.grid.For(layer.Layer).Cells(image.Rectangle{span.Min.Mul(render.TileSize), span.Max.Mul(render.TileSize)}, p.brushes[i].Reach())
		}
		pages, err := Group{Layer: layer.Layer, Features: layer.edited}.pages(p.grid, cells)
		if p.edited = append(p.edited, pages); err != nil {
			return err
		}
	}
	return nil
}

func partition(tiles []*tile, isAwaited func(feature.PageKey) bool) (atHand, awaited []*tile) {
	for _, t := range tiles {
		if t.pixels == nil && (slices.ContainsFunc(t.keys, isAwaited) || slices.ContainsFunc(t.keys, isPolar)) {
			awaited = append(awaited, t)
		} else {
			atHand = append(atHand, t)
		}
	}
	return atHand, awaited
}

// report shows the picture so far until the rest is done.
func (p *painting) report(done <-chan error, progress func(*image.RGBA)) error {
	if progress == nil {
		return <-done
	}
	ticker := time.NewTicker(progressPeriod)
	defer ticker.Stop()
	for shown := int32(0); ; {
		if painted := p.painted.Load(); painted > shown {
			p.copying.Lock()
			partial := *p.image
			partial.Pix, shown = slices.Clone(partial.Pix), painted
			p.copying.Unlock()
			progress(&partial)
		}
		select {
		case err := <-done:
			return err
		case <-ticker.C:
		}
	}
}

// onAllCores calls do with each number below count.
func onAllCores(count int, do func(int)) {
	var next atomic.Int32
	var workers sync.WaitGroup
	for range min(runtime.GOMAXPROCS(0), count) {
		workers.Go(func() {
			for i := int(next.Add(1)) - 1; i < count; i = int(next.Add(1)) - 1 {
				do(i)
			}
		})
	}
	workers.Wait()
}

// paintAll paints tiles, and returns the first error.
func (p *painting) paintAll(tiles []*tile) error {
	errs := make([]error, len(tiles))
	onAllCores(len(tiles), func(i int) {
		canvas := canvasPool.Get().(*render.Canvas)
		defer canvasPool.Put(canvas)
		errs[i] = p.paintTile(canvas, tiles[i])
	})
	return cmp.Or(errs...)
}

func (p *painting) paintTile(canvas *render.Canvas, t *tile) (err error) {
	if t.pixels == nil {
		t.pixels = pixelPool.Get().(*render.Pixels)
		if err = p.drawTile(canvas, t); err != nil {
			t.pixels.Hatch()
			defer t.erase() // it is shown with the layers that could be had, but not kept
		}
	}
	if err != nil && p.ctx.Err() != nil {
		return err
	}
	p.copying.RLock()
	defer p.copying.RUnlock()
	t.pixels.CopyTo(p.image, render.TilePixels(t.at).Min.Sub(p.view.Min))
	p.painted.Add(1)
	return err
}

// page returns the nth layer's page of a region. An empty one may be nil.
func (p *painting) page(n int, r warp.Region) (page.Drawing, error) {
	if r.Polar() {
		caps, err := p.caps[n]()
		return caps[r], err
	}
	block, err := p.pages[page.DrawingKey(p.look.Layers[n].ID, r.Cell)]()
	return page.Drawing(block), err
}

func (p *painting) drawTile(canvas *render.Canvas, t *tile) (err error) {
	t.pixels.Fill(p.look.Background)
	t.labels = nil
	var sources []render.Source
	for i, layer := range p.look.Layers {
		sources = sources[:0]
		for _, placement := range t.cells[i] {
			drawing, problem := p.page(i, placement.Region)
			if err = cmp.Or(err, problem); problem == nil && drawing != nil {
				sources = append(sources, render.Source{Placement: placement, Page: drawing, Hidden: layer.hidden})
			}
			if edits := p.edited[i][placement.Region]; edits != nil {
				sources = append(sources, render.Source{Placement: placement, Page: edits})
			}
		}
		canvas.Draw(t.pixels, t.at, p.brushes[i], sources)
		t.collectLabels(i, layer, p.brushes[i], sources)
	}
	return err
}
