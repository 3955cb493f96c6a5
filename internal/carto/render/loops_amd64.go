//go:build !purego

package render

import "golang.org/x/sys/cpu"

// hasAVX2 chooses between the two forms of the four inner loops.
var hasAVX2 = cpu.X86.HasAVX2

func addSlants(cells *[TileSize]areaRow, slants []slant) {
	if hasAVX2 {
		addSlantsAVX2(cells, slants)
	} else {
		addSlantsPortably(cells, slants)
	}
}

//go:noescape
func addSlantsAVX2(cells *[TileSize]areaRow, slants []slant)

func paintArea(pixels *pixelRow, cells *areaRow, k *ink) {
	if hasAVX2 {
		paintAreaAVX2(pixels, cells, k)
	} else {
		paintAreaPortably(pixels, cells, k)
	}
}

//go:noescape
func paintAreaAVX2(pixels *pixelRow, cells *areaRow, k *ink)

func press(field *[TileSize]fieldRow, stamps []stamp) {
	if hasAVX2 {
		pressAVX2(field, stamps)
	} else {
		pressPortably(field, stamps)
	}
}

//go:noescape
func pressAVX2(field *[TileSize]fieldRow, stamps []stamp)

func paintField(pixels *pixelRow, cells *fieldRow, k *ink, coverage *coverageTable, stretch uint32) {
	if hasAVX2 {
		paintFieldAVX2(pixels, cells, k, coverage, stretch)
	} else {
		paintFieldPortably(pixels, cells, k, coverage, stretch)
	}
}

//go:noescape
func paintFieldAVX2(pixels *pixelRow, cells *fieldRow, k *ink, coverage *coverageTable, stretch uint32)
