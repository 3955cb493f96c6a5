package kept

import (
	"encoding/binary"
	"slices"
	"time"

	"cairn/datacache"
	"cairn/feature"
	"cairn/internal/base/queue"
)

// checkedNote, with a database's id, has when its areas were last known to be current, in Unix seconds.
const checkedNote = "checked/"

// Freshness says how far an area has followed its database. Package client explains its fields.
type Freshness struct {
	Revision uint64
	Checked  time.Time
	Behind   bool
}

// Freshness returns that of an area. Its revision is 0 if the area is not whole.
func (k *Areas) Freshness(name string) (f Freshness) {
	k.session.Synced(func(catalog feature.Catalog) {
		pins := slices.DeleteFunc(k.pinsOf(catalog, false), func(pin datacache.Pin) bool { return pin.Name != name })
		seconds, _ := binary.Varint(k.cache.Note(checkedNote + catalog.Database))
		if f.Revision, f.Checked = catalog.Revision, k.checked; k.isBehind(catalog) {
			retained := k.session.Retained(catalog.Database)
			f, pins = Freshness{Revision: retained.Revision, Behind: true}, asRetained(pins, catalog, retained)
		}
		if f.Checked.IsZero() && seconds != 0 {
			f.Checked = time.Unix(seconds, 0)
		}
		if len(pins) == 0 || !whole(k.cache.View(f.Behind), pins, f.Revision) {
			f = Freshness{Behind: true}
		}
	})
	return f
}

// asRetained takes pins back to the layers that theirs have replaced.
func asRetained(pins []datacache.Pin, catalog, retained feature.Catalog) []datacache.Pin {
	for i, pin := range pins {
		now, _ := catalog.Layer(pin.Layer)
		if _, same := retained.Layer(pin.Layer); !same {
			then, _ := retained.Named(now.Name)
			pins[i].Layer = then.ID
		}
	}
	return pins
}

// The functions below are called during the session's steps.

func (k *Areas) isBehind(catalog feature.Catalog) bool {
	return len(k.session.Retained(catalog.Database).Layers) > 0
}

// pinnedLayers returns a catalog with only the layers that have pins, with or without the unfinished ones.
func (k *Areas) pinnedLayers(catalog feature.Catalog, all bool) feature.Catalog {
	pins := k.pinsOf(catalog, all)
	catalog.Layers = slices.DeleteFunc(slices.Clone(catalog.Layers), func(l feature.Layer) bool {
		return !slices.ContainsFunc(pins, func(pin datacache.Pin) bool { return pin.Layer == l.ID })
	})
	return catalog
}

// retain has the cache keep the areas as they are, before a change that may leave a hole in them.
func (k *Areas) retain(catalog feature.Catalog) {
	if pinned := k.pinnedLayers(catalog, false); len(pinned.Layers) > 0 && !k.isBehind(catalog) {
		k.noteChecked(catalog.Database)
		k.session.Retain(pinned)
	}
}

// moveOn lets the areas move to the cache's revision if they are whole there, and otherwise has them refilled.
func (k *Areas) moveOn(catalog feature.Catalog) {
	if !whole(k.cache.View(false), k.pinsOf(catalog, false), catalog.Revision) {
		queue.Signal(k.behind)
	} else if k.isBehind(catalog) {
		k.session.Retain(feature.Catalog{Database: catalog.Database})
	}
}

func (k *Areas) noteChecked(database string) {
	if !k.checked.IsZero() {
		k.cache.SetNote(checkedNote+database, binary.AppendVarint(nil, k.checked.Unix()))
	}
}

func (k *Areas) saveChecked(catalog feature.Catalog) {
	if len(k.pinsOf(catalog, false)) > 0 && !k.isBehind(catalog) {
		k.noteChecked(catalog.Database)
	}
}
