package engine

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/carto/styles"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/query/rules"
	"cairn/internal/server/budget"
	"cairn/internal/server/storage"
	"cairn/internal/server/store"
	cairnv1 "cairn/proto/cairn/v1"
)

// A preparation checks one commit against the database, and completes it.
type preparation struct {
	snapshot store.Snapshot
	// layers has those that the commit changes, as it leaves them: nil if dropped.
	layers  map[feature.LayerID]*feature.Layer
	size    int
	storage storage.Storage
	claim   *budget.Claim
	// released means that the commit is from a client of the first release, which knows no rules.
	released bool
}

// prepare gives each change its whole `before`, and refuses what is not valid.
// The locks make the versions match; a mismatch is refused all the same.
func (e *Engine) prepare(s store.Snapshot, commit *cairnv1.Commit, claim *budget.Claim, released bool) error {
	writes := commit.GetWrites()
	if commit.GetId() == 0 || len(writes.GetRows())+len(writes.GetLayers()) == 0 {
		return fault.New(feature.ErrInvalid, "a commit needs an id and something to write")
	}
	writes.Outlines, writes.Batches = nil, nil // which only a server may set
	p := &preparation{snapshot: s, layers: map[feature.LayerID]*feature.Layer{}, storage: e.storage, claim: claim, released: released}
	err := validateNote(commit.GetAuthor(), commit.GetMessage())
	for i := 0; i < len(writes.GetLayers()) && err == nil; i++ {
		err = p.layerChange(writes.GetLayers()[i])
	}
	seen, schemas := map[feature.Ref]bool{}, map[uint64]record.Schema{}
	for i := 0; i < len(writes.GetRows()) && err == nil; i++ {
		change := writes.GetRows()[i]
		ref := feature.Ref{Layer: feature.LayerID(change.GetLayer()), ID: feature.ID(change.GetId())}
		layer, exists := p.layer(ref.Layer)
		if !exists {
			return store.ErrLayerDropped
		}
		if _, ok := schemas[change.GetLayer()]; !ok {
			schemas[change.GetLayer()] = record.NewSchema(layer.Fields)
		}
		if err = p.rowChange(schemas[change.GetLayer()], change); seen[ref] {
			err = errors.New("it is written twice")
		}
		if seen[ref] = true; err != nil {
			err = fmt.Errorf("layer %q, feature %d: %w", layer.Name, ref.ID, err)
		}
	}
	return asInvalid(err)
}

func asInvalid(err error) error {
	if err != nil && !errors.Is(err, feature.ErrConflict) && !budget.Refused(err) {
		return fault.New(feature.ErrInvalid, "%w", err)
	}
	return err
}

func validateNote(author, message string) error {
	const maxAuthor, maxMessage = 200, 64 << 10
	if len(author) > maxAuthor || len(message) > maxMessage {
		return fault.New(feature.ErrInvalid, "an author may take %d bytes and a message %d", maxAuthor, maxMessage)
	}
	return nil
}

func (p *preparation) layer(id feature.LayerID) (feature.Layer, bool) {
	layer, changed := p.layers[id]
	switch {
	case !changed:
		return p.snapshot.Catalog.Layer(id)
	case layer == nil:
		return feature.Layer{}, false
	default:
		return *layer, true
	}
}

