// Package kept keeps areas for offline use. It pins their pages in the cache, and fetches those that are missing.
package kept

import (
	"context"
	"math"
	"slices"

	"cairn/datacache"
	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/page"
	"cairn/internal/geo/mercator"
	"cairn/internal/geo/quad"
	"cairn/internal/local/session"
	"cairn/internal/local/transaction"
)

// An Area is ground to keep for offline use.
type Area struct {
	Name   string
	Box    feature.Box
	Layers []string
}

// Areas is the kept areas of one session. They are stored as the cache's pins.
type Areas struct {
	session      *session.Session
	transactions *transaction.Manager
	cache        *datacache.DataCache
}

// New returns the areas in a session's cache.
func New(s *session.Session, transactions *transaction.Manager) *Areas {
	k := &Areas{s, transactions, s.Cache}
	s.OnRelist(k.followReplacements)
	return k
}

// List returns those that are kept for the open database.
func (k *Areas) List() (areas []Area) {
	catalog := k.session.Catalog()
	for _, pin := range k.cache.Pins() {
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

func (k *Areas) pinsFor(ctx context.Context, area Area) (pins []datacache.Pin, err error) {
	if err := area.Box.Validate(); err != nil || area.Name == "" {
		return nil, fault.New(feature.ErrInvalid, "an area needs a name and a valid box")
	}
	if k.session.Unverified() {
		return nil, session.ErrNeedsServer("keeping an area")
	}
	// Drawing pages are kept until there are 16 across the box. Deeper ones are quick to make from the exact pages.
	r := mercator.Project(area.Box).Clamped()
	levels := uint8(min(max(math.Log2(16/max(r.X1-r.X0, r.Y1-r.Y0)), 0), quad.MaxLevel) + 1)
	err = k.transactions.View(ctx, func(tx *transaction.Tx) error {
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
// whatever the budget.
func (k *Areas) Keep(ctx context.Context, area Area) error {
	if err := k.cache.DiskError(); err != nil {
		return fault.New(feature.ErrUnavailable, "cannot keep an area, as %w", err)
	}
	pins, err := k.pinsFor(ctx, area)
	if err != nil {
		return err
	}
	before := k.cache.Pins()
	k.cache.SetPins(append(k.pinsWithout(area.Name), pins...))
	if err := k.Refill(ctx); err != nil {
		k.cache.SetPins(before)
		return err
	}
	k.cache.Flush()
	return k.cache.DiskError()
}

// Release lets the pages of an area be evicted again.
func (k *Areas) Release(name string) error {
	rest := k.pinsWithout(name)
	if len(rest) == len(k.cache.Pins()) {
		return fault.New(feature.ErrNotFound, "no area named %q is kept", name)
	}
	k.cache.SetPins(rest)
	return nil
}

func (k *Areas) pinsWithout(name string) []datacache.Pin {
	catalog := k.session.Catalog()
	return slices.DeleteFunc(k.cache.Pins(), func(pin datacache.Pin) bool {
		_, ours := catalog.Layer(pin.Layer)
		return ours && pin.Name == name
	})
}

// Refill fetches whatever the kept areas lack. If that is nothing, it sends nothing.
func (k *Areas) Refill(ctx context.Context) error {
	return k.transactions.View(ctx, func(tx *transaction.Tx) error {
		layers, err := tx.Layers()
		request := k.lacking(slices.DeleteFunc(k.cache.Pins(), func(pin datacache.Pin) bool {
			_, ours := feature.Catalog{Layers: layers}.Layer(pin.Layer)
			return !ours
		}))
		if err != nil || len(request.Needed) == 0 {
			return err
		}
		return tx.Fetch(request)
	})
}

// lacking returns the request for the pages of some pins that are not cached.
func (k *Areas) lacking(pins []datacache.Pin) (request feature.PageRequest) {
	for _, pin := range pins {
		split := map[feature.PageKey]bool{}
		for _, p := range k.cache.Pages(pin.Layer) {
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
			if _, has := split[page.DrawingKey(pin.Layer, cell)]; !has {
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
func (k *Areas) Measure(ctx context.Context, area Area) (int64, error) {
	pins, err := k.pinsFor(ctx, area)
	if err != nil {
		return 0, err
	}
	k.session.Traffic.RoundTrips.Add(1)
	return k.session.Bridge.Measure(ctx, k.lacking(pins).Needed)
}

// followReplacements moves the pins of a layer to the one that has replaced it.
func (k *Areas) followReplacements(r session.Relisting) {
	pins, moved := k.cache.Pins(), false
	for i, pin := range pins {
		was, ours := r.Old.Layer(pin.Layer)
		_, kept := r.Current.Layer(pin.Layer)
		if successor, replaced := r.Current.Named(was.Name); ours && !kept && replaced {
			pins[i].Layer, moved = successor.ID, true
		}
	}
	if moved {
		k.cache.SetPins(pins)
	}
}
