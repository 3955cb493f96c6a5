package client

import (
	"context"
	"image"
	"image/color"

	"cairn/feature"
	"cairn/internal/data/wire"
	"cairn/internal/geo/mercator"
	"cairn/internal/geo/warp"
	"cairn/internal/local/view"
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
	// Projection, if set, takes the place of Web Mercator, and Extent that of Box.
	Projection *Projection
	// Extent is two opposite corners in the projection's coordinates, each east first.
	Extent [4]float64
}

// A Projection is a coordinate system to draw in. It remembers the points that it has converted, so use one for many scenes.
type Projection warp.Projection

// NewProjection takes functions that convert pairs in place, between longitude and latitude in WGS 84 and metres east and north.
// They make those infinite that they cannot convert, and are called one at a time.
func NewProjection(fromWGS84, toWGS84 func(xy []float64)) *Projection {
	return (*Projection)(warp.New(warp.System{FromDegrees: fromWGS84, ToDegrees: toWGS84, Right: 1 / mercator.Equator, Up: 1 / mercator.Equator}))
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
	// In a projection it is a box round the ground that the image shows.
	Box feature.Box
	// FromMemory, FromDisk and FromServer count the pages that it was drawn from.
	FromMemory, FromDisk, FromServer int
	// Extent is exactly what the image covers in the scene's projection, or in metres of Web Mercator.
	Extent [4]float64
}

// A Map draws one view after another, and keeps the tiles that a pan can use again.
type Map struct{ inner *view.Map }

// NewMap returns a map, which must be closed.
func (c *Client) NewMap() *Map { return &Map{c.maps.New()} }

// Draw draws a scene on all cores, fetching in one round trip what the cache
// lacks. While it waits for that, it calls progress, if set, with the picture so far.
//
// If some pages cannot be had, it returns an error and also a frame with all the
// rest, hatched where it lacks them. Calls take turns, so cancel a view that is no longer wanted.
func (m *Map) Draw(ctx context.Context, scene Scene, progress func(Frame)) (Frame, error) {
	var report func(view.Frame)
	if progress != nil {
		report = func(f view.Frame) { progress(Frame(f)) }
	}
	frame, err := m.inner.Draw(ctx, view.Scene{
		Box: scene.Box, Width: scene.Width, Height: scene.Height, PixelRatio: scene.PixelRatio, Background: scene.Background,
		Layers:     wire.Each(scene.Layers, func(l SceneLayer) view.Layer { return view.Layer(l) }),
		Projection: (*warp.Projection)(scene.Projection), Extent: scene.Extent,
	}, report)
	return Frame(frame), err
}

// Changed receives when drawing the last scene again may give another picture:
// after a commit that shows in it, a change to the layers, or a new connection.
func (m *Map) Changed() <-chan struct{} { return m.inner.Changed() }

// Recycle lets a later frame use the memory of an image that nothing will read
// again, which is quicker than to get new memory. It may be called during a Draw.
func (m *Map) Recycle(img *image.RGBA) { m.inner.Recycle(img) }

// Close waits for a Draw in progress, and frees the tiles.
func (m *Map) Close() { m.inner.Close() }
