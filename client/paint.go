package client

import (
	"cmp"
	"context"
	"image"
	"maps"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"cairn/datacache"
	"cairn/feature"
	"cairn/internal/carto/label"
	"cairn/internal/carto/paint"
	"cairn/internal/carto/render"
	"cairn/internal/data/page"
	"cairn/txn"
)

const (
	// keptAround is how many tiles beyond the view are kept for a pan back.
	keptAround = 3
	// progressPeriod is how often a view that is waiting for pages shows what it has.
	progressPeriod = 30 * time.Millisecond
)

var (
	pixelPool  = sync.Pool{New: func() any { return new(render.Pixels) }}
	canvasPool = sync.Pool{New: func() any { return render.NewCanvas() }}
)

// A tile is a square of the picture. It has pixels once it has been drawn whole.
type tile struct {
	at image.Point
	// cells has, for each layer, those within its pen's reach.
	cells  [][]render.Placement
	keys   []feature.PageKey
	pixels *render.Pixels
	// labels has those anchored in the tile, in the grid's pixels.
	labels []label.Candidate
}

func drawingKey(layer feature.LayerID, cell feature.Cell) feature.PageKey {
	return feature.PageKey{Layer: layer, Cell: cell, Part: feature.PartDrawing}
}

func (m *Map) newTile(at image.Point) *tile {
	t := &tile{at: at}
	for i, layer := range m.look.layers {
		t.cells = append(t.cells, m.grid.Cells(render.TilePixels(at), m.look.brushes[i].Reach()))
		for _, p := range t.cells[i] {
			t.keys = append(t.keys, drawingKey(layer.ID, p.Cell))
		}
	}
	return t
}

func (t *tile) erase() {
	if t.pixels != nil {
		pixelPool.Put(t.pixels)
		t.pixels = nil
	}
}

func (m *Map) dropTiles(unwanted func(image.Point, *tile) bool) {
	for at, t := range m.tiles {
		if unwanted(at, t) {
			t.erase()
			delete(m.tiles, at)
		}
	}
}

// plan returns the tiles of a view, with the stale ones erased.
func (m *Map) plan(view image.Rectangle) (tiles []*tile) {
	span := render.Tiles(view)
	m.dropTiles(func(at image.Point, t *tile) bool {
		return !at.In(span) && (t.pixels == nil || !at.In(span.Inset(-keptAround)))
	})
	for y := span.Min.Y; y < span.Max.Y; y++ {
		for x := span.Min.X; x < span.Max.X; x++ {
			at := image.Pt(x, y)
			if m.tiles[at] == nil {
				m.tiles[at] = m.newTile(at)
			}
			tiles = append(tiles, m.tiles[at])
		}
	}
	m.client.step(func(txn.Instant) {
		shown := map[feature.PageKey]bool{}
		for _, t := range m.tiles {
			for _, key := range t.keys {
				if shown[key] = false; m.shown[key] {
					t.erase()
				}
			}
		}
		m.show(shown)
	})
	return tiles
}

// around returns the pages in ever wider rings around a view. Those of other zooms spared no round trips, for their bytes.
func (m *Map) around(view image.Rectangle) (keys []feature.PageKey) {
	seen := map[feature.Cell]bool{}
	for _, margin := range [...]float64{render.TileSize, 3 * render.TileSize, 7 * render.TileSize} {
		for _, p := range m.grid.Cells(view, margin) {
			for i := 0; i < len(m.look.layers) && !seen[p.Cell]; i++ {
				keys = append(keys, drawingKey(m.look.layers[i].ID, p.Cell))
			}
			seen[p.Cell] = true
		}
	}
	return keys
}

// A painting is one view being drawn.
type painting struct {
	*Map
	ctx    context.Context
	view   image.Rectangle
	online bool
	slots  map[feature.PageKey]*slot
	pages  map[feature.PageKey]func() (feature.Block, error)
	// edited has, for each layer, the pages of its edits.
	edited []map[feature.Cell]page.Drawing
	// origins counts pages by tier, with Nowhere for the server.
	origins [datacache.Disk + 1]atomic.Int32

	copying sync.RWMutex // read-held by the workers, which write to different parts of image
	image   *image.RGBA
	painted atomic.Int32
}

