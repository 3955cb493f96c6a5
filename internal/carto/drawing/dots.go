package drawing

import (
	"math"

	"cairn/internal/data/page"
)

// dotBounds marks the pixels under the bounds of a path no larger than one.
func (l *level) dotBounds(p *path, pixels float64) {
	x0, y0, x1, y1 := floor(p.bounds.X0*pixels), floor(p.bounds.Y0*pixels), floor(p.bounds.X1*pixels), floor(p.bounds.Y1*pixels)
	l.dot(p, x0, y0).countSpeck(p)
	if x0 != x1 || y0 != y1 {
		l.dot(p, x1, y0)
		l.dot(p, x0, y1)
		l.dot(p, x1, y1)
	}
}

// dotOutline marks the pixels along a short path, one for each column or row that it crosses.
func (l *level) dotOutline(p *path, pixels float64) {
	points := p.projected()
	x, y := floor(points[0].x*pixels), floor(points[0].y*pixels)
	l.dot(p, x, y)
	for i := 1; i < len(points); i++ {
		a, b := points[i-1], points[i]
		dx, dy := (b.x-a.x)*pixels, (b.y-a.y)*pixels
		steps := math.Ceil(max(math.Abs(dx), math.Abs(dy)))
		for step := 1.0; step <= steps; step++ {
			nextX, nextY := floor(a.x*pixels+dx*step/steps), floor(a.y*pixels+dy*step/steps)
			if nextX != x || nextY != y {
				x, y = nextX, nextY
				l.dot(p, x, y)
			}
		}
	}
	l.tileAtPixel(floor(p.bounds.X0*pixels), floor(p.bounds.Y0*pixels)).countSpeck(p)
}

// dot marks a pixel, and returns its tile, if that is in the range.
func (l *level) dot(p *path, x, y int) *Tile {
	t := l.tileAtPixel(x, y)
	if t != nil {
		t.Class(p.class).AddDot(p.role.dots(), x&(page.Pixels-1), y&(page.Pixels-1))
	}
	return t
}

func (t *Tile) countSpeck(p *path) {
	if t != nil {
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
