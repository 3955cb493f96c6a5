//go:build !purego

package render

import "golang.org/x/sys/cpu"

// The four inner loops, in AVX2. Each jumps to its portable twin on a processor without it.
var hasAVX2 = cpu.X86.HasAVX2

//go:noescape
func addSlants(cells *[TileSize]areaRow, slants []slant)

//go:noescape
func paintArea(pixels *pixelRow, cells *areaRow, k *ink)

//go:noescape
func press(field *[TileSize]fieldRow, stamps []stamp)

//go:noescape
func paintField(pixels *pixelRow, cells *fieldRow, k *ink, coverage *coverageTable, stretch uint32)
