package desktop

import (
	"context"
	"errors"
	"slices"
	"time"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/app/describe"
	"cairn/internal/data/wire"
	"cairn/internal/geo/mercator"
	"cairn/internal/query/rules"
)

func counted(n int, noun string) string { return describe.Count(int64(n), noun) }

// inOrder puts layers as the user left them, with new ones on top.
func (d *Desktop) inOrder(layers []feature.Layer) []feature.Layer {
	rank := func(l feature.Layer) int {
		if was, known := (feature.Catalog{Layers: d.Layers}).Layer(l.ID); known {
			l = was // it may have been renamed
		}
		return slices.Index(d.place().Order, l.Name)
	}
	slices.Reverse(layers)
	slices.SortStableFunc(layers, func(a, b feature.Layer) int { return rank(a) - rank(b) })
	return layers
}

func (d *Desktop) setLayers(layers []feature.Layer) {
	all := slices.Clone(layers)
	layers = slices.DeleteFunc(layers, func(l feature.Layer) bool { return rules.HoldsFiles(l.ID, all) })
	place, redefined, areFirst := d.place(), false, len(d.Layers) == 0
	for _, l := range layers {
		was, known := feature.Catalog{Layers: d.Layers}.Layer(l.ID)
		redefined = redefined || known && !slices.Equal(was.Fields, l.Fields)
		if i := slices.Index(place.Hidden, was.Name); i >= 0 {
			place.Hidden[i] = l.Name
		}
		if known && place.Active == was.Name {
			place.Active = l.Name
		}
	}
	d.Layers, place.Order = layers, wire.Each(layers, func(l feature.Layer) string { return l.Name })
	if _, ok := d.Active(); !ok && len(layers) > 0 {
		place.Active = layers[0].Name
	}
	if active, _ := d.Active(); redefined || d.Table.Open && d.Table.Layer.ID != active.ID {
		d.reloadTable()
	}
	if _, exists := d.layer(d.Selection.Layer); !exists {
		d.Selection = Selection{}
	}
	if areFirst && len(layers) > 0 {
		d.resume()
	} else {
		d.fitActive()
	}
	d.repaint()
	d.OnChange(OfLayers | OfSelection | OfMarks)
}

func (d *Desktop) layer(id feature.LayerID) (feature.Layer, bool) {
	return feature.Catalog{Layers: d.Layers}.Layer(id)
}

// Active returns the layer that tools and panels work on.
func (d *Desktop) Active() (feature.Layer, bool) {
	return feature.Catalog{Layers: d.Layers}.Named(d.place().Active)
}

// Activate makes a layer the active one.
func (d *Desktop) Activate(name string) {
	if d.place().Active == name {
		return
	}
	d.place().Active, d.Pointer.sketch = name, nil
	d.fitActive()
	d.reloadTable()
	d.reloadHistory()
	d.OnChange(OfLayers | OfMarks)
}

// fitActive goes into or out of a site grid, if the active layer needs that.
func (d *Desktop) fitActive() {
	if l, ok := d.Active(); ok && !d.fits(l) && d.opening == nil {
		d.showLayers(l)
	}
}

// Shown reports whether a layer is switched on.
func (d *Desktop) Shown(name string) bool { return !slices.Contains(d.place().Hidden, name) }

// Show switches a layer on or off.
func (d *Desktop) Show(name string, on bool) {
	place, wasHidden := d.place(), !d.Shown(name)
	if place.Hidden = slices.DeleteFunc(place.Hidden, func(hidden string) bool { return hidden == name }); !on {
		place.Hidden = append(place.Hidden, name)
	}
	// A selection follows every commit to its features, which a layer that is off must not cost.
	if l, selected := d.Selected(); !on && selected && l.Name == name {
		d.Deselect()
	}
	if on && d.Table.Layer.Name == name && errors.Is(d.Table.Problem, errOutdated) {
		d.reloadTable()
	}
	if on && wasHidden && d.Client() != nil {
		d.refresh()
	}
	d.repaint()
	d.OnChange(OfLayers)
}

// InRange reports whether a layer that is switched on is drawn at this zoom and in this system.
func (d *Desktop) InRange(l feature.Layer) bool { return d.fits(l) && l.Style.ShowsAt(d.View.Zoom) }

// visible returns the layers that are drawn at this zoom, from the top down.
func (d *Desktop) visible() []feature.Layer {
	return slices.DeleteFunc(slices.Clone(d.Layers), func(l feature.Layer) bool { return !d.Shown(l.Name) || !d.InRange(l) })
}

// Reorder moves the active layer down the list, or up if by is negative.
func (d *Desktop) Reorder(by int) {
	from := slices.Index(d.place().Order, d.place().Active)
	if to := from + by; from >= 0 && 0 <= to && to < len(d.Layers) {
		layers := slices.Clone(d.Layers)
		layers[from], layers[to] = layers[to], layers[from]
		d.setLayers(layers)
	}
}