func (m *Map) paint(ctx context.Context, view image.Rectangle, online bool, progress func(Frame)) (Frame, error) {
	p := &painting{Map: m, ctx: ctx, view: view, online: online, pages: map[feature.PageKey]func() (feature.Block, error){}}
	tiles := m.plan(view)
	var keys []feature.PageKey
	reused := map[feature.PageKey]bool{}
	for _, t := range tiles {
		for _, key := range t.keys {
			if t.pixels != nil {
				reused[key] = true
			} else if p.pages[key] == nil {
				keys, p.pages[key] = append(keys, key), sync.OnceValues(func() (feature.Block, error) { return p.load(key) })
			}
		}
	}
	maps.DeleteFunc(reused, func(key feature.PageKey, _ bool) bool { return p.pages[key] != nil })
	p.origins[datacache.Memory].Add(int32(len(reused)))
	if online {
		var leave func()
		p.slots, leave = m.client.request(keys, func() []feature.PageKey { return m.around(view) })
		defer leave()
	}
	span := render.Tiles(view)
	for i, layer := range m.look.layers {
		cells := m.grid.Cells(image.Rectangle{span.Min.Mul(render.TileSize), span.Max.Mul(render.TileSize)}, m.look.brushes[i].Reach())
		pages, err := paint.Group{Layer: layer.Layer, Features: layer.edited}.Pages(cells)
		if p.edited = append(p.edited, pages); err != nil {
			return Frame{}, err
		}
	}
	// What is at hand is drawn while the rest is on its way.
	atHand, awaited := p.partition(tiles)
	p.preload(keys)
	p.image = m.blankImage(view.Size())
	err := p.paintAll(atHand)
	if len(awaited) > 0 {
		done := make(chan error, 1)
		go func() { done <- p.paintAll(awaited) }()
		err = cmp.Or(p.report(done, progress), err)
	}
	p.writeLabels(tiles)
	return p.frame(p.image), err
}

func (p *painting) partition(tiles []*tile) (atHand, awaited []*tile) {
	for _, t := range tiles {
		if t.pixels == nil && slices.ContainsFunc(t.keys, func(key feature.PageKey) bool { return p.slots[key] != nil }) {
			awaited = append(awaited, t)
		} else {
			atHand = append(atHand, t)
		}
	}
	return atHand, awaited
}

// report shows the picture so far until the rest is done.
func (p *painting) report(done <-chan error, progress func(Frame)) error {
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
			progress(p.frame(&partial))
		}
		select {
		case err := <-done:
			return err
		case <-ticker.C:
		}
	}
}

func (p *painting) frame(img *image.RGBA) Frame {
	return Frame{
		Image: img, Box: p.grid.Rect(p.view).Box(), FromMemory: int(p.origins[datacache.Memory].Load()),
		FromDisk: int(p.origins[datacache.Disk].Load()), FromServer: int(p.origins[datacache.Nowhere].Load()),
	}
}

// load returns a page from the cache, or waits for it.
func (p *painting) load(key feature.PageKey) (feature.Block, error) {
	for s := p.slots[key]; ; {
		if s != nil {
			select {
			case <-s.done:
				p.origins[datacache.Nowhere].Add(1)
				return s.block, s.err
			case <-p.ctx.Done():
				return nil, p.ctx.Err()
			}
		}
		if block, tier := p.client.cache.Get(key); block != nil {
			p.origins[tier].Add(1)
			return block, nil
		}
		if !p.online {
			return p.derive(key)
		}
		// It was evicted since the request was made.
		slots, leave := p.client.request([]feature.PageKey{key}, func() []feature.PageKey { return nil })
		defer leave()
		s = slots[key]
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

// preload unpacks the pages that are on disk. Left to the tiles, which share them, all cores would wait for one.
func (p *painting) preload(keys []feature.PageKey) {
	keys = slices.DeleteFunc(keys, func(key feature.PageKey) bool { return p.client.cache.Where(key) != datacache.Disk })
	onAllCores(len(keys), func(i int) { _, _ = p.pages[keys[i]]() }) // the tiles report a failure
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

func (p *painting) drawTile(canvas *render.Canvas, t *tile) (err error) {
	t.pixels.Fill(p.look.background)
	t.labels = nil
	var sources []render.Source
	for i, layer := range p.look.layers {
		sources = sources[:0]
		for _, placement := range t.cells[i] {
			block, problem := p.pages[drawingKey(layer.ID, placement.Cell)]()
			if err = cmp.Or(err, problem); problem == nil {
				sources = append(sources, render.Source{Placement: placement, Page: page.Drawing(block), Hidden: layer.hidden})
			}
			if edits := p.edited[i][placement.Cell]; edits != nil {
				sources = append(sources, render.Source{Placement: placement, Page: edits})
			}
		}
		canvas.Draw(t.pixels, t.at, p.look.brushes[i], sources)
		t.collectLabels(i, layer, p.look.brushes[i], sources)
	}
	return err
}
