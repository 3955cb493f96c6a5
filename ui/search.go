package ui

func (w *window) newSearch() *textField {
	search := w.newEntry("", "Search the layer, or type coordinates")
	search.OnSubmitted = func(text string) {
		w.desktop.Search(text)
		w.focusMap()
	}
	return search
}
