package desktop

import (
	"cmp"
	"context"
	"errors"
	"image"
	"image/color"
	"image/draw"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/app/config"
	"cairn/internal/app/sample"
	"cairn/internal/carto/basemap"
	"cairn/internal/carto/paint"
	"cairn/internal/carto/render"
	"cairn/internal/geo/crs"
	"cairn/internal/geo/mercator"
)

// A Picture is an image of some ground, which can be moved and stretched to follow the view.
type Picture struct {
	Image *image.RGBA
	Rect  mercator.Rect
}

// A paintOrder is all that a picture depends on. The painter has it to itself.
type paintOrder struct {
	scene   client.Scene
	system  *crs.Map
	paper   color.NRGBA
	basemap *basemap.Basemap
	over    []paint.Group
	// selection, if set, goes under those.
	selection *largeSelection
	// faded pales the layers, so that what is over them stands out on any style.
	faded bool
	// tiers, if set, is the layer whose cached pages are to be tinted.
	tiers feature.LayerID
}

// SetDark switches the map to or from dark colours.
func (d *Desktop) SetDark(dark bool) {
	if d.dark != dark {
		d.dark = dark
		d.repaint()
		d.OnChange(OfLayers | OfView)
	}
}

// Paper returns the colour of empty ground.
func (d *Desktop) Paper() color.NRGBA { return d.Tint(color.NRGBA{R: 0xfb, G: 0xfa, B: 0xf7, A: 0xff}) }

// Tint returns a style's colour as it is shown. In the dark, light and dark change places, and hues stay.
func (d *Desktop) Tint(c color.NRGBA) color.NRGBA {
	if !d.dark || d.overlay.basemap != nil {
		return c
	}
	const black, white = 26.0, 240.0
	shift := 255 - float64(max(c.R, c.G, c.B)) - float64(min(c.R, c.G, c.B))
	flip := func(v uint8) uint8 { return uint8(black + (float64(v)+shift)*(white-black)/255) }
	return color.NRGBA{R: flip(c.R), G: flip(c.G), B: flip(c.B), A: c.A}
}

// Tinted returns a layer's style as it is shown. The colours of classes mean
// something, so they stay, and with them the outlines and labels that lie on them.
func (d *Desktop) Tinted(l feature.Layer) feature.Style {
	s := l.Style
	if s.Fill = d.Tint(s.Fill); s.ColorBy != nil && l.Dimension == 2 {
		return s
	}
	if s.Stroke = d.Tint(s.Stroke); s.Label != nil {
		s.Label = &feature.Labelling{Field: s.Label.Field, Size: s.Label.Size, Color: d.Tint(s.Label.Color), Halo: d.Tint(s.Label.Halo)}
	}
	return s
}

func (d *Desktop) order() paintOrder {
	v := d.View
	width, height := math.Ceil(v.Width*v.Ratio), math.Ceil(v.Height*v.Ratio)
	r := v.Rect()
	r.X1, r.Y1 = r.X0+width/v.Ratio/v.scale(), r.Y0+height/v.Ratio/v.scale()
	o := paintOrder{
		scene:  client.Scene{Box: r.Box(), Width: int(width), Height: int(height), PixelRatio: v.Ratio, Projection: (*client.Projection)(v.System.Projection), Extent: v.System.Extent(r)},
		system: v.System, paper: d.Paper(), basemap: d.overlay.basemap, faded: d.Editing.Clash() != nil,
	}
	if v.System.IsSite() {
		o.basemap = nil
	}
	if o.basemap == nil {
		o.scene.Background = o.paper
	}
	for _, l := range slices.Backward(d.visible()) {
		l.Style = d.Tinted(l)
		edits, edited := d.Editing.of(l)
		o.scene.Layers = append(o.scene.Layers, client.SceneLayer{Name: l.Name, Style: &l.Style, Edits: edits})
		if !o.faded {
			o.over = append(o.over, traced(edited, MineColor, 2.5))
		}
	}
	if active, _ := d.Active(); d.overlay.tiers {
		o.tiers = active.ID
	}
	if !o.faded {
		o.selection = d.Selection.large
	}
	o.over = append(o.over, d.highlights()...)
	return o
}

// repaint asks for a new picture, in place of any that has not been started.
func (d *Desktop) repaint() {
	if d.Client() == nil || d.View.Width < 1 || d.opening != nil {
		return
	}
	select {
	case <-d.session.redraw:
	default:
	}
	d.session.redraw <- d.order()
}

// paint draws the latest order, and again whenever a commit changes what it shows.
func (d *Desktop) paint(s *session) {
	m := s.client.NewMap()
	defer m.Close()
	var drawing sync.WaitGroup
	defer drawing.Wait()
	var order paintOrder
	var shown latest[func()]
	for cancel := func() {}; ; {
		select {
		case order = <-s.redraw:
		case <-m.Changed():
		case <-s.ctx.Done():
			cancel()
			return
		}
		// A view that only waits for the network gives way. One that is being drawn is finished, or a drag would show none.
		cancel()
		drawing.Wait()
		select {
		case order = <-s.redraw:
		default:
		}
		ctx, stop := context.WithCancel(s.ctx)
		if cancel = stop; order.scene.Width > 0 {
			o := order
			drawing.Go(func() {
				d.drawOrder(ctx, s, m, o, func(show func()) {
					unlessOutdated := func() {
						if o.system == d.View.System {
							show()
						}
					}
					if shown.put(unlessOutdated) { // or else the UI has yet to take the one before, and will take this instead
						d.back(s.ctx, func() { shown.take()() })
					}
				})
			})
		}
	}
}

