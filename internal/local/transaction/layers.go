package transaction

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/wire"
	"cairn/internal/query/rules"
	cairnv1 "cairn/proto/cairn/v1"
	"cairn/txn"
)

// A layerWrite is what a transaction does to one layer. A nil layer is its absence.
type layerWrite struct {
	id            feature.LayerID
	before, after *feature.Layer
	// lastID numbers the features of a new layer.
	lastID feature.ID
}

func (tx *Tx) layerWrite(id feature.LayerID) *layerWrite {
	if i := slices.IndexFunc(tx.layers, func(w *layerWrite) bool { return w.id == id }); i >= 0 {
		return tx.layers[i]
	}
	return nil
}

// Created reports whether a layer is the transaction's own making.
func (tx *Tx) Created(id feature.LayerID) bool {
	w := tx.layerWrite(id)
	return w != nil && w.before == nil
}

func (tx *Tx) dropped(id feature.LayerID) bool {
	w := tx.layerWrite(id)
	return w != nil && w.after == nil
}

// Catalog locks some of the catalog, and returns all of it as the transaction has left it.
func (tx *Tx) Catalog(reads *cairnv1.Reads) (feature.Catalog, error) {
	if err := tx.Lock(reads); err != nil {
		return feature.Catalog{}, err
	}
	catalog := tx.manager.session.CatalogFor(!tx.unverified)
	if len(tx.layers) > 0 {
		catalog.Layers = slices.DeleteFunc(slices.Clone(catalog.Layers), func(l feature.Layer) bool { return tx.layerWrite(l.ID) != nil })
	}
	for _, w := range tx.layers {
		if w.after != nil {
			catalog.Layers = append(catalog.Layers, *w.after)
		}
	}
	return catalog, tx.Check(nil)
}

// Layers lists the layers.
func (tx *Tx) Layers() ([]feature.Layer, error) {
	catalog, err := tx.Catalog(&cairnv1.Reads{Catalog: true})
	return slices.Clone(catalog.Layers), err
}

// Layer returns one of Layers, or fails with [feature.ErrNotFound].
func (tx *Tx) Layer(name string) (feature.Layer, error) {
	if err := feature.ValidateLayerName(name); err != nil {
		return feature.Layer{}, fault.New(feature.ErrInvalid, "%w", err)
	}
	catalog, err := tx.Catalog(&cairnv1.Reads{Layers: []string{name}})
	l, found := catalog.Named(name)
	if err == nil && !found {
		err = errNoLayer(name, catalog.Layers)
	}
	return l, err
}

// LayerByID returns a layer as it is now, or nil.
func (tx *Tx) LayerByID(id feature.LayerID) (*feature.Layer, error) {
	catalog, err := tx.Catalog(&cairnv1.Reads{Catalog: true})
	if l, found := catalog.Layer(id); found {
		return &l, err
	}
	return nil, err
}

func (tx *Tx) claimName(name string) error {
	if err := feature.ValidateLayerName(name); err != nil {
		return fault.New(feature.ErrInvalid, "%w", err)
	}
	catalog, err := tx.Catalog(&cairnv1.Reads{Layers: []string{name}})
	if _, taken := catalog.Named(name); taken && err == nil {
		return fault.New(feature.ErrExists, "there is already a layer named %q", name)
	}
	return err
}

// SetLayer buffers a change to a layer that is now as given.
func (tx *Tx) SetLayer(id feature.LayerID, now, after *feature.Layer) {
	w := tx.layerWrite(id)
	if w == nil {
		w = &layerWrite{id: id, before: now}
		tx.layers = append(tx.layers, w)
	}
	w.after = after
}

func (tx *Tx) layerChanges() (changes []*cairnv1.LayerChange) {
	message := func(l *feature.Layer) *cairnv1.Layer {
		if l == nil {
			return nil
		}
		return wire.FromLayer(*l)
	}
	for _, w := range tx.layers {
		if w.before != nil || w.after != nil {
			changes = append(changes, &cairnv1.LayerChange{Before: message(w.before), After: message(w.after)})
		}
	}
	return changes
}

// CreateLayer creates an empty layer with the Name, Dimension and Style of like,
// and the names, types and forms of its Fields.
func (tx *Tx) CreateLayer(like feature.Layer) error {
	if err := tx.MayWrite(); err != nil {
		return err
	}
	l := feature.Layer{ID: feature.LayerID(max(rand.Uint64(), 1)), Name: like.Name, Dimension: like.Dimension, Style: like.Style}
	if like.Native {
		l.CRS, l.Native = like.CRS, true
	}
	err := tx.claimName(l.Name)
	for i := 0; i < len(like.Fields) && err == nil; i++ {
		err = addField(&l, like.Fields[i])
	}
	if err == nil {
		tx.SetLayer(l.ID, nil, &l)
	}
	return err
}

