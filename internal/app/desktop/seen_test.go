package desktop

import (
	"fmt"
	"strings"
	"testing"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/testing/testkit"
)

func TestAnEditIsBasedOnWhatWasSeenWhenItBegan(t *testing.T) {
	type work = func(*client.Tx) error
	changing := func(change func(*feature.Feature)) work {
		return func(tx *client.Tx) error {
			f, _, err := tx.Get("squares", 1)
			if change(&f); err != nil {
				return err
			}
			return tx.Update("squares", f)
		}
	}
	setN, rename := changing(func(f *feature.Feature) { f.Set("n", feature.Int(9)) }), changing(func(f *feature.Feature) { f.Set("name", feature.Text("z")) })
	move := changing(func(f *feature.Feature) { f.Geometry = testkit.Rectangle(0.9, 0.9, 0.95, 0.95) })
	remove := func(tx *client.Tx) error { return tx.Delete("squares", 1) }

	typing := func(u *user) func() {
		l, entry := u.Layers[0], Entry{u.Layers[0].Fields[0], feature.Int(5), u.Selection.Features}
		return func() { u.Enter(l, entry) }
	}
	inTable := func(u *user) func() {
		u.ShowTable(true)
		u.until("the table is read", func() bool { return u.Table.Rows.Len() == 4 })
		set := u.EditCell(u.Table.Rows.At(0), u.Layers[0].Fields[0])
		return func() { set(feature.Int(5)) }
	}
	dragging := func(tool Tool) func(*user) func() {
		return func(u *user) func() {
			u.SetTool(tool)
			u.Drag(u.near(1, 1), u.at(1.004, 1.003), false)
			return func() { u.Drop(false) }
		}
	}
	afterAnother := func(u *user) func() {
		end := typing(u)
		return func() { u.set(1, "name", feature.Text("mine")); end() }
	}
	for name, c := range map[string]struct {
		begin  func(*user) (end func())
		theirs work
		want   string
	}{
		"the form":                     {typing, setN, "[n] false "},
		"the form, and another field":  {typing, rename, ""},
		"the form, after another edit": {afterAnother, setN, "[n] false "},
		"the form, and a delete":       {typing, remove, "[] false it has been deleted by someone else"},
		"a cell":                       {inTable, setN, "[n] false "},
		"a cell, and a delete":         {inTable, remove, "[] false it has been deleted by someone else"},
		"a vertex":                     {dragging(EditVertices), move, "[] true "},
		"a vertex, and a field":        {dragging(EditVertices), setN, ""},
		"a move":                       {dragging(MoveFeatures), move, "[] true "},
	} {
		t.Run(name, func(t *testing.T) {
			s, colleague := squares(t)
			u := sit(t, s.Address, t.TempDir())
			u.SelectIDs(u.Layers[0], []feature.ID{1}, false, nil)
			u.selected(1)
			end := c.begin(u)
			_, err := colleague.Update(t.Context(), c.theirs)
			testkit.Check(t, err)
			u.until("the commit shows", func() bool { return len(u.Selection.Features) == 0 || u.Selection.Features[0].Version > 1 })
			end()
			u.pending(1)
			u.Commit("")
			got := ""
			if u.settle(); u.Editing.Clash() != nil {
				got = fmt.Sprint(u.Editing.Clash().Fields, u.Editing.Clash().Geometry, " ", u.Editing.Clash().Reason)
			}
			testkit.Equal(t, "the clash", got, c.want)
		})
	}
}

func TestDeletingWhatHasJustChangedClashes(t *testing.T) {
	s, colleague := squares(t)
	u := sit(t, s.Address, t.TempDir())
	u.SelectIDs(u.Layers[0], []feature.ID{1}, false, nil)
	u.selected(1)
	store(t, colleague, 1, "n", feature.Int(9))
	u.DeleteSelected()
	u.Commit("")
	u.settle()
	testkit.Equal(t, "clashes", len(u.Editing.Clashes), 1)
}

func TestAStyleDialogDoesNotOverwriteALaterStyle(t *testing.T) {
	s, colleague := squares(t)
	u := sit(t, s.Address, t.TempDir())
	seen, mine, theirs := u.Layers[0], u.Layers[0].Style, u.Layers[0].Style
	mine.StrokeWidth, theirs.StrokeWidth = 5, 7
	_, err := colleague.Update(t.Context(), func(tx *client.Tx) error { return tx.SetStyle("squares", theirs) })
	testkit.Check(t, err)
	u.SetStyle(seen, mine)
	u.settle()
	testkit.Equal(t, "told", strings.Contains(u.Notice.Text, "while the dialog was open"), true)
	testkit.Equal(t, "the width", colleague.Status().Layers[0].Style.StrokeWidth, 7)
}