func (p *preparation) layerChange(change *cairnv1.LayerChange) error {
	after := wire.ToLayer(wire.Subject(change))
	change.Remeasured = false
	if _, twice := p.layers[after.ID]; twice || after.ID == 0 {
		return errors.New("a layer is changed twice, or has no id")
	}
	before, exists := p.snapshot.Catalog.Layer(after.ID)
	if exists != (change.GetBefore() != nil) {
		return fault.New(feature.ErrConflict, "the layer %q has been created or dropped meanwhile", after.Name)
	}
	if exists {
		change.Before = wire.FromLayer(before)
	} else {
		// A layer that comes back has the rows that it was dropped with.
		dropped, err := p.snapshot.Dropped(after.ID)
		if _, taken := p.snapshot.Stored(after.ID); err != nil || dropped == nil && (taken == nil || after.Revision != 0) {
			return cmp.Or(err, fmt.Errorf("the features of %q are no longer kept", after.Name))
		}
		if before = wire.ToLayer(dropped); dropped != nil {
			after.Style = before.Style // which its stored drawing pages are for
		}
	}
	if after.Table, after.Recipe = before.Table, before.Recipe; before.ID != 0 {
		after.CRS, after.Native = before.CRS, before.Native
	}
	for i := range after.Fields { // a client of the first release knows neither
		was, existed := before.Field(after.Fields[i].ID)
		if after.Fields[i].Rules = was.Rules; existed {
			after.Fields[i].Form = was.Form
		}
	}
	if p.layers[after.ID] = nil; change.GetAfter() == nil {
		return nil
	}
	after.Features, after.Bounds, after.Dimension = before.Features, before.Bounds, max(before.Dimension, min(after.Dimension, 2))
	after.Restyled, after.Style = before.Restyled, styles.WithinFields(after)
	if p.released || slices.Equal(after.Rules, before.Rules) {
		after.Rules = rules.Follow(before, after)
	}
	after.NextFieldID = max(after.NextFieldID, before.NextFieldID)
	if after.Style == (feature.Style{}) {
		after.Style = styles.Default(len(p.snapshot.Catalog.Layers), after.Dimension)
	}
	p.layers[after.ID], change.After = &after, wire.FromLayer(after)
	return cmp.Or(feature.ValidateLayerName(after.Name), after.Style.Validate(), validateFields(before, after))
}

func validateFields(before, after feature.Layer) error {
	types := map[uint32]feature.Type{}
	for _, field := range before.Fields {
		types[field.ID] = field.Type
	}
	ids, names := map[uint32]bool{}, map[string]bool{}
	for _, field := range after.Fields {
		switch was, existed := types[field.ID]; {
		case ids[field.ID] || names[field.Name] || field.ID >= after.NextFieldID || field.Type > feature.TypeJSON:
			return fmt.Errorf("the field %q is repeated, or has a bad id or type", field.Name)
		case existed && was != field.Type:
			return fmt.Errorf("the field %q is %v, and a field's type cannot change except by Retype", field.Name, was)
		}
		ids[field.ID], names[field.Name] = true, true
	}
	return nil
}

func (p *preparation) rowChange(schema record.Schema, change *cairnv1.RowChange) error {
	id := feature.ID(change.GetId())
	change.Overwrites = nil
	var old record.Row
	exists, lastID := false, feature.ID(maxNewLayerID)
	if layer, err := p.snapshot.Stored(feature.LayerID(change.GetLayer())); err == nil {
		if old, exists, err = layer.Row(id); err != nil {
			return err
		}
		lastID = p.storage.LastReserved(layer)
	}
	switch {
	case id < 1 || id > lastID:
		return errors.New("its id was not reserved")
	case change.GetBefore() == nil && change.GetAfter() == nil:
		return errors.New("the change is empty")
	case exists != (change.GetBefore() != nil) || old.Version != change.GetBefore().GetVersion():
		return fault.New(feature.ErrConflict, "it has been changed meanwhile; nothing was applied, so try again")
	case exists:
		if err := p.claim.Take(wire.ByteWeight * max(old.Size()-wire.ToRow(0, change.GetBefore()).Size(), 0)); err != nil {
			return err
		}
		change.Before = &cairnv1.Row{Version: old.Version, Geometry: bytes.Clone(old.Geometry), Attributes: bytes.Clone(old.Attributes)}
	}
	after := wire.ToRow(change.GetId(), change.GetAfter())
	if p.size += old.Size() + after.Size(); p.size > wire.MaxCommitBytes || after.Size() > wire.MaxFeatureBytes {
		return wire.ErrTooLarge
	}
	return schema.Validate(after)
}

// maxNewLayerID bounds the ids that a commit picks for itself in a layer that it creates.
const maxNewLayerID = 1 << 32
