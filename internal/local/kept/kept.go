// Package kept keeps areas for offline use. It pins their pages in the cache, and fetches those that are missing.
//
// The areas of a database are always whole at one revision. Small commits are applied to their pages in place. After any
// other change the cache retains them as they were, and offline reads see that, until all that has changed is on disk.
package kept

import (
	"cmp"
	"context"
	"math"
	"slices"
	"strings"
	"time"

	"cairn/datacache"
	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/geo/mercator"
	"cairn/internal/geo/quad"
	"cairn/internal/local/session"
	"cairn/internal/local/transaction"
	"cairn/internal/query/rules"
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

	// fetching is held by whoever changes the areas or fills them.
	fetching chan struct{}
	behind   chan struct{}
	// checked is when the areas were last known to be current. It is used only during the session's steps.
	checked time.Time
}

// New returns the areas in a session's cache.
func New(s *session.Session, transactions *transaction.Manager) *Areas {
	k := &Areas{session: s, transactions: transactions, cache: s.Cache, fetching: make(chan struct{}, 1), behind: make(chan struct{}, 1)}
	k.dropUnfinished()
	s.OnRelist(k.followReplacements)
	s.OnChange(k.retain, k.moveOn)
	s.OnLease(func(now time.Time) { k.checked = now })
	s.OnLeaving(k.refillBriefly)
	if s.Bridge != nil {
		s.Go(k.follow)
	}
	return k
}

// List returns those that are kept for the open database.
func (k *Areas) List() (areas []Area) {
	catalog := k.session.CatalogFor(true)
	for _, pin := range k.cache.Pins() {
		if l, ours := catalog.Layer(pin.Layer); ours && !IsUnfinished(pin) {
			i := slices.IndexFunc(areas, func(a Area) bool { return a.Name == pin.Name })
			if i < 0 {
				i, areas = len(areas), append(areas, Area{Name: pin.Name, Box: pin.Box})
			}
			if !slices.Contains(areas[i].Layers, l.Name) {
				areas[i].Layers = append(areas[i].Layers, l.Name)
			}
		}
	}
	return areas
}

func (k *Areas) pinsFor(ctx context.Context, area Area) (pins []datacache.Pin, err error) {
	if err := area.Box.Validate(); err != nil || area.Name == "" || strings.HasPrefix(area.Name, unfinished) {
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
		layers, err := tx.Layers()
		for _, l := range layers {
			if area.Box != feature.World() && formsNeed(l, layers, area.Layers) {
				pins = append(pins, datacache.Pin{Name: area.Name, Layer: l.ID, Box: feature.World()})
			}
		}
		return err
	})
	return pins, err
}

// formsNeed reports whether a layer is small, and has the choices or the related rows of one that is kept. It is then kept whole.
func formsNeed(l feature.Layer, layers []feature.Layer, kept []string) bool {
	const mostRows, mostShapes = 200_000, 10_000
	return (l.Features <= mostShapes || l.Bounds == nil && l.Features <= mostRows) && slices.ContainsFunc(layers, func(other feature.Layer) bool {
		return slices.Contains(kept, other.Name) && (rules.LooksUp(l, other) || rules.LooksUp(other, l))
	})
}

// unfinished starts the name of an area that is being downloaded. Any area of that name stays until it is whole.
const unfinished = "\x00"

// IsUnfinished reports whether a pin is of an area that is not kept yet.
func IsUnfinished(pin datacache.Pin) bool { return strings.HasPrefix(pin.Name, unfinished) }

// dropUnfinished leaves their pages in the cache, so that another attempt goes on from there.
func (k *Areas) dropUnfinished() {
	if pins := k.cache.Pins(); slices.ContainsFunc(pins, IsUnfinished) {
		k.cache.SetPins(slices.DeleteFunc(pins, IsUnfinished))
	}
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
	return k.inTurn(ctx, func() error {
		k.session.Synced(func(catalog feature.Catalog) {
			for i := range pins {
				pins[i].Name = unfinished + area.Name
				if _, listed := catalog.Layer(pins[i].Layer); !listed && i < len(area.Layers) { // it has been replaced while this waited its turn
					successor, _ := catalog.Named(area.Layers[i])
					pins[i].Layer = successor.ID
				}
			}
			k.cache.SetPins(append(k.cache.Pins(), pins...))
		})
		defer k.session.Synced(func(feature.Catalog) { k.dropUnfinished() })
		err := k.fill(ctx, true, func(catalog feature.Catalog) {
			pins := k.pinsWithout(catalog, area.Name)
			for i := range pins {
				pins[i].Name = strings.TrimPrefix(pins[i].Name, unfinished)
			}
			k.cache.SetPins(pins)
		})
		k.cache.Flush()
		return cmp.Or(err, k.cache.DiskError())
	})
}

// Release lets the pages of an area be evicted again.
func (k *Areas) Release(name string) (err error) {
	k.session.Synced(func(catalog feature.Catalog) {
		rest := k.pinsWithout(catalog, name)
		if len(rest) == len(k.cache.Pins()) {
			err = fault.New(feature.ErrNotFound, "no area named %q is kept", name)
			return
		}
		k.cache.SetPins(rest)
		k.moveOn(catalog)
	})
	return err
}

func (k *Areas) pinsWithout(catalog feature.Catalog, name string) []datacache.Pin {
	return slices.DeleteFunc(k.cache.Pins(), func(pin datacache.Pin) bool {
		_, ours := catalog.Layer(pin.Layer)
		return ours && pin.Name == name
	})
}

// pinsOf returns those of a catalog's layers, with or without the unfinished ones.
func (k *Areas) pinsOf(catalog feature.Catalog, all bool) []datacache.Pin {
	return slices.DeleteFunc(k.cache.Pins(), func(pin datacache.Pin) bool {
		_, ours := catalog.Layer(pin.Layer)
		return !ours || !all && IsUnfinished(pin)
	})
}

// Measure returns how many bytes Keep would download.
func (k *Areas) Measure(ctx context.Context, area Area) (int64, error) {
	pins, err := k.pinsFor(ctx, area)
	if err != nil {
		return 0, err
	}
	k.session.Traffic.RoundTrips.Add(1)
	return k.session.Bridge.Measure(ctx, k.lacking(pins, true))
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