// Alter commits a change to layers at once, and then makes a layer active if one is named.
func (d *Desktop) Alter(message, activate string, change func(*client.Tx) error) {
	d.inTurn(message, func(ctx context.Context, s *session, job *Job) (func(), error) {
		revision, err := s.client.Update(ctx, func(tx *client.Tx) error {
			tx.SetMessage(message)
			return change(tx)
		})
		status := s.client.Status()
		job.committed = true
		return func() {
			if d.noteStatus(status); activate != "" {
				d.Activate(activate)
			}
			d.Editing.own = append(d.Editing.own, revision)
		}, err
	})
}

// Resize tells the desktop the size of the map.
func (d *Desktop) Resize(width, height, ratio float64) {
	v := d.View
	if v.Width, v.Height, v.Ratio = width, height, ratio; v == d.View || min(width, height) < 1 {
		return
	}
	if d.View = v; d.aim != nil {
		d.zoomTo(*d.aim)
	} else {
		d.setView(v.limited())
	}
}

func (d *Desktop) setView(v Viewport) {
	if d.View, d.aim = v, nil; d.Client() != nil && d.opening == nil {
		d.place().Camera = new(v.stored())
	}
	if d.repaint(); d.Statistics.InView {
		d.follow(150 * time.Millisecond)
	}
	d.OnChange(OfView | OfMarks)
}

// Pan moves the picture by some pixels.
func (d *Desktop) Pan(dx, dy float64) { d.setView(d.View.panned(dx, dy)) }

// Zoom zooms in by some levels, or out, keeping a point still.
func (d *Desktop) Zoom(by float64, at Point) { d.setView(d.View.zoomed(by, at)) }

// Centre returns the middle of the map.
func (d *Desktop) Centre() Point { return Point{d.View.Width / 2, d.View.Height / 2} }

func (d *Desktop) zoomTo(r mercator.Rect) {
	if d.View.Width == 0 {
		d.aim = &r
		return
	}
	d.setView(d.View.fitted(r))
}

// ZoomToAll shows all of the layers that are switched on.
func (d *Desktop) ZoomToAll() {
	r := d.View.System.Whole(slices.DeleteFunc(slices.Clone(d.Layers), func(l feature.Layer) bool { return !d.Shown(l.Name) || !d.fits(l) }))
	if d.View.System.Projection == nil && r.X1-r.X0 >= 1 && r.Y1-r.Y0 > 0.6 {
		r = mercator.Rect{X0: 0.15, Y0: 0.2, X1: 0.94, Y1: 0.66} // where people live
	}
	d.zoomTo(r)
}

// ZoomToLayer shows all of the active layer.
func (d *Desktop) ZoomToLayer() {
	if l, ok := d.Active(); ok && l.Bounds != nil {
		d.zoomTo(d.View.System.Whole([]feature.Layer{l}))
	} else if ok {
		d.say("This layer has nothing to zoom to yet.")
	}
}

// ZoomToFeatures shows some features, with room around them.
func (d *Desktop) ZoomToFeatures(features ...*feature.Feature) {
	var layers []feature.Layer
	for _, f := range features {
		if f == nil {
			continue
		}
		if box, ok := f.Geometry.Bounds(); ok {
			layers = append(layers, feature.Layer{Bounds: &box})
		}
	}
	if r := d.View.System.Whole(layers); len(layers) == 1 && layers[0].Bounds.West == layers[0].Bounds.East && layers[0].Bounds.South == layers[0].Bounds.North {
		d.GoTo(feature.Position{Lon: layers[0].Bounds.West, Lat: layers[0].Bounds.South})
	} else if len(layers) > 0 {
		d.zoomTo(r.Grown(max(r.X1-r.X0, r.Y1-r.Y0) / 4))
	}
}

// GoTo centres the map on a place, and marks it.
func (d *Desktop) GoTo(p feature.Position) {
	const closeEnough = 7
	d.setView(d.View.restored(Camera{mercator.X(p.Lon), mercator.Y(p.Lat), max(d.View.Zoom, closeEnough)}).limited())
	d.flash([]feature.Feature{{Geometry: pointAt(p)}})
}

// Bookmarks returns those of the open source.
func (d *Desktop) Bookmarks() []Bookmark { return d.place().Bookmarks }

// AddBookmark remembers the view, in place of any with that name.
func (d *Desktop) AddBookmark(name string) {
	d.RemoveBookmark(name)
	d.place().Bookmarks = append(d.place().Bookmarks, Bookmark{name, d.View.stored()})
}

// RemoveBookmark forgets one.
func (d *Desktop) RemoveBookmark(name string) {
	d.place().Bookmarks = slices.DeleteFunc(d.place().Bookmarks, func(b Bookmark) bool { return b.Name == name })
}

// Visit goes to a bookmark.
func (d *Desktop) Visit(b Bookmark) { d.setView(d.View.restored(b.Camera).limited()) }
