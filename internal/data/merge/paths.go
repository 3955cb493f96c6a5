package merge

import (
	"cmp"
	"math"
	"slices"
)

// mergePaths also returns where a vertex of the base has got to.
func mergePaths(base, mine, theirs []vertex, follow int) (merged []vertex, followed int, ok bool) {
	m, t := compare(base, mine), compare(base, theirs)
	for i := 0; ; i++ {
		my, their := m.before[i], t.before[i]
		switch {
		case slices.EqualFunc(my, their, sameVertex):
			merged = append(merged, their...)
		case t.displaces(my, base, i), m.displaces(their, base, i):
			return nil, 0, false
		case len(my) == 0 || len(their) == 0:
			merged = append(append(merged, my...), their...)
		case i == 0 || i == len(base):
			return nil, 0, false
		default:
			both, ok := alongEdge(base[i-1], base[i], my, their)
			if merged = append(merged, both...); !ok {
				return nil, 0, false
			}
		}
		if i == len(base) {
			return merged, followed, true
		}
		if i == follow {
			followed = len(merged)
		}
		became := t.became[i]
		if m.changes(base, i) {
			if t.changes(base, i) && !slices.EqualFunc(m.became[i], became, sameVertex) {
				return nil, 0, false
			}
			became = m.became[i]
		}
		merged = append(merged, became...)
	}
}

// along returns how far a vertex is on the way from one to another, as a share of it.
func (v vertex) along(a, b vertex) float64 {
	dx, dy := b.own[0]-a.own[0], b.own[1]-a.own[1]
	return ((v.own[0]-a.own[0])*dx + (v.own[1]-a.own[1])*dy) / (dx*dx + dy*dy)
}

// alongEdge orders what two people have added to one edge. They overlap if both have bent the same stretch of it.
func alongEdge(a, b vertex, mine, theirs []vertex) ([]vertex, bool) {
	dx, dy := b.own[0]-a.own[0], b.own[1]-a.own[1]
	order := func(v, w vertex) int { return cmp.Compare(v.along(a, b), w.along(a, b)) }
	bends := func(v vertex) bool {
		return math.Abs((v.own[0]-a.own[0])*dy-(v.own[1]-a.own[1])*dx) > 1e-7*(dx*dx+dy*dy)
	}
	for _, runs := range [...][2][]vertex{{mine, theirs}, {theirs, mine}} {
		if order(slices.MaxFunc(runs[0], order), slices.MinFunc(runs[1], order)) < 0 {
			return slices.Concat(runs[0], runs[1]), true
		}
	}
	all := slices.Concat(mine, theirs)
	slices.SortStableFunc(all, order)
	all = slices.CompactFunc(all, sameVertex)
	return all, !slices.ContainsFunc(all, bends)
}

// mergeRings opens the rings at a vertex that all have, as an edit may change where one starts.
func mergeRings(base, mine, theirs []vertex) ([]vertex, bool) {
	rings, places := [...][]vertex{base, mine, theirs}, [3]map[[4]uint64]int{}
	for i, ring := range rings {
		last := len(ring) - 1
		if last < 1 || !slices.Equal(ring[0].own[:2], ring[last].own[:2]) {
			return nil, false
		}
		rings[i], places[i] = ring[:last], map[[4]uint64]int{}
		for at, v := range slices.Backward(rings[i]) {
			places[i][v.key] = at
		}
	}
	start := slices.IndexFunc(rings[0], func(v vertex) bool {
		_, inMine := places[1][v.key]
		_, inTheirs := places[2][v.key]
		return inMine && inTheirs
	})
	follow := 0
	if start == 0 && places[1][base[0].key]+places[2][base[0].key] == 0 { // the last vertex may have a measure of its own
		merged, _, ok := mergePaths(base, mine, theirs, 0)
		return merged, ok
	} else if start >= 0 {
		follow = (len(rings[0]) - start) % len(rings[0])
		for i, ring := range rings {
			at := places[i][base[start].key]
			rings[i] = slices.Concat(ring[at:], ring[:at+1])
		}
	}
	merged, first, ok := mergePaths(rings[0], rings[1], rings[2], follow)
	if !ok || len(merged) < 3 {
		return nil, false
	}
	if start >= 0 {
		merged = merged[:len(merged)-1]
	}
	first %= len(merged)
	return slices.Concat(merged[first:], merged[:first+1]), true
}
