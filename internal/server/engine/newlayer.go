package engine

import (
	"cmp"
	"context"

	"cairn/feature"
	"cairn/internal/carto/drawing"
	"cairn/internal/carto/styles"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/server/store"
	cairnv1 "cairn/proto/cairn/v1"
)

// A newLayer stages the rows of a layer that an import creates, and learns its description from them.
type newLayer struct {
	feature.Layer
	in      *incoming
	ordinal int // among the database's layers
	staging *store.Staging
}

func (l *newLayer) add(batch *cairnv1.RowBatch) error {
	return l.in.check(batch, func(row record.Row, g feature.Geometry) error {
		row.ID, row.Version = l.in.read, 1
		store.Describe(&l.Layer, g)
		return l.staging.Add(row, g)
	})
}

func (l *newLayer) finish(ctx context.Context, e *Engine) error {
	l.Fields, l.NextFieldID = wire.Each(l.in.columns, column.described), uint32(len(l.in.columns))
	if l.Native = l.in.system().Native; l.Style == (feature.Style{}) {
		l.Style = styles.Default(l.ordinal, l.Dimension)
	}
	l.Style = styles.WithinFields(l.Layer)
	if err := l.checkKeys(ctx, e); err != nil {
		return err
	}
	var top *drawing.Sheet
	sorted, reading := newCrew(ctx)
	sorted.Go(func() error { return l.staging.Index(reading) })
	sorted.Go(func() (err error) {
		top, err = drawTop(reading, l.Layer, l.staging.Sorted)
		return err
	})
	err := sorted.Wait()
	if l.staging.Close(); err != nil {
		return err
	}
	group, ctx := newCrew(ctx)
	group.Go(func() error { return e.pyramidOf(l.Layer).buildUnder(ctx, top) })
	group.Go(func() error { return e.storage.Share(ctx, l.Layer) })
	return group.Wait()
}

// checkKeys refuses now what the next import by the same key would.
func (l *newLayer) checkKeys(ctx context.Context, e *Engine) error {
	if !l.in.keyed() {
		return nil
	}
	m, err := newMatcher(e.store.Dir(), l.in, l.Layer, l.Layer, false)
	if err != nil {
		return err
	}
	defer m.close()
	if err := l.staging.Sorted(func(row record.Row) error { return cmp.Or(ctx.Err(), m.addNew(row)) }); err != nil {
		return err
	}
	return m.pair(ctx, func(feature.ID, *record.Row) error { return nil })
}
