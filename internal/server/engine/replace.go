package engine

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"math"

	"cairn/feature"
	"cairn/internal/base/extsort"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/server/store"
	cairnv1 "cairn/proto/cairn/v1"
)

// replace plans the differences between the layer and the import's rows.
func (l *load) replace(ctx context.Context, p *part, s store.Snapshot, after feature.Layer, places []placement) error {
	p.whole = true
	p.redo = func(_ store.Snapshot, _ feature.ID, planned, _ *cairnv1.Row) (*cairnv1.Row, error) {
		return planned, nil
	}
	layer, err := s.Stored(after.ID)
	switch {
	case err != nil:
		return err
	case l.keyed():
		return l.replaceByKey(ctx, p, layer, after, places)
	}
	return l.replaceInOrder(ctx, p, layer, after, places)
}

// replaceInOrder leaves the features in the file's order, which is that of their ids. So
// those that are unchanged keep their ids only up to the first row that needs a new one.
func (l *load) replaceInOrder(ctx context.Context, p *part, layer store.Layer, after feature.Layer, places []placement) error {
	old, fresh := newContent(after.Fields, l.withSources), newContent(after.Fields, l.withSources)
	var last feature.ID
	// deleteUpTo deletes features until it finds one like a row, if that is given.
	deleteUpTo := func(row *record.Row) (found bool, err error) {
		var wanted []byte
		if row != nil {
			wanted = fresh.of(*row)
		}
		for id := range layer.IDsAfter(last) {
			was, _, err := layer.Row(id)
			if last = id; err != nil || row != nil && bytes.Equal(old.of(was), wanted) {
				return true, err
			}
			if err := cmp.Or(ctx.Err(), p.change(id, wire.FromRow(was), nil)); err != nil {
				return false, err
			}
		}
		return false, nil
	}
	err := l.each(ctx, places, func(row record.Row) error {
		if found, err := deleteUpTo(&row); found || err != nil {
			return err
		}
		l.insert(ctx, p, places, int(l.read-row.ID+1), func(n feature.ID) bool { return n >= row.ID })
		return errEnough
	})
	if err == nil {
		_, err = deleteUpTo(nil)
	} else if errors.Is(err, errEnough) {
		return nil
	}
	return err
}

func (l *load) replaceByKey(ctx context.Context, p *part, layer store.Layer, after feature.Layer, places []placement) error {
	m, err := newMatcher(p.engine.store.Dir(), l.incoming, p.layer, after, l.withSources)
	if err != nil {
		return err
	}
	defer m.close()
	if err := layer.Scan(0, math.MaxUint64, nil, func(row record.Row) error { return cmp.Or(ctx.Err(), m.addOld(row)) }); err != nil {
		return err
	}
	if err := l.each(ctx, places, m.addNew); err != nil {
		return err
	}
	// The features that were there go by their ids, and the new ones follow in the file's order.
	differences := extsort.New(p.engine.store.Dir(), matchBudget)
	defer differences.Close()
	inserts, inserted := 0, make([]byte, l.read/8+1) // a bit for each row
	var value []byte
	err = m.pair(ctx, func(old feature.ID, row *record.Row) error {
		if old == 0 {
			inserts++
			inserted[row.ID/8] |= 1 << (row.ID % 8)
			return nil
		}
		value = packRow(value[:0], row)
		return differences.Add(extsort.Key{Minor: uint64(old)}, value)
	})
	if m.close(); err != nil {
		return err
	}
	l.insert(ctx, p, places, inserts, func(n feature.ID) bool { return inserted[n/8]&(1<<(n%8)) != 0 })
	return differences.Each(func(key extsort.Key, value []byte) error {
		var row *cairnv1.Row
		before, err := rowOf(layer, feature.ID(key.Minor))
		if len(value) > 0 {
			row = keepWriting(wire.FromRow(unpackRow(0, value)), before, after.Fields)
			carry(row, after, before)
		}
		return cmp.Or(ctx.Err(), err, p.change(feature.ID(key.Minor), before, row))
	})
}
