package ui

import (
	"testing"

	"fyne.io/fyne/v2"
	"fyne.io/fyne/v2/test"

	"cairn/internal/query/process"
	"cairn/internal/testing/testkit"
)

func TestTheDialogServesEveryTool(t *testing.T) {
	w := newTestWindow(t)
	items := w.processItems()
	for i := range process.Tools {
		items[i].Action()
		testkit.Equal(t, "the open dialogs", len(w.dialogs), 1)
		w.escape()
	}
	items[0].Action()
	test.Type(w.Canvas().Focused(), "50")
	w.Canvas().Focused().TypedKey(&fyne.KeyEvent{Name: fyne.KeyReturn})
	w.until("the buffer is made", func() bool { l, _ := w.desktop.Active(); return l.Name == "wells buffer" })
	made, _ := w.desktop.Active()
	recipe, err := process.RecipeOf(made)
	testkit.Check(t, err)
	testkit.Equal(t, "the recipe", recipe.String(), `Buffer: "wells", distance 50 m`)
}
