package ui

import "fyne.io/fyne/v2"

func (w *window) processItems() []*fyne.MenuItem { return nil }
