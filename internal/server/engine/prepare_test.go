package engine

import (
	"maps"
	"slices"
	"testing"

	"cairn/feature"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/testing/testkit"
	cairnv1 "cairn/proto/cairn/v1"
)

func TestABadCommitIsRefusedByNameAndChangesNothing(t *testing.T) {
	b := newBench(t).filled(2)
	old := b.row(b.model[1])
	rows := func(changes ...*cairnv1.RowChange) *cairnv1.Writes { return &cairnv1.Writes{Rows: changes} }
	altered := func(alter func(*feature.Layer)) *cairnv1.Writes {
		after := b.layer
		after.Fields = slices.Clone(after.Fields)
		alter(&after)
		return &cairnv1.Writes{Layers: []*cairnv1.LayerChange{{Before: wire.FromLayer(b.layer), After: wire.FromLayer(after)}}}
	}
	for _, c := range []struct {
		writes *cairnv1.Writes
		kind   error
		text   string
	}{
		{rows(), feature.ErrInvalid, "something to write"},
		{rows(b.change(1, nil, nil)), feature.ErrInvalid, "is empty"},
		{rows(b.change(3, nil, old)), feature.ErrInvalid, "not reserved"},
		{rows(b.change(1, nil, old)), feature.ErrConflict, "changed meanwhile"},
		{rows(b.change(1, &record.Row{Version: 7}, old)), feature.ErrConflict, "changed meanwhile"},
		{rows(b.change(1, old, old), b.change(1, old, nil)), feature.ErrInvalid, "written twice"},
		{rows(b.change(1, old, &record.Row{Attributes: record.AppendValue(nil, 0, feature.Text("x"))})), feature.ErrInvalid, `"n"`},
		{rows(b.change(1, old, &record.Row{Geometry: record.AppendGeometry(nil, testkit.Point(0, 99))})), feature.ErrInvalid, "feature 1"},
		{rows(&cairnv1.RowChange{Layer: 5, Id: 1, After: &cairnv1.Row{}}), feature.ErrConflict, "has been dropped"},
		{altered(func(l *feature.Layer) { l.Fields[0].Type = feature.TypeText }), feature.ErrInvalid, "type cannot change"},
		{altered(func(l *feature.Layer) { l.Fields = append(l.Fields, l.Fields[0]) }), feature.ErrInvalid, "repeated"},
		{altered(func(l *feature.Layer) { l.Name = "" }), feature.ErrInvalid, "name"},
	} {
		testkit.Fails(t, b.commit(c.writes), c.kind, c.text)
	}
	testkit.Equal(t, "the revision", b.hub.Revision(), 1)
	testkit.Equal(t, "the layer is as it was", maps.EqualFunc(b.all(b.layer), b.model, same), true)
}

func TestTheLogHasTheRowThatWasThereWhateverTheClientSays(t *testing.T) {
	b := newBench(t).filled(1)
	testkit.Check(t, b.commit(&cairnv1.Writes{Rows: []*cairnv1.RowChange{b.change(1, &record.Row{Version: 1}, nil)}}))
	before := b.log(&cairnv1.ReadLogRequest{After: 1})[0].Changes[0].Before
	testkit.Equal(t, "the row before", same(*before, b.model[1]), true)
}

func TestADroppedLayerComesBackWithItsRows(t *testing.T) {
	b := newBench(t).filled(50)
	for _, change := range []*cairnv1.LayerChange{{Before: wire.FromLayer(b.layer)}, {After: wire.FromLayer(b.layer)}} {
		testkit.Check(t, b.commit(&cairnv1.Writes{Layers: []*cairnv1.LayerChange{change}}))
	}
	testkit.Equal(t, "the layer is as it was", maps.EqualFunc(b.all(b.layer), b.model, same), true)
}
