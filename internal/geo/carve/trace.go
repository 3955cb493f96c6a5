package carve

import (
	"container/heap"
	"math"
	"slices"

	"cairn/feature"
	"cairn/internal/geo/topo"
)

// Trace returns the vertices between two places on the shortest way along the edges of some shapes, and false if there is none.
// Aspect is the length of a unit of x in units of y.
func Trace(shapes []feature.Geometry, from, to feature.Position, aspect float64) (between []feature.Position, found bool) {
	ends := [][]float64{{from.Lon, from.Lat}, {to.Lon, to.Lat}}
	nodes, known := NodesAt(slices.Concat(ends, Vertices(shapes...))), NodesAt(ends)
	network, err := try(func(c *topo.Context) feature.Geometry {
		lines := feature.Geometry{Type: feature.MultiLineString}
		for _, path := range Paths(feature.Geometry{Parts: shapes}) {
			if len(path.Coords) > path.Layout.Stride() {
				path = known.Snap(nodes.Insert(known.Snap(path)))
				known.add(Vertices(path)) // so that a neighbour's corner which differs by rounding is the same
				lines.Parts = append(lines.Parts, lifted(c, path, lines))
			}
		}
		return topo.Out(topo.Must(c.In(lines).UnaryUnion())) // which has a vertex wherever two cross
	})
	next := map[[2]float64][][2]float64{}
	for _, path := range Paths(network) {
		for vertices := Vertices(path); len(vertices) > 1; vertices = vertices[1:] {
			a, b := xy(vertices[0]), xy(vertices[1])
			next[a], next[b] = append(next[a], b), append(next[b], a)
		}
	}
	start, goal := xy(ends[0]), xy(ends[1])
	toward := map[[2]float64][2]float64{} // the goal
	for queue := (&steps{{at: goal}}); queue.Len() > 0 && err == nil && !found; {
		s := heap.Pop(queue).(step)
		if _, reached := toward[s.at]; reached {
			continue
		}
		toward[s.at], found = s.from, s.at == start
		for _, at := range next[s.at] {
			heap.Push(queue, step{at, s.at, s.length + math.Hypot((at[0]-s.at[0])*aspect, at[1]-s.at[1])})
		}
	}
	for at := toward[start]; found && start != goal && at != goal; at = toward[at] {
		between = append(between, feature.Position{Lon: at[0], Lat: at[1]})
	}
	return between, found
}

type step struct {
	at, from [2]float64
	length   float64
}

// steps is a heap with the shortest way first.
type steps []step

func (s steps) Len() int           { return len(s) }
func (s steps) Less(i, j int) bool { return s[i].length < s[j].length }
func (s steps) Swap(i, j int)      { s[i], s[j] = s[j], s[i] }
func (s *steps) Push(x any)        { *s = append(*s, x.(step)) }

func (s *steps) Pop() any {
	last := (*s)[len(*s)-1]
	*s = (*s)[:len(*s)-1]
	return last
}