// DropLayer removes a layer.
func (tx *Tx) DropLayer(name string) error {
	l, err := tx.writable(name)
	if err == nil {
		tx.SetLayer(l.ID, &l, nil)
	}
	return err
}

func (tx *Tx) alterLayer(name string, alter func(*feature.Layer) error) error {
	before, err := tx.writable(name)
	if err != nil {
		return err
	}
	after := before
	after.Fields = slices.Clone(after.Fields)
	if err := alter(&after); err != nil {
		return err
	}
	if slices.Equal(before.Rules, after.Rules) {
		after.Rules = rules.Follow(before, after)
	}
	tx.SetLayer(before.ID, &before, &after)
	return nil
}

// RenameLayer gives a layer another name.
func (tx *Tx) RenameLayer(name, newName string) error {
	return tx.alterLayer(name, func(l *feature.Layer) error {
		l.Name = newName
		return tx.claimName(newName)
	})
}

// SetStyle sets how everyone sees a layer.
func (tx *Tx) SetStyle(layer string, style feature.Style) error {
	return tx.alterLayer(layer, func(l *feature.Layer) error {
		if l.Style = style; style.Validate() != nil {
			return fault.New(feature.ErrInvalid, "%w", style.Validate())
		}
		return nil
	})
}

// SetRules replaces a layer's rules.
func (tx *Tx) SetRules(layer string, all []feature.Rule) error {
	return tx.alterLayer(layer, func(l *feature.Layer) (err error) {
		l.Rules = slices.Clone(all)
		tx.manager.session.Step(func(m *txn.Client, _ txn.Instant) {
			if m.Agreed() == 1 {
				err = fault.New(feature.ErrInvalid, "the server is too old to keep rules; upgrade it")
			}
		})
		return err
	})
}

// AddField adds a field with the name, type and form of like. It is null in every feature.
func (tx *Tx) AddField(layer string, like feature.Field) error {
	return tx.alterLayer(layer, func(l *feature.Layer) error { return addField(l, like) })
}

func addField(l *feature.Layer, like feature.Field) error {
	if like.Type > feature.TypeJSON || !like.Form.Suits(like.Type) {
		return fault.New(feature.ErrInvalid, "the field %q has no valid type", like.Name)
	}
	if err := fieldNameIsFree(l, like.Name); err != nil {
		return err
	}
	l.Fields, l.NextFieldID = append(l.Fields, feature.Field{ID: l.NextFieldID, Name: like.Name, Type: like.Type, Form: like.Form}), l.NextFieldID+1
	return nil
}

// RenameField gives a field another name.
func (tx *Tx) RenameField(layer, name, newName string) error {
	return tx.alterLayer(layer, func(l *feature.Layer) error {
		i, err := fieldIndex(l, name)
		if err != nil {
			return err
		}
		if err := fieldNameIsFree(l, newName); err != nil {
			return err
		}
		l.Fields[i].Name = newName
		return nil
	})
}

// DropField removes a field.
func (tx *Tx) DropField(layer, name string) error {
	return tx.alterLayer(layer, func(l *feature.Layer) error {
		i, err := fieldIndex(l, name)
		if err == nil {
			l.Fields = slices.Delete(l.Fields, i, i+1)
		}
		return err
	})
}

func fieldIndex(l *feature.Layer, name string) (int, error) {
	i := slices.IndexFunc(l.Fields, func(f feature.Field) bool { return f.Name == name })
	if i < 0 {
		return 0, fault.New(feature.ErrNotFound, "the layer %q has no field named %q", l.Name, name)
	}
	return i, nil
}

func fieldNameIsFree(l *feature.Layer, name string) error {
	if !utf8.ValidString(name) {
		return fault.New(feature.ErrInvalid, "the field name %q is not UTF-8 text", name)
	}
	if _, err := fieldIndex(l, name); err == nil {
		return fault.New(feature.ErrExists, "the layer %q already has a field named %q", l.Name, name)
	}
	return nil
}

func errNoLayer(name string, layers []feature.Layer) error {
	if len(layers) == 0 {
		return fault.New(feature.ErrNotFound, "there is no layer named %q; the database has none yet", name)
	}
	const most = 20
	names := wire.Each(layers[:min(len(layers), most)], func(l feature.Layer) string { return strconv.Quote(l.Name) })
	if len(layers) > most {
		names = append(names, "…")
	}
	return fault.New(feature.ErrNotFound, "there is no layer named %q; the layers are %s", name, strings.Join(names, ", "))
}
