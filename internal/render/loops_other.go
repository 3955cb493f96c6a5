//go:build !amd64 || purego

package render

func addSlant(cells *[TileSize]areaRow, s *slant) { addSlantPortably(cells, s) }

func paintArea(pixels *pixelRow, cells *areaRow, k *ink) { paintAreaPortably(pixels, cells, k) }

func press(field *[TileSize]fieldRow, s *stamp, x0, x1, y0, y1 int) {
	pressPortably(field, s, x0, x1, y0, y1)
}

func paintField(pixels *pixelRow, cells *fieldRow, k *ink, coverage *coverageTable, stretch uint32) {
	paintFieldPortably(pixels, cells, k, coverage, stretch)
}
