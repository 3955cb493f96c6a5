package render

import "math"

// An areaBuffer sums the signed areas of rings. Each cell holds how much more of
// its pixel is covered than of the one to its left, so a running sum along a row
// gives the coverage. It counts in whole numbers, so edges that should cancel do.
type areaBuffer struct {
	cells [TileSize]areaRow
	// Only the rows from top to before bottom have been touched.
	top, bottom int
	waiting     queue[slant]
}

type areaRow [TileSize + vectorSize]int32

const subpixels = 256

// A slant is the part of an edge that is level with the tile.
type slant struct {
	// top and bottom count subpixels.
	top, bottom int32
	// x is the edge's at its top, and slope what each subpixel downwards adds to it.
	x, slope float32
	// weight is what a subpixel of height adds to the pixels on its right.
	weight float32
}

// edge adds an edge of a ring.
func (b *areaBuffer) edge(p, q point) {
	// All but the weight is the same both ways round, so that a shared edge cancels exactly.
	from, to := int32(p.y*subpixels), int32(q.y*subpixels)
	top, bottom, slope := max(min(from, to), 0), min(max(from, to), TileSize*subpixels), (q.x-p.x)/((q.y-p.y)*subpixels)
	s := b.waiting.next()
	s.top, s.bottom, s.slope, s.weight = top, bottom, slope, float32(((to-from)>>31|1)*subpixels)
	s.x = (p.x+q.x)/2 + (float32(top)-(p.y+q.y)*(subpixels/2))*slope
	if b.waiting.keepIf(top < bottom) {
		b.flush()
	}
}

func (b *areaBuffer) flush() {
	slants := b.waiting.take()
	top, bottom := int32(b.top*subpixels), int32(b.bottom*subpixels)
	for i := range slants {
		top, bottom = min(top, slants[i].top), max(bottom, slants[i].bottom)
	}
	b.top, b.bottom = int(top/subpixels), int(bottom+subpixels-1)/subpixels
	addSlants(&b.cells, slants)
}

// narrowest keeps the division by an upright edge's width finite.
const narrowest = 1.0 / subpixels

func addSlantsPortably(cells *[TileSize]areaRow, slants []slant) {
	for i := range slants {
		slants[i].addTo(cells)
	}
}

// addTo adds, row by row, the area to the right of an edge. What lies
// to the left of the tile covers the whole row, and what lies to the right nothing.
func (s *slant) addTo(cells *[TileSize]areaRow) {
	for y, x := s.top, s.x; y < s.bottom; {
		next := min(y|(subpixels-1)+1, s.bottom)
		nextX := s.x + float32(next-s.top)*s.slope
		left := min(x, nextX)
		width := max(max(x, nextX)-left, narrowest)
		row, scale, before := &cells[y/subpixels], float32(next-y)*s.weight/width, int32(0)
		for column, whole := max(int(left), 0), false; column < TileSize && !whole; column++ {
			reach := float32(column+1) - left
			near, far := min(max(reach, 0), 1), min(max(reach-width, 0), 1)
			area := int32(math.RoundToEven(float64((min(max(reach-1, 0), width) + (near*near-far*far)/2) * scale)))
			row[column] += area - before
			before, whole = area, reach-1 >= width
		}
		x, y = nextX, next
	}
}

// box adds an upright rectangle, turning the way that outer rings do. A city is a million of them, so it skips the queue.
func (b *areaBuffer) box(x0, y0, x1, y1 float32) {
	left, top, right, bottom := uint(subpixel(x0)), subpixel(y0), uint(subpixel(x1)), subpixel(y1)
	b.top, b.bottom = min(b.top, top/subpixels), max(b.bottom, (bottom+subpixels-1)/subpixels)
	for y := top; y < bottom; y = y | (subpixels - 1) + 1 {
		b.cells[uint(y)/subpixels].cover(left, right, int32(min(y|(subpixels-1)+1, bottom)-y))
	}
}

// lowBox is box for a turned row of dots. It writes two rows where one would do, as the processor cannot guess which it is.
func (b *areaBuffer) lowBox(x0, y0, x1, y1 float32) {
	left, top, right, bottom := uint(subpixel(x0)), subpixel(y0), uint(subpixel(x1)), subpixel(y1)
	row, between := top/subpixels, top|(subpixels-1)+1
	if bottom > between+subpixels || row >= TileSize-1 {
		b.box(x0, y0, x1, y1)
		return
	}
	b.top, b.bottom = min(b.top, row), max(b.bottom, row+2)
	b.cells[row].cover(left, right, int32(min(between, bottom)-top))
	b.cells[row+1].cover(left, right, int32(max(bottom-between, 0)))
}

// subpixel returns the nearest one in the tile.
func subpixel(v float32) int { return min(max(int(v*subpixels), 0), TileSize*subpixels) }

func (row *areaRow) cover(left, right uint, height int32) {
	row[left/subpixels] -= height * int32(subpixels-left%subpixels)
	row[left/subpixels+1] -= height * int32(left%subpixels)
	row[right/subpixels] += height * int32(subpixels-right%subpixels)
	row[right/subpixels+1] += height * int32(right%subpixels)
}

// paint lays ink over what is covered, and empties the buffer.
func (b *areaBuffer) paint(dst *Pixels, k ink) {
	b.flush()
	for y := b.top; y < b.bottom; y++ {
		paintArea(dst.row(y), &b.cells[y], &k)
	}
	b.top, b.bottom = TileSize, 0
}

func paintAreaPortably(pixels *pixelRow, cells *areaRow, k *ink) {
	var sum int32
	for x := range pixels {
		sum += cells[x]
		if coverage := uint32(max(sum, -sum)+subpixels/2) / subpixels; coverage > 0 {
			pixels[x] = k.over(pixels[x], min(coverage, opaque))
		}
	}
	clear(cells[:])
}
