package engine

import (
	"bytes"
	"cmp"
	"context"
	"slices"

	"cairn/feature"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/server/store"
	cairnv1 "cairn/proto/cairn/v1"
)

// appendInPlace is how much an append may bring and still be an ordinary commit
// of inserts. A larger one, which would not fit in memory or in a callback,
// stages a copy of the layer with the new rows and replaces it.
const appendInPlace = 8 << 20

// An appendix is the rows on their way into an existing layer.
type appendix struct {
	base feature.Layer
	rows []record.Row
	size int
}

func (l *newLayer) appendTo(base feature.Layer) {
	l.Layer, l.appendix = base, &appendix{base: base}
	l.Fields = slices.Clone(base.Fields)
}

// fixes reports whether a field's type was settled before the import.
func (a *appendix) fixes(field feature.Field) bool {
	return a != nil && field.ID < a.base.NextFieldID
}

// translate returns attributes in the ids and types of the layer's own fields.
func (l *newLayer) translate(attributes []byte) (translated []byte, problem error) {
	err := record.EachValue(attributes, func(declared uint32, v feature.Value) {
		field := l.columns[declared].field
		if l.appendix.fixes(field) {
			v = record.Convert(v, field.Type)
			problem = cmp.Or(problem, record.Suits(v, field))
		}
		translated = record.AppendValue(translated, field.ID, v)
	})
	return translated, cmp.Or(err, problem)
}

func (l *newLayer) hold(ctx context.Context, row record.Row) error {
	const perRow = 128
	a := l.appendix
	row.Geometry = bytes.Clone(row.Geometry)
	if a.rows, a.size = append(a.rows, row), a.size+row.Size()+perRow; a.size <= appendInPlace {
		return nil
	}
	err := l.stage()
	if err == nil {
		err = l.engine.store.View(func(s store.Snapshot) error { return l.copyBase(ctx, s) })
	}
	for i := 0; i < len(a.rows) && err == nil; i++ {
		g, _ := l.decoder.Decode(a.rows[i].Geometry) // it has been checked
		err = l.add(a.rows[i], g)
	}
	a.rows = nil
	return err
}

func (l *newLayer) copyBase(ctx context.Context, s store.Snapshot) error {
	base := l.appendix.base
	rows, err := s.Layer(base.ID)
	if err != nil {
		return err
	}
	now, _ := s.Catalog.Layer(base.ID)
	l.Features, l.Bounds, l.Dimension, l.Restyled = now.Features, now.Bounds, now.Dimension, 0
	l.replaces = &cairnv1.LayerChange{Before: wire.FromLayer(base), UnchangedSince: now.Revision}
	l.lastID, err = l.staging.Copy(ctx, rows)
	return err
}

func (l *newLayer) finishInPlace(ctx context.Context) error {
	a := l.appendix
	first, err := l.engine.storage.Reserve(ctx, l.ID, max(len(a.rows), 1))
	for i, row := range a.rows {
		l.writes.Rows = append(l.writes.Rows, &cairnv1.RowChange{Layer: uint64(l.ID), Id: int64(first) + int64(i), After: wire.FromRow(row)})
	}
	// Even if it adds no field, this makes sure that the rows still suit the layer.
	l.writes.Layers = append(l.writes.Layers, &cairnv1.LayerChange{Before: wire.FromLayer(a.base), After: wire.FromLayer(l.Layer)})
	return err
}
