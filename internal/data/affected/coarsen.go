package affected

import (
	"cmp"
	"math/bits"
	"slices"

	"github.com/tidwall/rtree"

	"cairn/feature"
	"cairn/internal/geo/quad"
)

// sort leaves no subtree inside another, and no run of ids touching another.
func (l *layer) sort() {
	if l.sorted {
		return
	}
	slices.Sort(l.homes)
	slices.Sort(l.subtrees)
	end := uint64(0)
	l.homes, l.subtrees = slices.Compact(l.homes), slices.DeleteFunc(l.subtrees, func(code uint64) bool {
		inside := code < end
		end = max(end, quad.EndCode(quad.FromCode(code)))
		return inside
	})
	slices.SortFunc(l.ids, func(a, b run) int { return cmp.Compare(a.first, b.first) })
	l.ids, l.sorted = joinRuns(l.ids, 1), true
}

// joinRuns joins those that are no more than gap apart.
func joinRuns(runs []run, gap uint64) []run {
	joined := runs[:0]
	for _, r := range runs {
		if last := len(joined) - 1; last >= 0 && (r.first <= joined[last].last || uint64(r.first-joined[last].last) <= gap) {
			joined[last].last = max(joined[last].last, r.last)
		} else {
			joined = append(joined, r)
		}
	}
	return joined
}

// coarsen takes in more ground and more ids, until no list is longer than limit, or can be shortened.
func (l *layer) coarsen(limit int) {
	l.sort()
	for level := uint8(quad.MaxLevel); len(l.homes)+len(l.subtrees) > limit && level > 0; {
		level--
		l.homes = slices.DeleteFunc(l.homes, func(code uint64) bool {
			deeper := quad.FromCode(code).Level >= level
			if deeper {
				l.subtrees = append(l.subtrees, code)
			}
			return deeper
		})
		for i, code := range l.subtrees {
			cell := quad.FromCode(code)
			l.subtrees[i] = quad.Code(quad.Ancestor(cell, min(level, cell.Level)))
		}
		l.sorted = false
		l.sort()
	}
	for gap := uint64(2); len(l.ids) > limit && bits.Len64(gap) < 64; gap *= 2 {
		l.ids = joinRuns(l.ids, gap)
	}
	l.moved, l.undrawn, l.index = joinBoxes(l.moved, limit), joinBoxes(l.undrawn, limit), rtree.RTreeG[struct{}]{}
}

// joinBoxes drops repeats, and then joins the boxes that start in the same cell, of ever larger cells.
func joinBoxes(boxes []feature.Box, limit int) []feature.Box {
	type placed struct {
		code uint64
		box  feature.Box
	}
	all := make([]placed, len(boxes))
	for i, box := range boxes {
		all[i] = placed{quad.Code(quad.Home(0, feature.Geometry{Type: feature.Point, Coords: []float64{box.West, box.South}})), box}
	}
	slices.SortFunc(all, func(a, b placed) int {
		return cmp.Or(cmp.Compare(a.code, b.code), cmp.Compare(a.box.West, b.box.West), cmp.Compare(a.box.South, b.box.South))
	})
	all = slices.Compact(all)
	for shift := 8; len(all) > limit && shift <= 64; shift++ {
		joined := all[:1]
		for _, p := range all[1:] {
			if last := &joined[len(joined)-1]; last.code>>shift == p.code>>shift {
				last.box = last.box.Union(p.box)
			} else {
				joined = append(joined, p)
			}
		}
		all = joined
	}
	boxes = boxes[:len(all)]
	for i, p := range all {
		boxes[i] = p.box
	}
	return boxes
}
