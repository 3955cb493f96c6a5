//go:build !amd64 || purego

package render

func addSlants(cells *[TileSize]areaRow, slants []slant) { addSlantsPortably(cells, slants) }

func paintArea(pixels *pixelRow, cells *areaRow, k *ink) { paintAreaPortably(pixels, cells, k) }

func press(field *[TileSize]fieldRow, stamps []stamp) {
	pressPortably(field, stamps)
}

func paintField(pixels *pixelRow, cells *fieldRow, k *ink, coverage *coverageTable, stretch uint32) {
	paintFieldPortably(pixels, cells, k, coverage, stretch)
}
