package merge

import (
	"math"
	"slices"
	"sort"
)

// A revision is what one person has done to a path. For each of its vertices, it has those that were put
// before it, and the one or none that it became. The last of before has those put after the end.
type revision struct{ before, became [][]vertex }

func (r revision) changes(base []vertex, i int) bool {
	return len(r.became[i]) == 0 || !sameVertex(r.became[i][0], base[i])
}

// displaces reports whether the place has gone where the other person has added some vertices, before one of the base.
func (r revision) displaces(added, base []vertex, i int) bool {
	switch last := len(base) - 1; {
	case len(added) == 0:
		return false
	case i == 0 || i > last:
		return last < 0 || len(r.became[min(i, last)]) == 0 || r.changes(base, 0) && r.changes(base, last/2) && r.changes(base, last)
	case r.changes(base, i-1) && r.changes(base, i):
		return true
	}
	from, to := i-1, i // what is left at the ends of the edge
	for from >= 0 && len(r.became[from]) == 0 {
		from--
	}
	for to < len(base) && len(r.became[to]) == 0 {
		to++
	}
	return from < 0 || to == len(base) || slices.ContainsFunc(added, func(v vertex) bool {
		was, is := v.along(base[i-1], base[i]), v.along(r.became[from][0], r.became[to][0])
		return 0 < was && was < 1 && (is <= 0 || is >= 1)
	})
}

func compare(base, side []vertex) revision {
	r := revision{before: make([][]vertex, len(base)+1), became: make([][]vertex, len(base))}
	i, j := 0, 0
	follow := func(pair [2]int) {
		r.before[min(i+1, pair[0])] = side[j:pair[1]]
		if pair[0] < len(base) {
			r.became[pair[0]] = side[pair[1]:][:1]
		}
		i, j = pair[0]+1, pair[1]+1
	}
	for _, kept := range append(unchanged(base, side), [2]int{len(base), len(side)}) {
		from := [2]int{i, j}
		for _, pair := range moved(base[i:kept[0]], side[j:kept[1]]) {
			follow([2]int{from[0] + pair[0], from[1] + pair[1]})
		}
		follow(kept)
	}
	return r
}

// unchanged returns the places in two paths of as many vertices as both have in the same order.
func unchanged(base, side []vertex) (pairs [][2]int) {
	tail := 0 // which is matched from the end, so that a closed path's last vertex is not taken for its first
	for tail < min(len(base), len(side)) && sameVertex(base[len(base)-1-tail], side[len(side)-1-tail]) {
		tail++
	}
	places := make(map[[4]uint64][]int, len(base)-tail)
	for i, v := range base[:len(base)-tail] {
		places[v.key] = append(places[v.key], i)
	}
	type link struct {
		pair     [2]int
		previous *link
	}
	ends := []*link{nil} // of the best chain of each length
	for j, v := range side[:len(side)-tail] {
		if at := places[v.key]; len(at) > 0 {
			places[v.key] = at[1:]
			n := sort.Search(len(ends)-1, func(n int) bool { return ends[n+1].pair[0] > at[0] })
			if n+1 == len(ends) {
				ends = append(ends, nil)
			}
			ends[n+1] = &link{[2]int{at[0], j}, ends[n]}
		}
	}
	for l := ends[len(ends)-1]; l != nil; l = l.previous {
		pairs = append(pairs, l.pair)
	}
	for slices.Reverse(pairs); tail > 0; tail-- {
		pairs = append(pairs, [2]int{len(base) - tail, len(side) - tail})
	}
	return pairs
}

// moved pairs each vertex of the shorter of two runs with one of the longer, in order, so that they move least. Runs that
// would take too long get no pairs, and so count as replaced.
func moved(was, is []vertex) (pairs [][2]int) {
	const mostSteps = 1 << 20
	few, many, side := was, is, 0
	if len(was) > len(is) {
		few, many, side = is, was, 1
	}
	spare := len(many) - len(few)
	if len(few) == 0 || spare > 0 && len(few)*spare > mostSteps {
		return nil
	}
	// cost has the least for the first i+1 of few, if up to s of many are passed over.
	cost := make([]float64, len(few)*(spare+1))
	at := func(i, s int) float64 {
		if i < 0 {
			return 0
		} else if s < 0 {
			return math.Inf(1)
		}
		return cost[i*(spare+1)+s]
	}
	for i, v := range few {
		for s, w := range many[i:][:spare+1] {
			cost[i*(spare+1)+s] = min(at(i, s-1), at(i-1, s)+math.Hypot(v.own[0]-w.own[0], v.own[1]-w.own[1]))
		}
	}
	pairs = make([][2]int, len(few))
	for i, s := len(few)-1, spare; i >= 0; i-- {
		for s > 0 && at(i, s) == at(i, s-1) {
			s--
		}
		pairs[i][side], pairs[i][1-side] = i, i+s
	}
	return pairs
}
