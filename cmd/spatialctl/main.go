// Spatialctl is Cairn's client for the command line and for scripts.
package main

import (
	"os"

	"cairn/internal/app/ctl"
	"cairn/internal/base/gctune"
)

func main() {
	gctune.LimitGarbage()
	os.Exit(ctl.Main(os.Args[1:]))
}
