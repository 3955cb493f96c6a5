// Spatialctl is Cairn's client for the command line and for scripts.
package main

import (
	"os"

	"cairn/internal/ctl"
	"cairn/internal/headroom"
)

func main() {
	headroom.Limit()
	os.Exit(ctl.Main(os.Args[1:]))
}
