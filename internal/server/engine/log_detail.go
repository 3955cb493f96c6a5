package engine

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"slices"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/server/store"
	cairnv1 "cairn/proto/cairn/v1"
)

// briefChanges is how many of a commit's changes a brief log has.
const briefChanges = 20

var errEnough = errors.New("enough")

// detail puts the changes of an entry's batches among its rows, as far as the reader wants them, and
// counts those that it leaves out. It returns what it has taken from the claim for them.
func (r *logReader) detail(s history, entry *cairnv1.LogEntry) (weight int, err error) {
	writes, brief := entry.GetWrites(), r.wanted == cairnv1.LogDetail_LOG_DETAIL_BRIEF
	batches := writes.GetBatches()
	writes.Batches, writes.Outlines = nil, nil
	for _, batch := range batches {
		switch {
		case r.of.ID != 0:
			var change *cairnv1.RowChange
			if change, err = s.Find(batch, r.of.ID); change != nil {
				writes.Rows = append(writes.Rows, change)
			}
		case brief:
			err = addFirstChanges(s, entry, batch)
		case weight > wire.MaxFeatureBytes: // one message must hold them all
			entry.Omitted = append(entry.Omitted, batch.GetTally())
		default:
			changes, taken, problem := s.changes(batch)
			if writes.Rows, weight, err = append(writes.Rows, changes...), weight+taken, problem; changes == nil {
				entry.Omitted = append(entry.Omitted, batch.GetTally())
			}
		}
		if err != nil {
			return weight, err
		}
	}
	if brief {
		abridge(entry)
	} else if r.wanted == cairnv1.LogDetail_LOG_DETAIL_UNSPECIFIED {
		showAsReplaced(entry)
	}
	return weight, nil
}

func addFirstChanges(s history, entry *cairnv1.LogEntry, batch *cairnv1.Batch) error {
	writes := entry.GetWrites()
	entry.Omitted = append(entry.Omitted, batch.GetTally())
	err := s.Runs(batch.GetId()).Each(batch.GetExcept(), func(changes []*cairnv1.RowChange) error {
		for _, change := range changes {
			if len(writes.GetRows()) >= briefChanges {
				return errEnough
			}
			writes.Rows = append(writes.Rows, change)
			store.Count(batch.GetTally(), change, -1)
		}
		return nil
	})
	if errors.Is(err, errEnough) {
		return nil
	}
	return err
}

// standIn returns a geometry that is small, and otherwise its bounds. Those of a changed one are a line, so that they differ.
func standIn(geometry []byte, changed bool) []byte {
	const small = 80
	if len(geometry) <= small {
		return geometry
	}
	g, _ := record.Geometry(geometry) // rows are checked before they are kept
	b, _ := g.Bounds()
	outline := feature.Geometry{Type: feature.LineString, Coords: []float64{b.West, b.South, b.East, b.South, b.East, b.North, b.West, b.North, b.West, b.South}}
	if !changed {
		outline = feature.Geometry{Type: feature.Polygon, Parts: []feature.Geometry{outline}}
	}
	return record.AppendGeometry(nil, outline)
}

// briefValues leaves out the source, and has a digest in place of many bytes, such as an attached file.
func briefValues(row *cairnv1.Row) (values []byte) {
	const small = 4 << 10
	_, all := record.CutSource(row.GetAttributes())
	_ = record.EachValue(all, func(field uint32, v feature.Value) { // rows are checked before they are kept
		if content := v.Bytes(); v.Type() == feature.TypeBytes && len(content) > small {
			v = feature.Bytes(new(sha256.Sum256(content))[:])
		}
		values = record.AppendValue(values, field, v)
	})
	return values
}

func abridge(entry *cairnv1.LogEntry) {
	writes := entry.GetWrites()
	for i, change := range writes.GetRows() {
		if i >= briefChanges {
			at := slices.IndexFunc(entry.GetOmitted(), func(t *cairnv1.Tally) bool { return t.GetLayer() == change.GetLayer() })
			if at < 0 {
				at, entry.Omitted = len(entry.GetOmitted()), append(entry.Omitted, &cairnv1.Tally{Layer: change.GetLayer()})
			}
			store.Count(entry.GetOmitted()[at], change, 1)
			continue
		}
		changed := !bytes.Equal(change.GetBefore().GetGeometry(), change.GetAfter().GetGeometry())
		if change.GetBefore() != nil {
			change.Before.Geometry, change.Before.Attributes = standIn(change.GetBefore().GetGeometry(), false), briefValues(change.GetBefore())
		}
		if change.GetAfter() != nil {
			change.After.Geometry, change.After.Attributes = standIn(change.GetAfter().GetGeometry(), changed), briefValues(change.GetAfter())
		}
	}
	writes.Rows = writes.GetRows()[:min(len(writes.GetRows()), briefChanges)]
}

// showAsReplaced tells a reader who does not know of omitted changes that their layers were replaced, as a large import once did.
func showAsReplaced(entry *cairnv1.LogEntry) {
	writes := entry.GetWrites()
	for _, layer := range entry.GetLayers() {
		i := slices.IndexFunc(entry.GetOmitted(), func(t *cairnv1.Tally) bool { return t.GetLayer() == layer.GetId() })
		if i < 0 {
			continue
		}
		before := wire.ToLayer(layer)
		before.Features -= entry.GetOmitted()[i].GetInserted() - entry.GetOmitted()[i].GetDeleted()
		writes.Layers = append(writes.Layers, &cairnv1.LayerChange{Before: wire.FromLayer(before)}, &cairnv1.LayerChange{After: layer})
	}
}

func errHalfRevert(entry *cairnv1.LogEntry) error {
	return fault.New(feature.ErrInvalid, "this version of Cairn could revert only a part of revision %d; upgrade it", entry.GetMark().GetRevision())
}

// refuseHalfRevert fails if a released client, which reverts a commit itself from what it
// reads of it, would restore only some of it. What that client can see to be wrong is left to it.
func refuseHalfRevert(ctx context.Context, s store.Snapshot, entry *cairnv1.LogEntry) error {
	upgrade := errHalfRevert(entry)
	if slices.ContainsFunc(entry.GetWrites().GetLayers(), func(c *cairnv1.LayerChange) bool {
		return c.GetRemeasured() && (c.GetBefore().GetCrs() != c.GetAfter().GetCrs() || c.GetBefore().GetNative() != c.GetAfter().GetNative())
	}) {
		return upgrade
	}
	_, undoings, _ := planRevert(s, entry)
	for _, u := range undoings {
		err := u.each(ctx, s, func(feature.ID, *cairnv1.Row, *cairnv1.Row) error { return nil })
		if u.subtle || err == nil && len(u.restored) > 0 && (u.done.batch != nil || len(u.done.rows) > 0) {
			return cmp.Or(err, upgrade)
		}
	}
	return nil
}
