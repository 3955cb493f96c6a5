package store

import (
	"cairn/feature"
	"cairn/internal/geo/quad"
)

// pageBytes is the size of rows above which a cell is split. Packed, such a
// page crosses a 50 Mbit/s link in about two milliseconds.
const pageBytes = 32 << 10

// A pageCutter finds the cells to split from rows in the order of their homes.
type pageCutter struct {
	// path leads from a root to the last row's home.
	path  []openCell
	split []feature.Cell
}

type openCell struct {
	cell        feature.Cell
	rows, bytes int
	deeper      bool // a row is at home further down
}

func (p *pageCutter) add(home feature.Cell, size int) {
	for len(p.path) > 0 && !quad.Contains(p.path[len(p.path)-1].cell, home) {
		p.leave()
	}
	for len(p.path) <= int(home.Level) {
		p.path = append(p.path, openCell{cell: quad.Ancestor(home, uint8(len(p.path)))})
	}
	p.path[home.Level].rows++
	p.path[home.Level].bytes += size
}

// leave closes the deepest open cell and adds it to its parent.
func (p *pageCutter) leave() {
	last := p.path[len(p.path)-1]
	p.path = p.path[:len(p.path)-1]
	if last.bytes > pageBytes && last.rows > 1 && last.deeper {
		p.split = append(p.split, last.cell)
	}
	if len(p.path) > 0 {
		parent := &p.path[len(p.path)-1]
		parent.rows, parent.bytes, parent.deeper = parent.rows+last.rows, parent.bytes+last.bytes, true
	}
}

func (p *pageCutter) finish() []feature.Cell {
	for len(p.path) > 0 {
		p.leave()
	}
	return p.split
}
