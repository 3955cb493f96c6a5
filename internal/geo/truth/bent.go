package truth

import (
	"math"
	"slices"

	"cairn/feature"
)

// rewritten returns a geometry with other vertices in each line and ring. It tells change how many have come before.
func rewritten(g feature.Geometry, before *int, change func(path line, before int) []float64) feature.Geometry {
	if path := (line{stride: g.Layout.Stride(), coords: g.Coords}); path.len() > 0 {
		g.Coords, *before = change(path, *before), *before+path.len()
	}
	g.Parts = slices.Clone(g.Parts)
	for i := range g.Parts {
		g.Parts[i] = rewritten(g.Parts[i], before, change)
	}
	return g
}

// ByEnds returns each of some bends both ways round, under its first and last position.
func ByEnds(bends [][]float64) map[[4]float64][]float64 {
	all := map[[4]float64][]float64{}
	for _, bend := range bends {
		if last := len(bend) - 2; last >= 4 && last%2 == 0 {
			var back []float64
			for i := last; i >= 0; i -= 2 {
				back = append(back, bend[i], bend[i+1])
			}
			all[[4]float64{bend[0], bend[1], bend[last], bend[last+1]}], all[[4]float64{bend[last], bend[last+1], bend[0], bend[1]}] = bend, back
		}
	}
	return all
}

// Bent returns a derived geometry with the vertices of its bends, and the places of those, counting from 0.
func Bent(g feature.Geometry, bends [][]float64) (bent feature.Geometry, places []int) {
	courses := ByEnds(bends)
	return rewritten(g, new(0), func(path line, before int) []float64 {
		l := line{stride: path.stride, coords: slices.Clone(path.vertex(0))}
		before += len(places)
		for i := 1; i < path.len(); i++ {
			from, to := path.vertex(i-1), path.vertex(i)
			course := courses[[4]float64{from[0], from[1], to[0], to[1]}]
			for j := 2; j+2 < len(course); j += 2 {
				places = append(places, before+l.len())
				l.insert(course[j], course[j+1], from, to, float64(j)/float64(len(course)-2))
			}
			l.coords = append(l.coords, to...)
		}
		return l.coords
	}), places
}

// Unbent is the inverse of Bent. It leaves the ends of each path whatever the places.
func Unbent(bent feature.Geometry, places []int) (g feature.Geometry, bends [][]float64) {
	return rewritten(bent, new(0), func(path line, before int) (coords []float64) {
		var course []float64
		for i := range path.len() {
			course = append(course, path.vertex(i)[:2]...)
			if _, added := slices.BinarySearch(places, before+i); added && i > 0 && i < path.len()-1 {
				continue
			}
			if len(course) > 4 {
				bends = append(bends, slices.Clone(course))
			}
			coords, course = append(coords, path.vertex(i)...), append(course[:0], path.vertex(i)[:2]...)
		}
		return coords
	}), bends
}

// FindBends returns the places of those of some bends that a geometry follows from end to end.
func FindBends(g feature.Geometry, bends [][]float64) (places []int) {
	starting := map[[2]float64][][]float64{}
	for _, course := range ByEnds(bends) {
		starting[[2]float64(course)] = append(starting[[2]float64(course)], course)
	}
	rewritten(g, new(0), func(path line, before int) []float64 {
		for i := range path.len() {
			for _, course := range starting[[2]float64(path.vertex(i))] {
				follows := i+len(course)/2 <= path.len()
				for j := 0; j < len(course) && follows; j++ {
					follows = math.Float64bits(course[j]) == math.Float64bits(path.vertex(i + j/2)[j%2])
				}
				for j := 1; j < len(course)/2-1 && follows; j++ {
					places = append(places, before+i+j)
				}
			}
		}
		return nil
	})
	slices.Sort(places)
	return slices.Compact(places)
}
