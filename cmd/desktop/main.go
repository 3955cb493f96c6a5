// Desktop is Cairn's map app.
package main

import (
	"os"

	"fyne.io/fyne/v2"
	"fyne.io/fyne/v2/app"

	"cairn/internal/base/gctune"
	"cairn/ui"
)

func main() {
	gctune.LimitGarbage()
	os.Exit(ui.Run(func() fyne.App {
		app.SetMetadata(fyne.AppMetadata{ID: "cairn", Name: "Cairn", Migrations: map[string]bool{"fyneDo": true}})
		return app.NewWithID("cairn")
	}, os.Args[1:]))
}
