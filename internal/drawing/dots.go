package drawing

import (
	"math"

	"cairn/internal/page"
)

// dotBounds marks the pixels under the bounds of a path no larger than one.
func (l *level) dotBounds(p *path, pixels float64) {
	x0, x1 := floor(p.bounds.X0*pixels), floor(p.bounds.X1*pixels)
	for y := floor(p.bounds.Y0 * pixels); y <= floor(p.bounds.Y1*pixels); y++ {
		for x := x0; x <= x1; x++ {
			l.dot(p, x, y)
		}
	}
	l.countSpeck(p, pixels)
}

// dotOutline marks the pixels along a short path, one for each column or row that it crosses.
func (l *level) dotOutline(p *path, pixels float64) {
	points := p.projected()
	x, y := floor(points[0].x*pixels), floor(points[0].y*pixels)
	l.dot(p, x, y)
	for i := 1; i < len(points); i++ {
		a, b := points[i-1], points[i]
		dx, dy := (b.x-a.x)*pixels, (b.y-a.y)*pixels
		steps := math.Ceil(math.Max(math.Abs(dx), math.Abs(dy)))
		for step := 1.0; step <= steps; step++ {
			nextX, nextY := floor(a.x*pixels+dx*step/steps), floor(a.y*pixels+dy*step/steps)
			if nextX != x || nextY != y {
				x, y = nextX, nextY
				l.dot(p, x, y)
			}
		}
	}
	l.countSpeck(p, pixels)
}

func (l *level) dot(p *path, x, y int) {
	if t := l.tileAtPixel(x, y); t != nil {
		t.Class(p.class).AddDot(p.role.dots(), x&(page.Pixels-1), y&(page.Pixels-1))
	}
}

func (l *level) countSpeck(p *path, pixels float64) {
	if t := l.tileAtPixel(floor(p.bounds.X0*pixels), floor(p.bounds.Y0*pixels)); t != nil {
		t.Work += p.vertices
		t.Detail += p.vertices
	}
}

// tileAtPixel wraps x round the world.
func (l *level) tileAtPixel(x, y int) *Tile {
	if y < 0 {
		return nil
	}
	return l.tile(x&(page.Pixels<<l.Level-1)/page.Pixels, y/page.Pixels)
}

func floor(v float64) int { return int(math.Floor(v)) }
