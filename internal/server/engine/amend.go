package engine

import (
	"cmp"
	"context"
	"errors"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/server/store"
	cairnv1 "cairn/proto/cairn/v1"
)

// amend plans an import that sets some fields of the layer's features.
func (l *load) amend(ctx context.Context, p *part, s store.Snapshot, places []placement) error {
	layer, err := s.Stored(p.layer.ID)
	if err != nil {
		return err
	}
	// over returns a feature with the values that an amendment has made of an earlier version.
	over := func(id feature.ID, now, read, amended *cairnv1.Row) (*cairnv1.Row, error) {
		if now == nil {
			return nil, nil
		}
		if field, differs := firstDifference(places, read, now); differs {
			return nil, fault.New(feature.ErrConflict, "someone has changed %q of feature %d meanwhile; nothing was applied, so try again", field, id)
		}
		for _, place := range places {
			now = withValue(now, place.ID, record.ValueOf(amended.GetAttributes(), place.ID))
		}
		return now, nil
	}
	var finder changeFinder
	// before returns a feature as it was at a revision, before the commits since.
	before := func(s store.Snapshot, id feature.ID, revision uint64) (*cairnv1.Row, error) {
		row, err := finder.baseOf(s, &cairnv1.RowChange{Layer: uint64(p.layer.ID), Id: int64(id), Before: &cairnv1.Row{Version: revision}})
		return wire.FromRow(row), err
	}
	p.redo = func(s store.Snapshot, id feature.ID, planned, now *cairnv1.Row) (*cairnv1.Row, error) {
		read, err := before(s, id, p.since)
		if _, amended := firstDifference(places, read, planned); err != nil || !amended {
			return now, err
		}
		return over(id, now, read, planned)
	}
	var last feature.ID
	return l.each(ctx, places, func(row record.Row) error {
		id, version, err := wire.Amended(row)
		if err != nil || id <= last {
			return l.errAt(row.ID, cmp.Or(err, errors.New("the ids do not ascend")))
		}
		last = id
		now, err := rowOf(layer, id)
		read := now
		if err == nil && now != nil && now.GetVersion() != version {
			read, err = before(s, id, version)
		}
		after, problem := over(id, now, read, wire.FromRow(row))
		if err = cmp.Or(err, problem); err != nil {
			return err
		}
		return p.change(id, now, after)
	})
}

func firstDifference(places []placement, a, b *cairnv1.Row) (field string, found bool) {
	for _, place := range places {
		if a != b && record.ValueOf(a.GetAttributes(), place.ID) != record.ValueOf(b.GetAttributes(), place.ID) {
			return place.Name, true
		}
	}
	return "", false
}
