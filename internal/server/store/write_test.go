package store_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"cairn/feature"
	"cairn/internal/base/binio"
	"cairn/internal/data/record"
	"cairn/internal/server/store"
	"cairn/internal/testing/testkit"
	cairnv1 "cairn/proto/cairn/v1"
)

func TestARefusedCommitLeavesTheOthersOfItsBatchWhole(t *testing.T) {
	t.Parallel()
	unchangedSince := drop(wells)
	unchangedSince.UnchangedSince = 2
	for name, refused := range map[string]struct {
		layer *cairnv1.LayerChange
		row   *record.Row
		kind  error
	}{
		"a name that is taken":      {create(renamed(roads, "wells")), well(4), feature.ErrExists},
		"a layer that exists":       {create(wells), well(4), feature.ErrConflict},
		"a layer that does not":     {drop(roads), well(4), feature.ErrConflict},
		"an outdated definition":    {alter(labelled(wells), renamed(wells, "springs")), well(4), feature.ErrConflict},
		"rows that changed since":   {unchangedSince, well(4), feature.ErrConflict},
		"a geometry that is broken": {alter(wells, renamed(wells, "springs")), &record.Row{ID: 4, Geometry: []byte{0xff}}, binio.ErrMalformed},
	} {
		t.Run(name, func(t *testing.T) {
			db := withWells(t)
			results := db.Write([]*cairnv1.LogEntry{
				db.draft(&cairnv1.Writes{Rows: []*cairnv1.RowChange{insert(wells, well(3))}}),
				db.draft(&cairnv1.Writes{
					Layers: []*cairnv1.LayerChange{refused.layer},
					Rows:   []*cairnv1.RowChange{update(wells, well(1), nil), insert(wells, refused.row)},
				}),
				db.draft(&cairnv1.Writes{Rows: []*cairnv1.RowChange{insert(wells, well(5))}}),
			})
			testkit.Fails(t, results[1].Err, refused.kind, "")
			testkit.Check(t, errors.Join(results[0].Err, results[2].Err, db.Check()))
			testkit.Equal(t, "count after the first", results[0].Catalog.Layers[0].Features, 3)
			testkit.Equal(t, "revision of the third", results[2].Catalog.Revision, 4)
			testkit.Equal(t, "layers", db.names(), "[wells]")
			testkit.Equal(t, "unlisted layers", db.unlisted(), "[]")
			testkit.Equal(t, "ids", db.ids(wells.ID), "[1 2 3 5]")
		})
	}
}

func TestEveryCommitFailsWhenTheFileCannotBeWritten(t *testing.T) {
	t.Parallel()
	db := withWells(t)
	testkit.Check(t, db.Close())
	results := db.Write([]*cairnv1.LogEntry{db.draft(&cairnv1.Writes{}), db.draft(&cairnv1.Writes{})})
	testkit.Fails(t, results[0].Err, feature.ErrUnavailable, "nothing was applied")
	testkit.Fails(t, results[1].Err, feature.ErrUnavailable, "nothing was applied")
}

func TestALayerThatReplacesAnotherTakesItsPlace(t *testing.T) {
	t.Parallel()
	db := withWells(t)
	db.changeLayers(create(roads))
	db.changeLayers(create(newLayer(3, "rivers")), drop(wells), create(newLayer(4, "wells")))
	testkit.Equal(t, "layers", db.names(), "[wells roads rivers]")
	testkit.Equal(t, "id of the first", db.catalog().Layers[0].ID, 4)
}

func TestBoundsAndDimensionGrowAndNeverShrink(t *testing.T) {
	t.Parallel()
	db := withWells(t)
	pond := newRow(3, testkit.Rectangle(-5, 10, 0, 20), "")
	results := db.Write([]*cairnv1.LogEntry{
		db.draft(&cairnv1.Writes{Rows: []*cairnv1.RowChange{insert(wells, newRow(4, feature.Geometry{}, ""))}}),
		db.draft(&cairnv1.Writes{Rows: []*cairnv1.RowChange{insert(wells, pond)}}),
		db.draft(&cairnv1.Writes{Rows: []*cairnv1.RowChange{update(wells, pond, nil)}}),
	})
	for i, want := range []string{"{1 50 2 50} 0", "{-5 10 2 50} 2", "{-5 10 2 50} 2"} {
		testkit.Check(t, results[i].Err)
		l := results[i].Catalog.Layers[0]
		testkit.Equal(t, "bounds and dimension", fmt.Sprintf("{%v %v %v %v} %d", l.Bounds.West, l.Bounds.South, l.Bounds.East, l.Bounds.North, l.Dimension), want)
	}
}

func TestAPageIsSplitOnceItIsFullAndStaysSo(t *testing.T) {
	t.Parallel()
	db := withWells(t)
	split := func() (split bool) {
		db.read(wells.ID, func(l store.Layer) { split = l.Split(feature.Cell{}) })
		return split
	}
	large := newRow(3, testkit.Point(-100, -40), strings.Repeat("x", fullPage-500))
	db.changeRows(insert(wells, large))
	testkit.Equal(t, "split when nearly full", split(), false)
	db.changeRows(insert(wells, newRow(4, testkit.Point(100, -40), strings.Repeat("x", 500))))
	testkit.Equal(t, "split when full", split(), true)
	db.read(wells.ID, func(l store.Layer) {
		home, _ := l.Home(large.ID)
		testkit.Equal(t, "level of the page that the large row is in", l.Holder(home).Level, 1)
	})
	db.changeRows(update(wells, large, nil))
	testkit.Equal(t, "split when it has shrunk", split(), true)
}

func TestAnIDIsNeverGivenOutTwice(t *testing.T) {
	t.Parallel()
	db := withWells(t)
	reserves := func(when string, want feature.ID) {
		t.Helper()
		first, err := db.Reserve(wells.ID, 10)
		testkit.Check(t, err)
		testkit.Equal(t, "first id "+when, first, want)
	}
	db.changeRows(update(wells, well(2), nil))
	reserves("after the highest was deleted", 3)
	db.changeRows(insert(wells, well(3)))
	reserves("after part of a block was used", 13)
	db.reopen()
	reserves("after reopening", 23)
	db.changeLayers(drop(wells))
	db.changeLayers(create(wells))
	reserves("after the layer was dropped and brought back", 33)

	_, err := db.Reserve(roads.ID, 1)
	testkit.Fails(t, err, feature.ErrNotFound, "layer")
}

func TestOnlyAWithheldLayerCannotBeRead(t *testing.T) {
	t.Parallel()
	db := withWells(t)
	db.changeLayers(create(roads))
	db.view(func(s store.Snapshot) {
		s = s.Withholding([]feature.LayerID{roads.ID})
		_, err := s.Layer(roads.ID)
		testkit.Fails(t, err, store.WithheldError{Layer: roads.ID}, "not be read yet")
		_, err = s.Layer(wells.ID)
		testkit.Check(t, err)
	})
}
