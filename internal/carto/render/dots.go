package render

import (
	"math/bits"
	"sort"

	"cairn/internal/data/page"
)

// dotSize is the side of one of a page's pixels, in page.Units.
const dotSize = page.Units / page.Pixels

// drawDots adds the dots of a kind to the area, and their middles to the field if that has any reach.
func (c *Canvas) drawDots(f *frame, kind page.DotKind, fill bool, reach float64) {
	words := f.page.Dots(kind)
	if words.Len() == 0 || !fill && reach == 0 {
		return
	}
	w := f.window(max(reach, 1), dotSize)
	first := sort.Search(words.Len(), func(i int) bool { _, y, _ := words.At(i); return y >= w.top })
	for i := first; i < words.Len(); i++ {
		x, y, word := words.At(i)
		if y > w.bottom {
			return
		} else if x > w.right || x+64 <= w.left {
			continue
		}
		if word &= lowBits(w.right+1-x) &^ lowBits(w.left-x); f.warped() {
			c.drawWarpedWord(&f.lens, x, y, word, fill, float32(reach))
			continue
		}
		for size := f.dot(); word != 0; {
			var start, end int
			start, end, word = nextRun(word)
			left, right, middle := float32(f.x+(float64(x+start)+0.5)*size), float32(f.x+(float64(x+end)-0.5)*size), float32(f.y+(float64(y)+0.5)*size)
			if half := float32(size / 2); fill {
				c.area.box(left-half, middle-half, right+half, middle+half)
			}
			if reach > 0 {
				c.field.run(left, right, middle)
			}
		}
	}
}

func lowBits(count int) uint64 { return 1<<max(count, 0) - 1 }

// nextRun returns the first of a word's dots, the one after those that follow it without a gap, and the rest of the word.
func nextRun(word uint64) (start, end int, rest uint64) {
	filled := word | (word - 1)
	return bits.TrailingZeros64(word), bits.TrailingZeros64(^filled), word & (filled + 1)
}

// drawWarpedWord goes facet by facet, as a row is straight in each.
func (c *Canvas) drawWarpedWord(l *lens, x, y int, word uint64, fill bool, reach float32) {
	const middle, fewDots = dotSize / 2, 3
	for entry, exit := 0, 0; word != 0; entry = exit {
		if !l.focus((x+bits.TrailingZeros64(word))*dotSize+middle, y*dotSize+middle) {
			word &= word - 1
			continue
		}
		f := l.facet
		exit = min((f.inner.right-middle)/dotSize+1-x, 64)
		dots := word & lowBits(exit)
		word &^= dots
		s, t := float32(x*dotSize+middle)-0.5, float32(y*dotSize+middle)-0.5
		first, step := f.at(s, t), point{(f.across.x + t*f.twist.x) * dotSize, (f.across.y + t*f.twist.y) * dotSize}
		if margin := reach + f.stretch*dotSize; bits.OnesCount64(dots) > fewDots {
			dots &= inTile(first.x, step.x, margin) & inTile(first.y, step.y, margin)
		}
		for dots != 0 {
			var start, end int
			start, end, dots = nextRun(dots)
			from, to := float32(start), float32(end-1)
			if end-start > f.level.dots || fill && (start == entry || end == exit) { // a cut run may go on
				down := point{(f.down.x + s*f.twist.x) * dotSize, (f.down.y + s*f.twist.y) * dotSize}
				c.drawSlantedRun(point{first.x + from*step.x, first.y + from*step.y}, x+start, end-start, step, down, f.level, fill, reach > 0)
				continue
			}
			left, right, y := first.x+from*step.x, first.x+to*step.x, first.y+(from+to)/2*step.y
			if step.x < 0 {
				left, right = right, left
			}
			if fill {
				c.area.lowBox(left-f.level.half.x, y-f.level.half.y, right+f.level.half.x, y+f.level.half.y)
			}
			if reach > 0 {
				c.field.run(left, right, y)
			}
		}
	}
}

// A levelling says how a run of dots that hardly rises is drawn as level, which is much quicker.
type levelling struct {
	// dots is the longest such run, and half is half of the sides of a dot, which keeps its area.
	dots int
	half point
}

// levellingOf takes the ways to the next dot and to the next row.
func levellingOf(step, down point) levelling {
	const mostRise = 0.5 // pixels
	width := max(abs(step.x), abs(step.y))
	return levelling{1 + int(min(mostRise/abs(step.y), 64)), point{width / 2, abs(step.x*down.y-step.y*down.x) / width / 2}}
}

// inTile returns the bits of a word whose dots are within a margin of the tile, along one of its axes. A turned tile's window takes in more.
func inTile(first, step, margin float32) uint64 {
	if last := first + 63*step; min(first, last) >= -margin && max(first, last) <= TileSize+margin {
		return lowBits(64)
	} else if max(first, last) < -margin || min(first, last) > TileSize+margin {
		return 0
	}
	from, to := (-margin-first)/step, (TileSize+margin-first)/step
	return lowBits(int(min(max(from, to), 64))+1) &^ lowBits(int(max(min(from, to), 0)))
}

// drawSlantedRun takes the middle and the column of its first dot.
func (c *Canvas) drawSlantedRun(p point, column, dots int, step, down point, level levelling, fill, stroke bool) {
	const piece = 5 // dots that are filled as level, if they rise little enough
	q := point{p.x + float32(dots-1)*step.x, p.y + float32(dots-1)*step.y}
	if fill && level.dots >= piece && step.x > 0 {
		// Pieces step at the same columns in every row, so that no gap opens between rows.
		for start := -(column % piece); start < dots; start += piece {
			from, to := float32(max(start, 0)), float32(min(start+piece, dots)-1)
			y := p.y + float32(start+piece/2)*step.y
			c.area.lowBox(p.x+from*step.x-level.half.x, y-level.half.y, p.x+to*step.x+level.half.x, y+level.half.y)
		}
	} else if fill {
		topLeft, topRight := point{p.x - (step.x+down.x)/2, p.y - (step.y+down.y)/2}, point{q.x + (step.x-down.x)/2, q.y + (step.y-down.y)/2}
		bottomLeft, bottomRight := point{topLeft.x + down.x, topLeft.y + down.y}, point{topRight.x + down.x, topRight.y + down.y}
		c.area.edge(bottomLeft, topLeft)
		c.area.edge(topLeft, topRight)
		c.area.edge(topRight, bottomRight)
		c.area.edge(bottomRight, bottomLeft)
	}
	if stroke {
		c.field.segment(p, q)
	}
}
