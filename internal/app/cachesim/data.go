// Package cachesim compares replacement policies. It turns windows and views
// into the pages of a real layer, and replays those through package eviction.
package cachesim

import (
	"cmp"
	"context"
	"image"
	"slices"

	"cairn/databridge"
	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/carto/render"
	"cairn/internal/data/page"
	"cairn/internal/geo/mercator"
	"cairn/internal/geo/quad"
)

// Data is the shape of one layer: its pages, their sizes, and where its features are.
type Data struct {
	bridge databridge.DataBridge
	layer  feature.LayerID
	// Bytes is the size of the geometry pages, of which budgets are shares.
	Bytes int64

	sizes map[feature.PageKey]int64
	split map[feature.Cell]bool
	// places has the cells that have features and are not split, in the quadtree's order.
	places []place
	// unit is the side of the place that the median feature is in.
	unit float64
}

type place struct {
	cell feature.Cell
	// upTo counts the features in this place and those before it.
	upTo int
}

// A Reference is one use of a page.
type Reference struct {
	Key   feature.PageKey
	Bytes int64
}

// A Trace has the references of each request.
type Trace [][]Reference

// Load reads all the geometry pages of a layer, and keeps their sizes.
func Load(ctx context.Context, bridge databridge.DataBridge, layer feature.Layer) (*Data, error) {
	d := &Data{bridge: bridge, layer: layer.ID, sizes: map[feature.PageKey]int64{}, split: map[feature.Cell]bool{}}
	all := feature.PageRange{Layer: layer.ID, Parts: feature.PartGeometry, Below: new(feature.World())}
	features := 0
	var onLevel [quad.MaxLevel + 1]int
	err := bridge.Fetch(ctx, feature.PageRequest{Needed: []feature.PageRange{all}}, func(p feature.Page) error {
		ids, err := page.IDs(p.Data)
		d.sizes[p.Key], d.split[p.Key.Cell] = int64(len(p.Data)), page.IsSplit(p)
		if d.Bytes += int64(len(p.Data)); len(ids) > 0 && !page.IsSplit(p) {
			features += len(ids)
			onLevel[p.Key.Cell.Level] += len(ids)
			d.places = append(d.places, place{p.Key.Cell, features})
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	if len(d.places) < 2 {
		return nil, fault.New(feature.ErrInvalid, "layer %q has too few pages to compare policies on; name a larger one", layer.Name)
	}
	for level, above := uint8(0), 0; above <= features/2; level++ {
		d.unit, above = quad.Side(level), above+onLevel[level]
	}
	return d, nil
}

// Pages returns the number of geometry pages.
func (d *Data) Pages() int { return len(d.split) }

// placeAt returns the cell of the feature that is a share of the way through them all.
func (d *Data) placeAt(share float64) feature.Cell {
	nth := int(share*float64(d.places[len(d.places)-1].upTo)) + 1
	i, _ := slices.BinarySearchFunc(d.places, nth, func(p place, nth int) int { return cmp.Compare(p.upTo, nth) })
	return d.places[min(i, len(d.places)-1)].cell
}

// query returns the geometry pages that a query of each window reads, from the root down.
func (d *Data) query(windows []mercator.Rect) Trace {
	trace := make(Trace, len(windows))
	for i, window := range windows {
		region := quad.RegionOfRect(window)
		var walk func(feature.Cell)
		walk = func(cell feature.Cell) {
			key := feature.PageKey{Layer: d.layer, Cell: cell, Part: feature.PartGeometry}
			trace[i] = append(trace[i], Reference{key, d.sizes[key]})
			for _, child := range quad.Children(cell) {
				if d.split[cell] && region.Reaches(child) {
					walk(child)
				}
			}
		}
		walk(feature.Cell{})
	}
	return trace
}

// The size of a view, in pixels.
const viewWidth, viewHeight = 1280, 800

// Draw returns the drawing pages under each view, and fetches those whose size it does not know yet.
func (d *Data) Draw(ctx context.Context, views []feature.Box) (Trace, error) {
	trace := make(Trace, len(views))
	for i, view := range views {
		grid := render.Fit(mercator.Project(view), viewWidth, viewHeight)
		if !(viewWidth/40 <= grid.Scale && grid.Scale <= 1<<36) {
			return nil, fault.New(feature.ErrInvalid, "view %d is too small or too large to draw; give it another box", i+1)
		}
		var unknown feature.PageRequest
		for _, p := range grid.Cells(image.Rect(0, 0, viewWidth, viewHeight), 0) {
			key := feature.PageKey{Layer: d.layer, Cell: p.Cell, Part: feature.PartDrawing}
			trace[i] = append(trace[i], Reference{Key: key})
			if _, known := d.sizes[key]; !known {
				unknown.Needed = append(unknown.Needed, feature.PageRange{Layer: d.layer, Cell: p.Cell, Parts: key.Part})
			}
		}
		if len(unknown.Needed) > 0 {
			err := d.bridge.Fetch(ctx, unknown, func(p feature.Page) error {
				d.sizes[p.Key] = int64(len(p.Data))
				return nil
			})
			if err != nil {
				return nil, err
			}
		}
		for j, r := range trace[i] {
			trace[i][j].Bytes = d.sizes[r.Key]
		}
	}
	return trace, nil
}
