package client

import (
	"cmp"
	"context"
	"errors"
	"image"
	"image/color"
	"math"
	"slices"
	"sync"
	"sync/atomic"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/base/queue"
	"cairn/internal/carto/render"
	"cairn/internal/data/merge"
	"cairn/internal/data/wire"
	"cairn/internal/geo/mercator"
	"cairn/internal/geo/quad"
	cairnv1 "cairn/proto/cairn/v1"
	"cairn/txn"
)

// A Scene is what to draw.
type Scene struct {
	// Box is shown whole and in the middle, in Web Mercator. The world repeats to
	// the east and west, so its longitudes may have any size.
	Box feature.Box
	// Width and Height are in pixels.
	Width, Height int
	// PixelRatio is the number of pixels to each of a style's. Zero means 1.
	PixelRatio float64
	Background color.NRGBA
	// Layers are drawn in order, so the last is on top.
	Layers []SceneLayer
}

// A SceneLayer is one layer of a scene.
type SceneLayer struct {
	Name string
	// Style, if set, replaces the layer's own. It may have other colours and sizes,
	// and no labels, but which feature is in which class is the layer's to say.
	Style *feature.Style
	// Edits are drawn in place of the features that they change.
	Edits []feature.Change
}

// A Frame is a picture of a scene.
type Frame struct {
	// Image is the caller's to keep. What has not been drawn yet is transparent.
	Image *image.RGBA
	// Box is exactly what the image covers. After a pan it is up to half a pixel
	// from the scene's, so that the tiles drawn before still fit.
	Box feature.Box
	// FromMemory, FromDisk and FromServer count the pages that it was drawn from.
	FromMemory, FromDisk, FromServer int
}

// A Map draws one view after another, and keeps the tiles that a pan can use again.
type Map struct {
	client  *Client
	changed chan struct{}

	drawing sync.Mutex
	look    look
	grid    render.Grid
	tiles   map[image.Point]*tile
	ahead   prefetcher

	// spare is the memory of a picture that has been given back.
	spare atomic.Pointer[[]byte]

	// shown has the pages under the tiles, and whether each has changed since. It is guarded by Client.mu.
	shown map[feature.PageKey]bool
}

// A look is all that the tiles depend on, apart from their pages and their grid.
type look struct {
	background color.NRGBA
	ratio      float64
	layers     []styledLayer
	brushes    []*render.Brush
}

type styledLayer struct {
	feature.Layer
	// shown is the style to draw in.
	shown feature.Style
	// hidden has the ids of the features that are edited, in order, and edited those of them that still exist.
	hidden []feature.ID
	edited []feature.Feature
}

func (l styledLayer) equal(other styledLayer) bool {
	return l.ID == other.ID && l.Restyled == other.Restyled && l.Dimension == other.Dimension &&
		l.shown.Equal(other.shown) && slices.Equal(l.hidden, other.hidden) &&
		slices.EqualFunc(l.edited, other.edited, func(a, b feature.Feature) bool { return merge.Same(&a, &b) })
}

func withEdits(l styledLayer, edits []feature.Change) styledLayer {
	for _, edit := range edits {
		if l.hidden = append(l.hidden, edit.ID); edit.After != nil {
			l.edited = append(l.edited, *edit.After)
		}
	}
	slices.Sort(l.hidden)
	return l
}

// NewMap returns a map, which must be closed.
func (c *Client) NewMap() *Map {
	m := &Map{client: c, changed: make(chan struct{}, 1), tiles: map[image.Point]*tile{}}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.maps[m] = true
	return m
}

// Close waits for a Draw in progress, and frees the tiles.
func (m *Map) Close() {
	m.drawing.Lock()
	defer m.drawing.Unlock()
	m.ahead.stop()
	m.dropTiles(func(image.Point, *tile) bool { return true })
	m.client.step(func(txn.Instant) {
		m.show(nil)
		delete(m.client.maps, m)
	})
}

// Changed receives when drawing the last scene again may give another picture:
// after a commit that shows in it, a change to the layers, or a new connection.
func (m *Map) Changed() <-chan struct{} { return m.changed }

// Recycle lets a later frame use the memory of an image that nothing will read
// again, which is quicker than to get new memory. It may be called during a Draw.
func (m *Map) Recycle(img *image.RGBA) {
	if img != nil {
		m.spare.Store(new(img.Pix))
	}
}

func (m *Map) blankImage(size image.Point) *image.RGBA {
	if pix := m.spare.Swap(nil); pix != nil && len(*pix) == 4*size.X*size.Y {
		clear(*pix)
		return &image.RGBA{Pix: *pix, Stride: 4 * size.X, Rect: image.Rectangle{Max: size}}
	}
	return image.NewRGBA(image.Rectangle{Max: size})
}

// invalidate notes which pages have changed. It needs Client.mu.
func (m *Map) invalidate(touched func(feature.PageKey) bool, regardless bool) {
	for key := range m.shown {
		if touched(key) {
			m.shown[key], regardless = true, true
		}
	}
	if regardless {
		queue.Signal(m.changed)
	}
}

// show keeps the callbacks coming for some pages, even if the cache gives them up. It needs Client.mu.
func (m *Map) show(keys map[feature.PageKey]bool) {
	c := m.client
	for key := range keys {
		c.shown[key]++
		c.machine.Relying(txn.Copy{Page: key})
	}
	for key := range m.shown {
		if c.shown[key]--; c.shown[key] == 0 {
			delete(c.shown, key)
			c.reportIfGone(key)
		}
	}
	m.shown = keys
}

