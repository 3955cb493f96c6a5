package desktop

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/merge"
	"cairn/internal/data/wire"
)

// Typing, dragging and dialogs take time, in which others commit. So each edit is
// based on what the person saw when they began, and not on what is there at the end.

// layerNow returns a layer as it is.
func layerNow(tx *client.Tx, then feature.Layer) (feature.Layer, error) {
	layers, err := tx.Layers()
	if l, exists := (feature.Catalog{Layers: layers}).Layer(then.ID); exists || err != nil {
		return l, err
	}
	return then, fault.New(feature.ErrNotFound, "nothing was changed, as someone has dropped or replaced the layer “%s” meanwhile", then.Name)
}

// recall has a transaction see some part of some features as a person saw it. It returns the layer and
// the features to edit. One that has been deleted meanwhile is recalled whole, so that its edit clashes.
func recall(tx *client.Tx, then feature.Layer, seen []feature.Feature, part func(f *feature.Feature, seen feature.Feature)) (feature.Layer, []feature.Feature, error) {
	now, err := layerNow(tx, then)
	if err != nil {
		return now, nil, err
	}
	ids := wire.Each(seen, func(f feature.Feature) feature.ID { return f.ID })
	current, err := tx.GetAll(now.Name, ids)
	for i := 0; i < len(seen) && err == nil; i++ {
		f, _ := merge.Translate(&seen[i], then, now)
		if len(current) > 0 && current[0].ID == f.ID {
			if current[0].Version != f.Version { // or else only the person has changed it, by an undo perhaps
				part(&current[0], *f)
			}
			f, current = &current[0], current[1:]
		}
		err = tx.Assume(now.Name, *f)
	}
	if err != nil {
		return now, nil, err
	}
	features, err := tx.GetAll(now.Name, ids)
	return now, features, err
}

func itsGeometry(f *feature.Feature, seen feature.Feature) {
	f.Geometry, f.Source = seen.Geometry, seen.Source
}

// An Entry is a value that a person has typed into a field of some features.
type Entry struct {
	Field feature.Field
	Value feature.Value
	// Over has those features as they were shown when the typing began.
	Over []feature.Feature
}

// Enter sets values, as one step to undo.
func (d *Desktop) Enter(l feature.Layer, entries ...Entry) {
	d.edit(func(tx *client.Tx) error {
		for _, entry := range entries {
			if err := enter(tx, l, entry); err != nil {
				return err
			}
		}
		return nil
	}, nil)
}

func enter(tx *client.Tx, then feature.Layer, entry Entry) error {
	now, err := layerNow(tx, then)
	field, kept := now.Field(entry.Field.ID)
	if err != nil || !kept {
		return cmp.Or(err, fmt.Errorf("%s was not set to %s, as someone has dropped that field meanwhile", entry.Field.Name, entry.Value))
	}
	_, features, err := recall(tx, then, entry.Over, func(f *feature.Feature, seen feature.Feature) { f.Set(field.Name, seen.Get(field.Name)) })
	for i := 0; i < len(features) && err == nil; i++ {
		features[i].Set(field.Name, entry.Value)
		err = tx.Update(now.Name, features[i])
	}
	return err
}

// EditCell starts to edit a value of the table, and returns the function that sets it.
func (d *Desktop) EditCell(row Row, field feature.Field) (set func(feature.Value)) {
	l := d.Table.Layer
	// The table has no geometry, which is needed only to bring the feature back if someone deletes it.
	var whole []feature.Feature
	if i := slices.IndexFunc(d.Selection.Features, func(f feature.Feature) bool { return f.ID == row.ID }); i >= 0 && d.Selection.Layer == l.ID {
		whole = d.Selection.Features[i : i+1]
	}
	return func(v feature.Value) {
		d.edit(func(tx *client.Tx) error {
			seen := slices.Clone(whole)
			if now, err := layerNow(tx, l); err != nil {
				return err
			} else if f, found, err := tx.Get(now.Name, row.ID); found {
				translated, _ := merge.Translate(&f, now, l)
				seen = []feature.Feature{*translated}
			} else if err != nil || seen == nil {
				return cmp.Or(err, fmt.Errorf("%s was not set to %s, as someone has deleted %s meanwhile", field.Name, v, NameOf(l, row.ID)))
			}
			seen[0].Version = math.MaxUint64 // as the table does not know which it shows
			seen[0].Set(field.Name, row.Value(field))
			return enter(tx, l, Entry{field, v, seen})
		}, nil)
	}
}

// AlterSeen is like Alter for a layer that a dialog has shown for a while. It changes
// nothing if someone has meanwhile changed its name, or what same compares.
func (d *Desktop) AlterSeen(seen feature.Layer, message, activate string, same func(now feature.Layer) bool, change func(*client.Tx) error) {
	d.Alter(message, activate, func(tx *client.Tx) error {
		now, err := layerNow(tx, seen)
		if err == nil && (now.Name != seen.Name || same != nil && !same(now)) {
			err = fmt.Errorf("nothing was changed, as someone else changed the layer “%s” while the dialog was open; open it again to see how", seen.Name)
		}
		if err != nil {
			return err
		}
		return change(tx)
	})
}
