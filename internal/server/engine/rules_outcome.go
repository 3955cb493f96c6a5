package engine

import (
	"errors"
	"slices"

	"cairn/feature"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/geo/mercator"
	"cairn/internal/query/rules"
	"cairn/internal/server/store"
	cairnv1 "cairn/proto/cairn/v1"
)

// An outcome is the database as a commit would leave it. It notes what it is asked.
type outcome struct {
	indexes  *valueIndexes
	snapshot store.Snapshot
	writes   *cairnv1.Writes
	layers   map[feature.LayerID]*outcomeLayer
}

type outcomeLayer struct {
	// stored is nil for a layer that the commit creates. Its rows are void for the ids in written.
	stored  *store.Layer
	written map[feature.ID]bool
	rows    rules.Rows
	// indexes is the engine's, unless stored has a batch that is not committed.
	indexes *valueIndexes
	asked   []*cairnv1.Search
}

// mostSearches is as many as are worth telling apart in a layer. Past that, all of it counts as read.
const mostSearches = 200

func (w *outcome) layer(id feature.LayerID) (*outcomeLayer, error) {
	if l := w.layers[id]; l != nil {
		return l, nil
	}
	l := &outcomeLayer{written: map[feature.ID]bool{}, indexes: w.indexes}
	w.layers[id] = l
	for _, change := range w.writes.GetRows() {
		if change.GetLayer() != uint64(id) {
			continue
		}
		if l.written[feature.ID(change.GetId())] = true; change.GetAfter() != nil {
			l.rows.All = append(l.rows.All, wire.ToRow(change.GetId(), change.GetAfter()))
		}
	}
	stored, err := w.snapshot.Stored(id)
	if errors.Is(err, feature.ErrNotFound) {
		return l, nil
	}
	if batch := store.BatchOf(w.writes, id); batch != nil && err == nil {
		for _, id := range batch.GetExcept() {
			if row, exists, _ := stored.Row(feature.ID(id)); exists && !l.written[row.ID] {
				l.rows.All = append(l.rows.All, row)
			}
			l.written[feature.ID(id)] = true
		}
		l.indexes = &valueIndexes{}
		stored, err = stored.After(batch.GetId())
	}
	l.stored = &stored
	return l, err
}

func (l *outcomeLayer) ask(layer feature.Layer, q func() feature.Query) {
	if len(l.asked) <= mostSearches {
		l.asked = append(l.asked, wire.FromSearch(layer, q()))
	}
}

func (w *outcome) searches() (all []*cairnv1.Search) {
	for id, l := range w.layers {
		if len(l.asked) > mostSearches {
			l.asked = []*cairnv1.Search{{Layer: uint64(id)}}
		}
		all = append(all, l.asked...)
	}
	return all
}

func (w *outcome) Near(layer feature.Layer, box feature.Box) ([]feature.Feature, error) {
	l, err := w.layer(layer.ID)
	if err != nil {
		return nil, err
	}
	l.ask(layer, func() feature.Query { return feature.Query{Window: &box} })
	found, err := l.rows.Near(box)
	if err != nil || l.stored == nil {
		return found, err
	}
	err = l.stored.Search(mercator.Project(box).Clamped(), func(row record.Row) error {
		if l.written[row.ID] {
			return nil
		}
		f, err := record.Shape(row)
		f.ID = row.ID
		found = append(found, f)
		return err
	})
	return found, err
}

func (w *outcome) Having(layer feature.Layer, field feature.Field, v feature.Value) ([]feature.ID, error) {
	l, err := w.layer(layer.ID)
	if err != nil {
		return nil, err
	}
	key := rules.Key(v)
	l.ask(layer, func() feature.Query { return feature.Query{Where: rules.FilterFor(field, key)} })
	found := l.rows.Having(field, v)
	if l.stored == nil {
		return found, nil
	}
	err = l.indexes.candidates(w.snapshot, *l.stored, layer.ID, field.ID, key, func(id feature.ID) (more bool, err error) {
		row, exists, err := l.stored.Row(id)
		if has := record.ValueOf(row.Attributes, field.ID); exists && !l.written[id] && !has.IsNull() && rules.Key(has) == key && !slices.Contains(found, id) {
			found = append(found, id)
		}
		return len(found) < 2, err
	})
	return found, err
}
