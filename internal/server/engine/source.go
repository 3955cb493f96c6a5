package engine

import (
	"bytes"
	"slices"

	"cairn/feature"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/server/store"
	cairnv1 "cairn/proto/cairn/v1"
)

func sourceOf(row *cairnv1.Row) []byte {
	source, _ := record.CutSource(row.GetAttributes())
	return source
}

// carry gives a row what other versions of it have of the layer's own coordinates, and reports whether that is all.
func carry(row *cairnv1.Row, layer feature.Layer, versions ...*cairnv1.Row) (whole bool) {
	donors := wire.Each(versions, func(version *cairnv1.Row) record.Row { return wire.ToRow(0, version) })
	row.Attributes, whole = record.Carried(wire.ToRow(0, row), layer.SourceCRS(), donors...)
	return whole
}

// keepUnseen completes a prepared commit of a client that sees neither a layer's own coordinates nor spellings, so that it loses none.
// Such a client reverts by writing old values again, so what the feature lacks now is looked for in its history.
func keepUnseen(s store.Snapshot, writes *cairnv1.Writes) error {
	const versionsSearched = 8
	finders := map[feature.LayerID]*[versionsSearched]changeFinder{}
	for _, change := range writes.GetRows() {
		ref := feature.Ref{Layer: feature.LayerID(change.GetLayer()), ID: feature.ID(change.GetId())}
		layer, _ := s.Catalog.Layer(ref.Layer)
		before, after := change.GetBefore(), change.GetAfter()
		if after == nil {
			continue
		}
		written, depth := after.GetAttributes(), 0
		var versions []*cairnv1.Row
		if before != nil {
			versions = append(versions, before)
		}
		whole := carry(after, layer, versions...) && layer.SourceCRS() != "" || bytes.Equal(after.GetGeometry(), before.GetGeometry())
		respells := func(f feature.Field) bool {
			return (f.Form == feature.FormDecimal || f.Type == feature.TypeTime) && record.ValueOf(written, f.ID) != record.ValueOf(before.GetAttributes(), f.ID).Plain()
		}
		if !whole && (layer.Native || sourceOf(before) != nil) || slices.ContainsFunc(layer.Fields, respells) {
			depth = versionsSearched
		} else if !whole || before == nil {
			depth = 1 // as few such features have ever had arcs
		}
		if finders[ref.Layer] == nil {
			finders[ref.Layer] = new([versionsSearched]changeFinder)
		}
		if depth > 0 {
			for i, revision := range s.Revisions(ref, s.Catalog.Revision, 0, depth) {
				earlier, err := finders[ref.Layer][i].find(s, ref, revision)
				if versions = append(versions, earlier.GetBefore()); err != nil {
					return err
				}
			}
		}
		if !whole {
			after.Attributes = written
			carry(after, layer, versions...)
		}
		after.Attributes = record.Respelled(after.GetAttributes(), wire.Each(versions, (*cairnv1.Row).GetAttributes)...)
	}
	return nil
}
