package merge

import (
	"slices"

	"cairn/feature"
)

func (s shape) eachVertex(visit func(vertex)) {
	for _, v := range s.vertices {
		visit(v)
	}
	for _, part := range s.parts {
		part.eachVertex(visit)
	}
}

// heirs returns what has become of each part or ring of a shape, nil if it has gone, and those that are new.
func heirs(base, side shape) (became []*shape, added []shape) {
	owners := map[[4]uint64][]int{}
	for i, part := range base.parts {
		part.eachVertex(func(v vertex) {
			if of := owners[v.key]; len(of) < 4 && !slices.Contains(of, i) {
				owners[v.key] = append(of, i)
			}
		})
	}
	became = make([]*shape, len(base.parts))
	for j, part := range side.parts {
		shared, best := map[int]int{}, -1
		part.eachVertex(func(v vertex) {
			for _, i := range owners[v.key] {
				if shared[i]++; became[i] == nil && shared[i] > shared[best] {
					best = i
				}
			}
		})
		if j == 0 && base.kind == feature.Polygon && len(became) > 0 {
			best = 0
		}
		if best < 0 {
			added = append(added, part)
		} else {
			became[best] = &side.parts[j]
		}
	}
	if len(base.parts) == len(side.parts) { // the others were moved whole
		for i := range became {
			if became[i] == nil {
				became[i], added = &added[0], added[1:]
			}
		}
	}
	return became, added
}

func mergeParts(base, mine, theirs shape) (parts []shape, ok bool) {
	myParts, myNew := heirs(base, mine)
	theirParts, theirNew := heirs(base, theirs)
	for i, was := range base.parts {
		switch m, t := myParts[i], theirParts[i]; {
		case m != nil && t != nil:
			part, ok := mergeShapes(was, *m, *t, base.kind == feature.Polygon)
			if parts = append(parts, part); !ok {
				return nil, false
			}
		case m != nil && !m.equal(was), t != nil && !t.equal(was):
			return nil, false
		case m == nil && t == nil && !slices.EqualFunc(myNew, theirNew, shape.equal): // a new one may be this one, moved
			return nil, false
		}
	}
	myNew = slices.DeleteFunc(myNew, func(part shape) bool { return slices.ContainsFunc(theirNew, part.equal) })
	return slices.Concat(parts, theirNew, myNew), true
}
