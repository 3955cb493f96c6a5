package render

// An areaBuffer sums the signed areas of rings. Each cell holds how much more of
// its pixel is covered than of the one to its left, so a running sum along a row
// gives the coverage. It counts in whole numbers, so edges that should cancel do.
type areaBuffer struct {
	cells [TileSize][TileSize + 2]int32
	// Only the rows from top to before bottom have been touched.
	top, bottom int
}

const subpixels = 256

// edge adds an edge of a ring.
func (b *areaBuffer) edge(p, q point) {
	sign := int32(1)
	if p.y > q.y {
		p, q, sign = q, p, -1
	}
	y, end := int(min(max(p.y, 0), TileSize)*subpixels), int(min(max(q.y, 0), TileSize)*subpixels)
	if y >= end {
		return
	}
	b.touch(y/subpixels, (end-1)/subpixels+1)
	slope, x := (q.x-p.x)/(q.y-p.y), p.x
	if p.y < 0 {
		x -= p.y * slope
	}
	for y < end {
		row, next := y/subpixels, min((y/subpixels+1)*subpixels, end)
		nextX := q.x
		if next < end || q.y > TileSize {
			nextX = p.x + (float64(next)/subpixels-p.y)*slope
		}
		addToRow(&b.cells[row], x, nextX, sign*int32(next-y)*subpixels)
		x, y = nextX, next
	}
}

func (b *areaBuffer) touch(top, bottom int) {
	if b.top == b.bottom {
		b.top = top
	}
	b.top, b.bottom = min(b.top, top), max(b.bottom, bottom)
}

// addToRow adds the part of an edge within one row. What lies to the left of the
// tile covers the whole row, and what lies to the right nothing.
func addToRow(cells *[TileSize + 2]int32, x0, x1 float64, height int32) {
	if x0 > x1 {
		x0, x1 = x1, x0
	}
	switch {
	case x1 <= 0:
		cells[0] += height
		return
	case x0 >= TileSize:
		return
	}
	left, column := height, int(x0)
	if x0 < 0 || x1 > float64(column+1) {
		perPixel := float64(height) / (x1 - x0)
		if x0 < 0 {
			part := int32(-x0 * perPixel)
			cells[0] += part
			left, x0, column = left-part, 0, 0
		}
		for ; x1 > float64(column+1); column++ {
			width := float64(column+1) - x0
			part := int32(width * perPixel)
			here := int32(float64(part) * width / 2)
			cells[column] += here
			cells[column+1] += part - here
			if left, x0 = left-part, float64(column+1); column == TileSize-1 {
				return
			}
		}
	}
	here := int32(float64(left) * (float64(column+1) - (x0+x1)/2))
	cells[column] += here
	cells[column+1] += left - here
}

// box adds an upright rectangle, turning the way that outer rings do.
func (b *areaBuffer) box(x0, y0, x1, y1 float64) {
	b.edge(point{x1, y0}, point{x1, y1})
	b.edge(point{x0, y1}, point{x0, y0})
}

// paint lays ink over what is covered, and empties the buffer.
func (b *areaBuffer) paint(dst *Pixels, k ink) {
	solid := k.over(0, opaque)
	for y := b.top; y < b.bottom; y++ {
		cells, pixels := &b.cells[y], (*[TileSize]uint32)(dst[y*TileSize:])
		var sum int32
		for x := range pixels {
			sum += cells[x]
			switch coverage := uint32(max(sum, -sum)+subpixels/2) / subpixels; {
			case coverage == 0:
			case coverage >= opaque && k.alpha == opaque:
				pixels[x] = solid
			default:
				pixels[x] = k.over(pixels[x], min(coverage, opaque))
			}
		}
		clear(cells[:])
	}
	b.top, b.bottom = 0, 0
}