const (
	maxSide = 16384
	// The world is at least 32 pixels wide, and a pixel at least a millimetre.
	leastScale, greatestScale = 32, 1 << 36
)

func (s Scene) grid() (render.Grid, error) {
	box := s.Box
	if math.Abs(box.West)+math.Abs(box.East) < 1e6 {
		box.West, box.East = 0, 0
	}
	if err := box.Validate(); err != nil {
		return render.Grid{}, fault.New(feature.ErrInvalid, "the box to draw: %w", err)
	}
	if min(s.Width, s.Height) < 1 || max(s.Width, s.Height) > maxSide || !(0 <= s.PixelRatio && s.PixelRatio <= 16) {
		return render.Grid{}, fault.New(feature.ErrInvalid, "a picture has sides of 1 to %d pixels, and a pixel ratio of up to 16", maxSide)
	}
	grid := render.Fit(mercator.Project(s.Box), s.Width, s.Height)
	if !(leastScale <= grid.Scale && grid.Scale <= greatestScale) {
		return grid, fault.New(feature.ErrInvalid, "the box to draw is too small or too large for a picture of %dx%d", s.Width, s.Height)
	}
	return grid, nil
}

// Draw draws a scene on all cores, fetching in one round trip what the cache
// lacks. While it waits for that, it calls progress, if set, with the picture so far.
//
// If some pages cannot be had, it returns an error and also a frame with all the
// rest, hatched where it lacks them. Calls take turns, so cancel a view that is no longer wanted.
func (m *Map) Draw(ctx context.Context, scene Scene, progress func(Frame)) (Frame, error) {
	grid, err := scene.grid()
	if err != nil {
		return Frame{}, err
	}
	m.drawing.Lock()
	defer m.drawing.Unlock()
	const attempts = 4
	for attempt := 1; ; attempt++ {
		layers, online, err := m.client.settle(ctx, scene, grid)
		if err != nil {
			return Frame{}, err
		}
		m.setLook(look{background: scene.Background, ratio: cmp.Or(scene.PixelRatio, 1), layers: layers})
		view := m.place(grid, scene.Width, scene.Height)
		frame, err := m.paint(ctx, view, online, progress)
		if online && err == nil {
			m.prefetch(view)
		}
		// The connection may have been replaced, or a layer dropped, while the pages were on their way.
		if !online || attempt == attempts || !errors.Is(err, feature.ErrUnavailable) && !errors.Is(err, feature.ErrNotFound) {
			return frame, err
		}
		m.client.pause(ctx, attempt)
	}
}

// settle waits for a lease, and for the commits under way that show in a scene, and returns its layers.
func (c *Client) settle(ctx context.Context, scene Scene, grid render.Grid) (layers []styledLayer, online bool, err error) {
	err = c.View(ctx, func(tx *Tx) error {
		layers, online = nil, tx.txn != nil
		reads := &cairnv1.Reads{}
		for _, wanted := range scene.Layers {
			l, err := tx.Layer(wanted.Name)
			if err != nil {
				return err
			}
			style := *cmp.Or(wanted.Style, &l.Style)
			if err := style.Validate(); err != nil {
				return fault.New(feature.ErrInvalid, "layer %q: %w", l.Name, err)
			}
			if !style.ShowsAt(grid.Zoom(cmp.Or(scene.PixelRatio, 1))) {
				continue
			}
			margin := (style.MarkerRadius+style.StrokeWidth)*cmp.Or(scene.PixelRatio, 1) + 2
			window := quad.OnGlobe(grid.Rect(image.Rect(0, 0, scene.Width, scene.Height)).Grown(margin / grid.Scale).Box())
			layers = append(layers, withEdits(styledLayer{Layer: l, shown: style}, wanted.Edits))
			reads.Searches = append(reads.Searches, wire.FromSearch(l, feature.Query{Window: &window}))
		}
		return tx.lock(reads)
	})
	return layers, online, err
}

func (m *Map) setLook(l look) {
	if l.background == m.look.background && l.ratio == m.look.ratio && slices.EqualFunc(l.layers, m.look.layers, styledLayer.equal) {
		return
	}
	for _, layer := range l.layers {
		l.brushes = append(l.brushes, render.NewBrush(layer.shown, layer.Dimension, l.ratio))
	}
	m.look = l
	m.dropTiles(func(image.Point, *tile) bool { return true })
}

// place returns the pixels of a view on the map's grid, which becomes the view's own unless this is a pan.
func (m *Map) place(grid render.Grid, width, height int) image.Rectangle {
	const unnoticeable, farthest = 0.05, 1 << 24 // pixels
	x, y := (grid.X-m.grid.X)*grid.Scale, (grid.Y-m.grid.Y)*grid.Scale
	if math.Abs(m.grid.Scale/grid.Scale-1)*float64(max(width, height)) > unnoticeable || math.Abs(x)+math.Abs(y) > farthest {
		m.grid = grid
		m.dropTiles(func(image.Point, *tile) bool { return true })
	}
	corner := image.Pt(int(math.Round((grid.X-m.grid.X)*m.grid.Scale)), int(math.Round((grid.Y-m.grid.Y)*m.grid.Scale)))
	return image.Rect(0, 0, width, height).Add(corner)
}
