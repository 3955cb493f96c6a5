package engine

import (
	"bytes"
	"cmp"
	"math"
	"slices"

	"cairn/feature"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/server/store"
	cairnv1 "cairn/proto/cairn/v1"
)

// undo returns what a feature is to be, given what the commit did to it, if anything, and what it is now.
func (u *undoing) undo(s store.Snapshot, id feature.ID, done *cairnv1.RowChange, now *cairnv1.Row) (after *cairnv1.Row, err error) {
	if after = now; done != nil {
		if after, err = u.undoChange(id, done, now); err != nil {
			return nil, err
		}
	}
	if after != nil && now == nil {
		return u.withReturnedFields(s, id, after)
	}
	if after == nil || now.GetVersion() <= u.revision() {
		return after, nil
	}
	for _, field := range u.removed {
		if v := record.ValueOf(after.GetAttributes(), field.ID); !v.IsNull() && v != record.ValueOf(done.GetBefore().GetAttributes(), field.ID) {
			// Unless the commit brought the field back, with the value that it has still.
			if old, err := u.rowThen(s, id); err != nil || v != record.ValueOf(old.GetAttributes(), field.ID) {
				u.subtle = true
				return nil, cmp.Or(err, errCannotRevert(u.entry, "feature %d of %q has since been given a value for the field %q; drop the field if that is what you want", id, u.now.Name, field.Name))
			}
		}
	}
	if len(u.restored) == 0 {
		return after, nil
	}
	// A dropped field's values stay in the rows, but an edit leaves them out.
	old := done.GetBefore()
	if done == nil {
		old, err = u.rowThen(s, id)
	}
	for _, field := range u.restored {
		if v := record.ValueOf(old.GetAttributes(), field.ID); old != nil && v != record.ValueOf(after.GetAttributes(), field.ID) {
			after, u.subtle = withValue(after, field.ID, v), true
		}
	}
	return after, err
}

// withReturnedFields gives a deleted feature its values for the fields that were dropped at the time, and are back.
// Their return passed it by, and an edit before the delete has left those values only in the history.
func (u *undoing) withReturnedFields(s store.Snapshot, id feature.ID, row *cairnv1.Row) (*cairnv1.Row, error) {
	ref := feature.Ref{Layer: u.now.ID, ID: id}
	for _, field := range u.now.Fields {
		if _, had := u.then.Field(field.ID); had || field.ID >= u.then.NextFieldID || !record.ValueOf(row.GetAttributes(), field.ID).IsNull() {
			continue
		}
		for _, revision := range s.Revisions(ref, u.revision()-1, 0, math.MaxInt) {
			change, err := u.later.find(s, ref, revision)
			if err != nil {
				return nil, err
			}
			if _, had := u.later.layer.Field(field.ID); had {
				break
			}
			if v := record.ValueOf(change.GetBefore().GetAttributes(), field.ID); !v.IsNull() {
				row, u.subtle = withValue(row, field.ID, v), true
				break
			}
		}
	}
	return row, nil
}

// undoChange takes back a change, and keeps what others have done since to other fields.
func (u *undoing) undoChange(id feature.ID, done *cairnv1.RowChange, now *cairnv1.Row) (*cairnv1.Row, error) {
	before, left := done.GetBefore(), done.GetAfter()
	clash := func() error { return errChangedSince(u.entry, "feature %d of %q", id, u.now.Name) }
	if before == nil || left == nil || now == nil {
		switch {
		case u.same(left, now):
			return before, nil
		case u.same(before, now), u.same(before, left):
			return now, nil
		}
		return nil, clash()
	}
	after := &cairnv1.Row{Geometry: now.GetGeometry(), Attributes: now.GetAttributes()}
	if !bytes.Equal(before.GetGeometry(), left.GetGeometry()) {
		if after.Geometry = before.GetGeometry(); !bytes.Equal(now.GetGeometry(), left.GetGeometry()) && !bytes.Equal(now.GetGeometry(), before.GetGeometry()) {
			return nil, clash()
		}
	}
	was, became, is := valuesOf(before), valuesOf(left), valuesOf(now)
	for _, field := range u.then.Fields {
		if was[field.ID] == became[field.ID] {
			continue
		}
		if _, kept := u.now.Field(field.ID); !kept {
			u.subtle = true
			return nil, errCannotRevert(u.entry, "it changed the field %q of %q, which has been dropped since; revert that commit first", field.Name, u.now.Name)
		}
		if v := is[field.ID]; v != became[field.ID] && v != was[field.ID] {
			return nil, clash()
		} else if v != was[field.ID] {
			after = withValue(after, field.ID, was[field.ID])
		}
	}
	// Exactly as they were, in their order, unless that loses the value of a field that has returned since.
	if exact := (&cairnv1.Row{Geometry: after.GetGeometry(), Attributes: before.GetAttributes()}); bytes.Equal(now.GetAttributes(), left.GetAttributes()) && u.same(exact, after) {
		after = exact
	}
	// The feature's own coordinates go with its geometry.
	from := now
	if source := sourceOf(before); !bytes.Equal(after.GetGeometry(), now.GetGeometry()) || source != nil && bytes.Equal(sourceOf(left), sourceOf(now)) {
		from = before
	}
	_, values := record.CutSource(after.GetAttributes())
	after.Attributes = record.JoinSource(nil, sourceOf(from), values)
	if sourceOf(from) == nil {
		carry(after, u.now, now)
	}
	return after, nil
}