// latest holds only the last value put.
type latest[T any] struct {
	mu    sync.Mutex
	value T
	full  bool
}

func (l *latest[T]) put(v T) (wasEmpty bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	wasEmpty, l.value, l.full = !l.full, v, true
	return wasEmpty
}

func (l *latest[T]) take() T {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.full = false
	return l.value
}

func (d *Desktop) drawOrder(ctx context.Context, s *session, m *client.Map, o paintOrder, deliver func(func())) {
	partial := func(frame client.Frame) {
		p := o.finish(s, frame)
		deliver(func() {
			d.Partial, d.Link.Origin = p, "Loading…"
			d.OnChange(OfPicture | OfStatus)
		})
	}
	frame, err := m.Draw(ctx, o.scene, partial)
	if errors.Is(err, context.Canceled) || errors.Is(err, feature.ErrNotFound) { // a new order is on its way
		return
	}
	var p *Picture
	if frame.Image != nil {
		p = o.finish(s, frame)
	}
	deliver(func() {
		// Drawing the same view again, as for a highlight, does not change where it came from.
		again := p != nil && d.Picture != nil && p.Rect == d.Picture.Rect && frame.FromDisk+frame.FromServer == 0
		if !again || !strings.HasPrefix(d.Link.Origin, viewFrom) {
			d.Link.Origin = origin(frame)
		}
		if p != nil && d.Picture != nil {
			defer m.Recycle(d.Picture.Image) // by when the window shows the new one
		}
		d.Picture, d.Partial = cmp.Or(p, d.Picture), nil
		if errors.Is(err, feature.ErrUnavailable) {
			d.Link.Origin = "Hatched ground is not cached"
		} else {
			d.Fail(err)
		}
		d.OnChange(OfPicture | OfStatus)
	})
}

const viewFrom = "View from "

func origin(frame client.Frame) string {
	var places []string
	for i, pages := range [...]int{frame.FromMemory, frame.FromDisk, frame.FromServer} {
		if pages > 0 {
			places = append(places, [...]string{"memory", "disk", "server"}[i])
		}
	}
	if len(places) == 0 {
		return ""
	}
	return viewFrom + strings.Join(places, " + ")
}

// finish puts the basemap under a frame, and the highlights over it.
func (o paintOrder) finish(s *session, frame client.Frame) *Picture {
	p := &Picture{frame.Image, o.system.Rect(frame.Extent)}
	grid := render.Fit(p.Rect, o.scene.Width, o.scene.Height)
	if grid.Projection = o.system.Projection; o.basemap != nil {
		p.Image = image.NewRGBA(frame.Image.Rect)
		draw.Draw(p.Image, p.Image.Rect, image.NewUniform(o.paper), image.Point{}, draw.Src)
		o.basemap.Draw(p.Image, grid, o.scene.PixelRatio)
		draw.Draw(p.Image, p.Image.Rect, frame.Image, image.Point{}, draw.Over)
	}
	if veil := o.paper; o.faded {
		veil.A = 0xb8
		draw.Draw(p.Image, p.Image.Rect, image.NewUniform(veil), image.Point{}, draw.Over)
	}
	if o.selection != nil {
		o.over = append(o.selection.draw(p.Image, grid, o.scene.PixelRatio), o.over...)
	}
	if o.tiers != 0 {
		o.over = append(tierGroups(s, o.tiers, grid.Level()), o.over...)
	}
	_ = paint.Overlay(p.Image, grid, o.scene.PixelRatio, o.over) // it reads only what it has itself just written
	return p
}

// applyBasemap starts or stops the basemap, as the settings say.
func (d *Desktop) applyBasemap() {
	s := d.session
	if d.overlay.stopBasemap != nil {
		d.overlay.stopBasemap()
	}
	if d.overlay.basemap = nil; s != nil && d.Settings.BasemapOn && basemap.Validate(d.Settings.BasemapURL) == nil {
		ctx, stop := context.WithCancel(s.ctx)
		told := false
		d.overlay.stopBasemap = stop
		d.overlay.basemap = basemap.New(ctx, d.Settings.BasemapURL, filepath.Join(cmp.Or(d.flags.CacheDir, config.CacheDir()), "basemap"), func(err error) {
			d.back(ctx, func() {
				if d.repaint(); err != nil && !told {
					told = true
					d.Fail(err)
				}
			})
		})
	}
	d.repaint()
	d.OnChange(OfLayers | OfView)
}

// SetBasemap sets the basemap, and whether it is shown.
func (d *Desktop) SetBasemap(template, credit string, on bool) error {
	if err := basemap.Validate(template); on && err != nil {
		return err
	}
	if on && strings.TrimSpace(credit) == "" {
		return errors.New("a basemap needs the credit that its provider asks for")
	}
	d.Settings.BasemapURL, d.Settings.BasemapCredit, d.Settings.BasemapOn = template, credit, on
	d.applyBasemap()
	return nil
}

// Credit returns whose data the map shows, as far as the app knows.
func (d *Desktop) Credit() string {
	var credits []string
	if d.View.System.IsSite() {
		return ""
	}
	if d.overlay.basemap != nil {
		credits = append(credits, d.Settings.BasemapCredit)
	}
	if d.Link.Source == (Source{}) && len(d.Layers) > 0 {
		credits = append(credits, sample.Credit)
	}
	return strings.Join(credits, " · ")
}
