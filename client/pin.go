package client

import (
	"context"
	"math"
	"slices"

	"cairn/datacache"
	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/geo/mercator"
	"cairn/internal/geo/quad"
)

// An Area is ground to keep for offline use.
type Area struct {
	Name   string
	Box    feature.Box
	Layers []string
}

// Areas returns those that are kept for the open database.
func (c *Client) Areas() (areas []Area) {
	catalog := feature.Catalog{Layers: c.Status().Layers}
	for _, pin := range c.cache.Pins() {
		if l, ours := catalog.Layer(pin.Layer); ours {
			i := slices.IndexFunc(areas, func(a Area) bool { return a.Name == pin.Name })
			if i < 0 {
				i, areas = len(areas), append(areas, Area{Name: pin.Name, Box: pin.Box})
			}
			areas[i].Layers = append(areas[i].Layers, l.Name)
		}
	}
	return areas
}

func (c *Client) pinsFor(ctx context.Context, area Area) (pins []datacache.Pin, err error) {
	if err := area.Box.Validate(); err != nil || area.Name == "" {
		return nil, fault.New(feature.ErrInvalid, "an area needs a name and a valid box")
	}
	if c.unverified() {
		return nil, errNeedsServer("keeping an area")
	}
	// Drawing pages are kept until there are 16 across the box. Deeper ones are quick to make from the exact pages.
	r := mercator.Project(area.Box).Clamped()
	levels := uint8(min(max(math.Log2(16/max(r.X1-r.X0, r.Y1-r.Y0)), 0), quad.MaxLevel) + 1)
	err = c.View(ctx, func(tx *Tx) error {
		pins = nil
		for _, name := range area.Layers {
			l, err := tx.Layer(name)
			if err != nil {
				return err
			}
			pins = append(pins, datacache.Pin{Name: area.Name, Layer: l.ID, Box: quad.OnGlobe(area.Box.Unwrapped()), DrawingLevels: levels})
		}
		return nil
	})
	return pins, err
}

// Keep downloads an area, in place of any with its name, and keeps it on disk
// whatever the budget. Commits update its features; after a time away, or to
// replace drawing pages that commits have voided, call Refill.
func (c *Client) Keep(ctx context.Context, area Area) error {
	if err := c.cache.DiskError(); err != nil {
		return fault.New(feature.ErrUnavailable, "cannot keep an area, as %w", err)
	}
	pins, err := c.pinsFor(ctx, area)
	if err != nil {
		return err
	}
	before := c.cache.Pins()
	c.cache.SetPins(append(c.pinsWithout(area.Name), pins...))
	if err := c.Refill(ctx); err != nil {
		c.cache.SetPins(before)
		return err
	}
	c.cache.Flush()
	return c.cache.DiskError()
}

// Release lets the pages of an area be evicted again.
func (c *Client) Release(name string) error {
	rest := c.pinsWithout(name)
	if len(rest) == len(c.cache.Pins()) {
		return fault.New(feature.ErrNotFound, "no area named %q is kept", name)
	}
	c.cache.SetPins(rest)
	return nil
}

func (c *Client) pinsWithout(name string) []datacache.Pin {
	catalog := feature.Catalog{Layers: c.Status().Layers}
	return slices.DeleteFunc(c.cache.Pins(), func(pin datacache.Pin) bool {
		_, ours := catalog.Layer(pin.Layer)
		return ours && pin.Name == name
	})
}

// Refill fetches whatever the kept areas lack. If that is nothing, it sends nothing.
func (c *Client) Refill(ctx context.Context) error {
	return c.View(ctx, func(tx *Tx) error {
		layers, err := tx.Layers()
		request := c.lacking(slices.DeleteFunc(c.cache.Pins(), func(pin datacache.Pin) bool {
			_, ours := feature.Catalog{Layers: layers}.Layer(pin.Layer)
			return !ours
		}))
		if err != nil || len(request.Needed) == 0 {
			return err
		}
		return source{tx: tx}.Fetch(ctx, request, nil)
	})
}

// lacking returns the request for the pages of some pins that are not cached.
func (c *Client) lacking(pins []datacache.Pin) (request feature.PageRequest) {
	for _, pin := range pins {
		split := map[feature.PageKey]bool{}
		for _, p := range c.cache.Pages(pin.Layer) {
			split[p.Key] = p.Split
		}
		region, ground := quad.RegionOf(pin.Box), mercator.Project(pin.Box)
		var exact, drawings func(feature.Cell)
		exact = func(cell feature.Cell) {
			geometry, hasGeometry := split[feature.PageKey{Layer: pin.Layer, Cell: cell, Part: feature.PartGeometry}]
			attributes, hasAttributes := split[feature.PageKey{Layer: pin.Layer, Cell: cell, Part: feature.PartAttributes}]
			if !hasGeometry || !hasAttributes || geometry != attributes {
				request.Needed = append(request.Needed, feature.PageRange{Layer: pin.Layer, Cell: cell, Parts: feature.PartsExact, Below: &pin.Box})
				return
			}
			for _, child := range quad.Children(cell) {
				if geometry && region.Reaches(child) {
					exact(child)
				}
			}
		}
		drawings = func(cell feature.Cell) {
			if _, has := split[drawingKey(pin.Layer, cell)]; !has {
				request.Needed = append(request.Needed, feature.PageRange{Layer: pin.Layer, Cell: cell, Parts: feature.PartDrawing})
			}
			for _, child := range quad.Children(cell) {
				if child.Level < pin.DrawingLevels && quad.Rect(child).Meets(ground) {
					drawings(child)
				}
			}
		}
		exact(feature.Cell{})
		drawings(feature.Cell{})
	}
	return request
}

// Measure returns how many bytes Keep would download.
func (c *Client) Measure(ctx context.Context, area Area) (int64, error) {
	pins, err := c.pinsFor(ctx, area)
	if err != nil {
		return 0, err
	}
	c.roundTrips.Add(1)
	return c.bridge.Measure(ctx, c.lacking(pins).Needed)
}

// followReplacements moves the pins of a layer to the one that has replaced it.
func (c *Client) followReplacements(old, current feature.Catalog) {
	pins, moved := c.cache.Pins(), false
	for i, pin := range pins {
		was, ours := old.Layer(pin.Layer)
		_, kept := current.Layer(pin.Layer)
		if successor, replaced := current.Named(was.Name); ours && !kept && replaced {
			pins[i].Layer, moved = successor.ID, true
		}
	}
	if moved {
		c.cache.SetPins(pins)
	}
}