func valuesOf(row *cairnv1.Row) map[uint32]feature.Value {
	values := map[uint32]feature.Value{}
	_ = record.EachValue(row.GetAttributes(), func(field uint32, v feature.Value) { values[field] = v }) // rows are checked before they are kept
	return values
}

// same reports whether two rows, or the lack of one, look the same in the layer's present fields.
func (u *undoing) same(a, b *cairnv1.Row) bool {
	if a == nil || b == nil || !bytes.Equal(a.GetGeometry(), b.GetGeometry()) {
		return a == b
	}
	if bytes.Equal(a.GetAttributes(), b.GetAttributes()) {
		return true
	}
	these, those := valuesOf(a), valuesOf(b)
	return !slices.ContainsFunc(u.now.Fields, func(f feature.Field) bool { return these[f.ID] != those[f.ID] })
}

func withValue(row *cairnv1.Row, field uint32, value feature.Value) *cairnv1.Row {
	changed, found := &cairnv1.Row{Geometry: row.GetGeometry()}, false
	_ = record.EachValue(row.GetAttributes(), func(id uint32, v feature.Value) {
		if id == field {
			v, found = value, true
		}
		changed.Attributes = record.AppendValue(changed.Attributes, id, v)
	})
	if !found {
		changed.Attributes = record.AppendValue(changed.Attributes, field, value)
	}
	return changed
}

// rowThen returns a feature that has changed since the commit as that left it or, if it was deleted by then, as it was last.
func (u *undoing) rowThen(s store.Snapshot, id feature.ID) (*cairnv1.Row, error) {
	ref := feature.Ref{Layer: u.now.ID, ID: id}
	for _, span := range [...][2]uint64{{u.revision() + 1, math.MaxUint64}, {u.revision(), 0}} {
		for _, revision := range s.Revisions(ref, span[0], span[1], 1) {
			change, err := u.later.find(s, ref, revision)
			if err != nil || change.GetBefore() != nil {
				return change.GetBefore(), err
			}
		}
	}
	return nil, nil
}

// A changeFinder looks up changes to one layer in the history. It keeps the last commit, as one may have changed many features.
type changeFinder struct {
	revision uint64
	rows     map[feature.ID]*cairnv1.RowChange
	batch    *cairnv1.Batch
	// layer is as the commit left it.
	layer feature.Layer
}

func (f *changeFinder) load(entry *cairnv1.LogEntry, layer feature.LayerID) {
	*f = changeFinder{revision: entry.GetMark().GetRevision(), rows: map[feature.ID]*cairnv1.RowChange{}, batch: store.BatchOf(entry.GetWrites(), layer)}
	for _, m := range entry.GetLayers() {
		if m.GetId() == uint64(layer) {
			f.layer = wire.ToLayer(m)
		}
	}
	for _, change := range entry.GetWrites().GetRows() {
		if change.GetLayer() == uint64(layer) {
			f.rows[feature.ID(change.GetId())] = change
		}
	}
}

func (f *changeFinder) find(s store.Snapshot, ref feature.Ref, revision uint64) (*cairnv1.RowChange, error) {
	if f.revision != revision {
		entry, err := s.Entry(revision)
		if err != nil {
			return nil, err
		}
		f.load(entry, ref.Layer)
	}
	change, err := s.Find(f.batch, ref.ID)
	return cmp.Or(f.rows[ref.ID], change), err
}
