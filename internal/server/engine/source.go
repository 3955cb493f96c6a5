package engine

import (
	"bytes"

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

// keepSources completes a prepared commit of a client that cannot see a layer's own coordinates, so that it loses none.
// Such a client reverts by writing an old geometry again, so what the feature lacks now is looked for in its history.
func keepSources(s store.Snapshot, writes *cairnv1.Writes) error {
	const versionsSearched = 8
	finders := map[feature.LayerID]*[versionsSearched]changeFinder{}
	for _, change := range writes.GetRows() {
		ref := feature.Ref{Layer: feature.LayerID(change.GetLayer()), ID: feature.ID(change.GetId())}
		layer, _ := s.Catalog.Layer(ref.Layer)
		after, versions := change.GetAfter(), []*cairnv1.Row{change.GetBefore()}
		depth := versionsSearched
		if after == nil {
			continue
		} else if !layer.Native && sourceOf(change.GetBefore()) == nil {
			depth = 1 // as few such features have ever had arcs
		}
		written := after.GetAttributes()
		if whole := carry(after, layer, versions...); whole && layer.SourceCRS() != "" || bytes.Equal(after.GetGeometry(), change.GetBefore().GetGeometry()) {
			continue
		}
		if finders[ref.Layer] == nil {
			finders[ref.Layer] = new([versionsSearched]changeFinder)
		}
		for i, revision := range s.Revisions(ref, s.Catalog.Revision, 0, depth) {
			earlier, err := finders[ref.Layer][i].find(s, ref, revision)
			if err != nil {
				return err
			}
			versions = append(versions, earlier.GetBefore())
		}
		after.Attributes = written
		carry(after, layer, versions...)
	}
	return nil
}
