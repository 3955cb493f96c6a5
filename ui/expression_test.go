package ui

import (
	"strings"
	"testing"

	"fyne.io/fyne/v2"
	"fyne.io/fyne/v2/test"

	"cairn/internal/testing/testkit"
)

func TestTheEditorCompletesAndPreviews(t *testing.T) {
	w := newTestWindow(t)
	e := w.newExpressionEditor(w.desktop.Layers[0], "")
	e.submits(w.show("Test", "OK", 600, e, func() error { return nil }))
	says := func(text string) {
		w.until("it says "+text, func() bool { return strings.Contains(e.notes.String(), text) })
	}
	for _, begun := range [...]string{"upp", "na"} {
		test.Type(e.entry, begun)
		e.entry.TypedKey(&fyne.KeyEvent{Name: fyne.KeyTab})
	}
	testkit.Equal(t, "the text", e.entry.Text, "upper(name")
	says("upper(name»«")
	test.Type(e.entry, ") || $x")
	says("wells 1:  'WELL 10'")
	test.Type(e.entry, " || to_int(name)")
	says("»to_int«")
}
