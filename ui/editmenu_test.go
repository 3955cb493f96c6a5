package ui

import (
	"slices"
	"strings"
	"testing"

	"fyne.io/fyne/v2"

	"cairn/internal/testing/testkit"
)

func TestEveryToolIsInAMenuAndTheToolbarFits(t *testing.T) {
	w := newTestWindow(t)
	var labels []string
	for _, menu := range w.MainMenu().Items {
		for items := slices.Clone(menu.Items); len(items) > 0; items = items[1:] {
			if labels = append(labels, items[0].Label); items[0].ChildMenu != nil {
				items = append(items, items[0].ChildMenu.Items...)
			}
		}
	}
	for _, tool := range toolInfos {
		testkit.Equal(t, tool.Name, slices.Contains(labels, tool.label()), true)
	}
	w.toolbar.commit.SetText("Commit 100000")
	testkit.Equal(t, "it fits", w.toolbar.box.MinSize().Width <= 1280, true)
}

func TestAPointIsTypedAndCopied(t *testing.T) {
	w := newTestWindow(t)
	within(w.Content()) // which makes the renderers, as showing the window would
	w.focusMap()
	for _, r := range "p-3.5, 7" {
		w.Canvas().Focused().TypedRune(r)
	}
	w.Canvas().Focused().TypedKey(&fyne.KeyEvent{Name: fyne.KeyReturn})
	w.until("it is drawn", func() bool { return len(w.desktop.Selection.Features) == 1 })
	items := w.editItems()
	items[slices.IndexFunc(items, func(item *fyne.MenuItem) bool { return item.Label == "Copy" })].Action()
	w.until("it is copied", func() bool { return strings.Contains(w.app.Clipboard().Content(), "POINT(7 -3.5)") })
}
