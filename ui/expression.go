package ui

import (
	"errors"
	"slices"
	"strings"

	"fyne.io/fyne/v2"
	"fyne.io/fyne/v2/container"
	"fyne.io/fyne/v2/theme"
	"fyne.io/fyne/v2/widget"

	"cairn/feature"
	"cairn/internal/app/desktop"
	"cairn/internal/query/expr"
)

const mostSuggestions = 24

// An expressionEditor completes names, marks a mistake at its place, and shows the value for a feature.
type expressionEditor struct {
	widget.BaseWidget
	window *window
	entry  *expressionField
	// draft has the layer and the text. Set its Condition for an expression that picks features.
	draft desktop.Draft

	completion expr.Completion
	current    int
	preview    *desktop.Preview

	// aids is all that is under the entry.
	aids, offers *fyne.Container
	// notes shows the result, and then the help for a function.
	notes  *widget.RichText
	result []widget.RichTextSegment
	folded func()
}

// newExpressionEditor makes one for a dialog. Its entry takes the focus, and has OnSubmitted.
func (w *window) newExpressionEditor(layer feature.Layer, text string) *expressionEditor {
	e := w.newExpressionLine(layer, text)
	e.entry.MultiLine, e.entry.Wrapping = true, fyne.TextWrapWord
	return e
}

// newExpressionLine is like newExpressionEditor, with an entry of one line.
func (w *window) newExpressionLine(layer feature.Layer, text string) *expressionEditor {
	e := &expressionEditor{window: w, offers: container.NewHBox(), notes: &widget.RichText{Wrapping: fyne.TextWrapWord, Scroll: fyne.ScrollVerticalOnly}}
	e.entry = &expressionField{editor: e}
	e.entry.ExtendBaseWidget(e.entry)
	e.entry.Wrapping, e.entry.TextStyle.Monospace = fyne.TextWrap(fyne.TextTruncateClip), true
	turn := func(by int) func() { return func() { e.preview.Place += by; e.try() } }
	others := container.NewHBox(w.hintButton(theme.NavigateBackIcon(), "Try the feature before", turn(-1)), w.hintButton(theme.NavigateNextIcon(), "Try the next feature", turn(1)))
	e.aids = container.NewVBox(atLeast(container.NewHScroll(e.offers), 0, widget.NewButton("x", nil).MinSize().Height),
		container.NewBorder(nil, nil, nil, container.NewVBox(others), atLeast(e.notes, 0, 68)))
	e.ExtendBaseWidget(e)
	e.reset(layer, text)
	e.entry.OnCursorChanged = e.complete
	e.entry.OnChanged = func(text string) {
		e.draft.Text = text
		e.complete()
		e.try()
	}
	return e
}

func (e *expressionEditor) CreateRenderer() fyne.WidgetRenderer {
	e.try()
	return widget.NewSimpleRenderer(container.NewBorder(nil, e.aids, nil, nil, e.entry))
}

// reset starts again, with the cursor at the end.
func (e *expressionEditor) reset(layer feature.Layer, text string) {
	e.draft.Layer, e.draft.Text, e.preview = layer, text, &desktop.Preview{}
	e.entry.SetText(text)
	e.entry.CursorRow, e.entry.CursorColumn = strings.Count(text, "\n"), len([]rune(text[strings.LastIndex(text, "\n")+1:]))
	e.complete()
}

// foldAway shows the aids only while the entry is in use, and calls folded when they have come or gone.
func (e *expressionEditor) foldAway(folded func()) { e.aids.Hidden, e.folded = true, folded }

func (e *expressionEditor) fold(away bool) {
	if e.folded != nil && e.aids.Visible() == away {
		setVisible(e.aids, !away)
		e.Refresh()
		e.folded()
	}
}

// text returns the expression, or its first mistake.
func (e *expressionEditor) text() (string, error) {
	return strings.TrimSpace(e.draft.Text), e.draft.Check()
}

// submits gives the editor the keys, and has Enter accept a prompt.
func (e *expressionEditor) submits(p *prompt) {
	e.entry.OnSubmitted = func(string) { p.ok.Tapped(nil) }
	e.window.Canvas().Focus(e.entry)
}

func (e *expressionEditor) complete() {
	e.draft.Text = e.entry.Text
	e.completion, e.current = e.draft.Complete(e.entry.CursorTextOffset()), 0
	e.completion.Suggestions = e.completion.Suggestions[:min(len(e.completion.Suggestions), max(mostSuggestions, len(e.draft.Layer.Fields)))]
	e.showOffers()
}

// completing reports whether a name has been begun, which Tab would finish.
func (e *expressionEditor) completing() bool {
	return e.completion.Replaces > 0 && len(e.completion.Suggestions) > 0
}

func (e *expressionEditor) showOffers() {
	e.offers.Objects = nil
	for i := max(e.current-2, 0); i < len(e.completion.Suggestions); i++ { // so that the current one is in view
		s := e.completion.Suggestions[i]
		offer := widget.NewButton(s.Name, func() { e.accept(s) })
		if i == e.current && e.completing() {
			offer.Importance = widget.HighImportance
		}
		e.offers.Objects = append(e.offers.Objects, offer)
	}
	e.offers.Refresh()
	e.say(e.result...)
}

