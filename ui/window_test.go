package ui

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"fyne.io/fyne/v2"
	fynedesktop "fyne.io/fyne/v2/driver/desktop"
	"fyne.io/fyne/v2/test"
	"fyne.io/fyne/v2/widget"
	"github.com/adrg/xdg"

	"cairn/feature"
	"cairn/internal/app/config"
	"cairn/internal/app/desktop"
	"cairn/internal/base/queue"
	"cairn/internal/testing/testkit"
)

// A testWindow shows a layer of 200 wells, under Fyne's test driver.
type testWindow struct {
	*window
	t      *testing.T
	posted *queue.Queue[func()]
}

func newTestWindow(t *testing.T) testWindow {
	dir, posted := t.TempDir(), queue.New[func()]()
	xdg.DataHome = dir
	wells := "x,y,name\n"
	for i := range 200 {
		wells += fmt.Sprintf("%d,%d,well %d\n", i%20, i/20, i+1)
	}
	file := filepath.Join(dir, "wells.csv")
	if err := os.WriteFile(file, []byte(wells), 0o600); err != nil {
		t.Fatal(err)
	}
	w := testWindow{newWindow(test.NewTempApp(t), config.Flags{CacheDir: dir}, desktop.Settings{}, filepath.Join(dir, "fynedesktop.json"), func(run func()) { posted.Put(run) }), t, posted}
	t.Cleanup(w.desktop.Close)
	w.start(desktop.Source{File: filepath.Join(dir, "wells.db")}, []string{file}, nil)
	w.until("the wells are imported", func() bool { return w.desktop.Notice != nil && len(w.desktop.Layers) == 1 })
	return w
}

// until runs the UI's thread until something holds and the panels have followed.
func (w testWindow) until(what string, holds func() bool) {
	w.t.Helper()
	testkit.Eventually(w.t, what, func() bool {
		ctx, cancel := context.WithTimeout(context.Background(), 10*time.Millisecond)
		defer cancel()
		batch, _ := w.posted.Take(ctx)
		for _, run := range batch {
			run()
		}
		return w.changed == 0 && holds()
	})
}

// within lists an object and all inside it. Fyne's LaidOutObjects would make them anew.
func within(o fyne.CanvasObject) []fyne.CanvasObject {
	var children []fyne.CanvasObject
	switch o := o.(type) {
	case *fyne.Container:
		children = o.Objects
	case fyne.Widget:
		children = test.WidgetRenderer(o).Objects()
	}
	all := []fyne.CanvasObject{o}
	for _, child := range children {
		all = append(all, within(child)...)
	}
	return all
}

// shows reports whether a table has some text within its frame.
func shows(table fyne.CanvasObject, text string) bool {
	top := fyne.CurrentApp().Driver().AbsolutePositionForObject(table).Y
	return slices.ContainsFunc(within(table), func(o fyne.CanvasObject) bool {
		label, ok := o.(*widget.Label)
		if !ok || label.Text != text {
			return false
		}
		middle := fyne.CurrentApp().Driver().AbsolutePositionForObject(o).Y + o.Size().Height/2 - top
		return o.Size().Height < middle && middle < table.Size().Height // below the header
	})
}

func TestTheTableOpensAtTheSelectedFeature(t *testing.T) {
	w := newTestWindow(t)
	w.desktop.Select(feature.Query{Where: "name = 'well 150'"}, false)
	w.until("it is selected", func() bool { return len(w.desktop.Selection.Features) == 1 })
	for opening := range 2 {
		w.toggleTable()
		w.until("the rows are read", func() bool { return w.desktop.Table.Rows.Len() == 200 })
		if !w.table.sheet.shows("well 150") {
			t.Errorf("opening %d does not show the selected row", opening+1)
		}
		w.toggleTable()
	}
}

func TestAShorterAnswerIsNotScrolledOutOfSight(t *testing.T) {
	w := newTestWindow(t)
	w.side.choose(statisticsPage)
	p := w.side.pages[statisticsPage].(*statisticsPanel)
	p.views.SelectIndex(1)
	ask := func(where string, rows int) {
		p.sql.SetText("SELECT name, COUNT(*) FROM wells WHERE " + where + " GROUP BY name")
		p.run()
		w.until("there is an answer", func() bool { return len(p.rows()) == rows })
	}
	ask("x >= 0", 200)
	p.table.ScrollTo(widget.TableCellID{Row: 199})
	ask("name = 'well 7'", 1)
	if !shows(p.table, "well 7") {
		t.Error("the only row is not shown")
	}
}

func TestAGridWhoseRowsComeToFitShowsThemAll(t *testing.T) {
	test.NewTempApp(t)
	rows := 200
	g := newGrid(func() (int, int) { return rows, 1 }, func() fyne.CanvasObject { return line("") },
		func(at widget.TableCellID, o fyne.CanvasObject) {
			o.(*widget.Label).SetText(fmt.Sprint("row ", at.Row))
		})
	test.NewTempWindow(t, g).Resize(fyne.NewSquareSize(400))
	g.ScrollTo(widget.TableCellID{Row: 199})
	rows = 3
	test.WidgetRenderer(g.scroller).Layout(g.scroller.Size()) // as a real driver may, before the refresh
	if g.Refresh(); !shows(g, "row 0") {
		t.Error("the first of fewer rows is not shown")
	}
	rows = 20
	g.Refresh()
	g.ScrollTo(widget.TableCellID{Row: 19})
	if g.Resize(fyne.NewSize(400, 1000)); !shows(g, "row 0") {
		t.Error("the first row of a taller table is not shown")
	}
}

func TestAHintGoesWithItsButton(t *testing.T) {
	w := newTestWindow(t)
	hover := func(hint string) {
		for _, o := range within(w.Content()) {
			if b, ok := o.(*hintButton); ok && strings.HasPrefix(b.hint, hint) {
				b.MouseIn(&fynedesktop.MouseEvent{})
			}
		}
		if w.update(); !w.tip.box.Visible() {
			t.Fatalf("%s has no hint", hint)
		}
	}
	gone := func() bool { return !w.tip.box.Visible() }

	w.desktop.Jobs = append(w.desktop.Jobs, &desktop.Job{Title: "Working"})
	w.note(desktop.OfStatus)
	w.update()
	hover("Cancel")
	w.desktop.Jobs = slices.DeleteFunc(w.desktop.Jobs, func(j *desktop.Job) bool { return j.Title == "Working" })
	w.note(desktop.OfStatus)
	w.until("the hint has gone with the job", gone)

	w.toggleTable()
	hover("Close the table")
	w.toggleTable()
	w.until("the hint has gone with the table", gone)
}

func TestEscapeLeavesEveryTextField(t *testing.T) {
	w := newTestWindow(t)
	escape := func(field fyne.Focusable) {
		w.Canvas().Focus(field)
		field.TypedKey(&fyne.KeyEvent{Name: fyne.KeyEscape})
	}
	w.side.choose(statisticsPage)
	if escape(w.side.pages[statisticsPage].(*statisticsPanel).sql); w.Canvas().Focused() != w.mapView {
		t.Error("the query kept the keys")
	}
	w.showExport(w.desktop.Layers[0])
	for _, o := range within(w.Canvas().Overlays().Top()) {
		if field, ok := o.(*suggestingField); ok {
			escape(field)
		}
	}
	if len(w.dialogs) > 0 {
		t.Error("the export dialog stayed open")
	}
}
