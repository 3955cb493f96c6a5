package store_test

import (
	"fmt"
	"testing"

	"cairn/feature"
	"cairn/internal/geo/mercator"
	"cairn/internal/geo/quad"
	"cairn/internal/server/store"
	"cairn/internal/testing/testkit"
)

// undrawn returns the sequence and feature of each undrawn change of the wells.
func (db *database) undrawn() string {
	var list []string
	db.read(wells.ID, func(l store.Layer) {
		changes, err := l.Undrawn(100)
		testkit.Check(db.t, err)
		testkit.Equal(db.t, "backlog", l.Backlog(), len(changes))
		for _, change := range changes {
			list = append(list, fmt.Sprint(change.Sequence, ":", change.Old.ID))
		}
	})
	return fmt.Sprint(list)
}

func drawingAt(cell feature.Cell, data string) feature.Page {
	return feature.Page{Key: feature.PageKey{Cell: cell}, Data: []byte(data)}
}

func TestAnUndrawnChangeHasTheOldRowAndBothPlaces(t *testing.T) {
	t.Parallel()
	db := withWells(t)
	db.changeRows(update(wells, well(1), newRow(1, testkit.Point(90, 50), "moved")), update(wells, well(2), nil))
	db.reopen()
	db.read(wells.ID, func(l store.Layer) {
		changes, err := l.Undrawn(4)
		testkit.Check(t, err)
		testkit.Equal(t, "size of an insert's old row", changes[0].Old.Size(), 0)
		testkit.Equal(t, "an update has the old row", sameRow(changes[2].Old, *well(1)), true)
		for i, want := range []string{"[1.000 50.000]", "[2.000 50.000]", "[1.000 50.000][90.000 50.000]", "[2.000 50.000]"} {
			places := ""
			for _, place := range changes[i].Places {
				places += fmt.Sprintf("[%.3f %.3f]", mercator.Lon(place.X0), mercator.Lat(place.Y0))
			}
			testkit.Equal(t, "places", places, want)
		}
		changes, err = l.Undrawn(3)
		testkit.Check(t, err)
		testkit.Equal(t, "changes up to a limit", len(changes), 3)
	})
}

func TestAChangeOfAttributesIsUndrawnOnlyIfTheStyleShowsThem(t *testing.T) {
	t.Parallel()
	coloured := wells
	coloured.Style.ColorBy = &feature.Classification{Field: noteField}
	for _, c := range []struct {
		layer feature.Layer
		want  string
	}{{wells, "[1:1 2:2]"}, {labelled(wells), "[1:1 2:2 3:1]"}, {coloured, "[1:1 2:2 3:1]"}} {
		db := withWells(t)
		db.changeLayers(alter(wells, c.layer))
		db.changeRows(update(wells, well(1), newRow(1, geometryOf(t, *well(1)), "wet")))
		testkit.Equal(t, "undrawn", db.undrawn(), c.want)
	}
}

func TestFoldingRemovesOnlyTheChangesThatWereDrawn(t *testing.T) {
	t.Parallel()
	db := withWells(t)
	db.changeRows(insert(wells, well(7)))
	testkit.Check(t, db.PutDrawings(wells, store.Redrawing{Folded: 2}))
	testkit.Equal(t, "undrawn", db.undrawn(), "[3:7]")
	testkit.Check(t, db.PutDrawings(wells, store.Redrawing{Folded: 3}))
	testkit.Equal(t, "undrawn", db.undrawn(), "[]")
	db.changeRows(insert(wells, well(8)))
	testkit.Equal(t, "undrawn", db.undrawn(), "[4:8]")
}

func TestDrawingsAreFoundByCellEvenIfEmpty(t *testing.T) {
	t.Parallel()
	db, quarters := withWells(t), quad.Children(feature.Cell{})
	deep := quad.Child(quarters[1], 2)
	testkit.Check(t, db.PutDrawings(wells, store.Redrawing{Pages: []feature.Page{drawingAt(quarters[3], ""), drawingAt(deep, "ink")}}))
	db.read(wells.ID, func(l store.Layer) {
		for cell, want := range map[feature.Cell]string{
			deep: `"ink" true true`, quarters[3]: `"" true true`, quarters[1]: `"" false true`, quarters[0]: `"" false false`,
		} {
			data, stored := l.Drawing(cell)
			if !stored {
				data = nil
			}
			testkit.Equal(t, "page, whether it is stored, and whether any below is", fmt.Sprintf("%q %v %v", data, stored, l.HasDrawings(cell)), want)
		}
	})
}

func TestRestylingDiscardsDrawingsAndRefusesLateOnes(t *testing.T) {
	t.Parallel()
	db := withWells(t)
	has := func(when string, pages, all bool) {
		t.Helper()
		db.read(wells.ID, func(l store.Layer) {
			testkit.Equal(t, "some and all pages "+when, [2]bool{l.HasDrawings(feature.Cell{}), l.Drawn()}, [2]bool{pages, all})
		})
	}
	some := store.Redrawing{Pages: []feature.Page{drawingAt(feature.Cell{}, "ink")}}
	testkit.Check(t, db.PutDrawings(wells, some))
	has("at first", true, false)
	testkit.Check(t, db.PutDrawings(wells, store.Redrawing{Complete: true}))
	thicker := wells
	thicker.Style.StrokeWidth = 3
	db.changeLayers(alter(wells, thicker))
	has("after a change that pages do not carry", true, true)

	db.changeLayers(alter(thicker, labelled(thicker)))
	testkit.Fails(t, db.PutDrawings(wells, some), store.ErrRestyled, "")
	has("after labels were added", false, false)
	some.Complete = true
	testkit.Check(t, db.PutDrawings(db.catalog().Layers[0], some))
	has("after redrawing", true, true)
}