// accept types a suggestion, so that the entry can undo it.
func (e *expressionEditor) accept(s expr.Suggestion) {
	e.window.Canvas().Focus(e.entry)
	for range e.completion.Replaces {
		e.entry.Entry.TypedKey(&fyne.KeyEvent{Name: fyne.KeyBackspace})
	}
	e.entry.TypedShortcut(&fyne.ShortcutPaste{Clipboard: fixedText(s.Text)})
}

func (e *expressionEditor) try() {
	draft := e.draft
	if strings.TrimSpace(draft.Text) == "" {
		e.say(textRun("Type a field, a function or $ to see names. Text goes in single quotes.", theme.ColorNameDisabled, fyne.TextStyle{}))
	} else if err := draft.Check(); err != nil {
		e.showProblem(err)
	} else {
		e.window.desktop.Try(e.preview, draft, func(of feature.ID, value string, err error) {
			switch {
			case draft.Text != e.draft.Text:
			case of == 0:
				e.say(textRun(desktop.Sentence(err), theme.ColorNameDisabled, fyne.TextStyle{}))
			case err != nil:
				e.showProblem(err)
			default:
				e.say(textRun(desktop.NameOf(draft.Layer, of)+":  ", theme.ColorNameDisabled, fyne.TextStyle{}), textRun(value, theme.ColorNameForeground, fyne.TextStyle{Bold: true}))
			}
		})
	}
}

func (e *expressionEditor) showProblem(err error) {
	var runs []widget.RichTextSegment
	if problem, placed := errors.AsType[*expr.Error](err); placed {
		const around = 24
		before, at, after := problem.Split(strings.ReplaceAll(e.draft.Text, "\n", " "))
		left, right, code := []rune(before), []rune(after), fyne.TextStyle{Monospace: true}
		runs = append(runs, textRun(string(left[max(len(left)-around, 0):]), theme.ColorNameDisabled, code),
			textRun("»"+at+"«", theme.ColorNameError, code), textRun(string(right[:min(len(right), around)])+"\n", theme.ColorNameDisabled, code))
	}
	e.say(append(runs, textRun(desktop.Sentence(err), theme.ColorNameError, fyne.TextStyle{}))...)
}

// say does not call a name a mistake while it is being typed.
func (e *expressionEditor) say(result ...widget.RichTextSegment) {
	help := e.completion.Help
	if e.result = result; e.completing() && e.completion.Replaces < len([]rune(e.completion.Suggestions[e.current].Text)) {
		result, help = nil, "Tab writes "+e.completion.Suggestions[e.current].Help
	} else if help != "" {
		help = "\n" + help
	}
	e.notes.Segments = append(slices.Clip(result), textRun(help, theme.ColorNameDisabled, fyne.TextStyle{}))
	e.notes.Refresh()
}

func textRun(text string, color fyne.ThemeColorName, style fyne.TextStyle) widget.RichTextSegment {
	return &widget.TextSegment{Text: text, Style: widget.RichTextStyle{Inline: true, ColorName: color, SizeName: theme.SizeNameText, TextStyle: style}}
}

// An expressionField leaves the keys that choose a suggestion to its editor.
type expressionField struct {
	widget.Entry
	editor *expressionEditor
}

func (f *expressionField) FocusGained() {
	f.Entry.FocusGained()
	f.editor.fold(false)
}

// FocusLost waits to see where the focus goes. A click on one of the aids gives it to nothing.
func (f *expressionField) FocusLost() {
	f.Entry.FocusLost()
	if w := f.editor.window; f.editor.folded != nil {
		go w.post(func() {
			if now := w.Canvas().Focused(); now != nil && now != fyne.Focusable(f) {
				f.editor.fold(true)
			}
		})
	}
}

func (f *expressionField) AcceptsTab() bool { return f.editor.completing() }

func (f *expressionField) TypedKey(key *fyne.KeyEvent) {
	e, n := f.editor, len(f.editor.completion.Suggestions)
	switch {
	case key.Name == fyne.KeyEscape:
		e.window.escape()
	case key.Name == fyne.KeyTab && e.completing():
		e.accept(e.completion.Suggestions[e.current])
	case key.Name == fyne.KeyDown && e.completing():
		e.current = (e.current + 1) % n
		e.showOffers()
	case key.Name == fyne.KeyUp && e.completing():
		e.current = (e.current + n - 1) % n
		e.showOffers()
	case (key.Name == fyne.KeyReturn || key.Name == fyne.KeyEnter) && f.OnSubmitted != nil && !shiftIsDown():
		f.OnSubmitted(f.Text)
	case key.Name == fyne.KeyReturn && f.MultiLine: // Fyne's own entry has these two the other way round
		f.TypedShortcut(&fyne.ShortcutPaste{Clipboard: fixedText("\n")})
	default:
		f.Entry.TypedKey(key)
	}
}

// A fixedText is a clipboard to paste some text from.
type fixedText string

func (t fixedText) Content() string { return string(t) }
func (fixedText) SetContent(string) {}
