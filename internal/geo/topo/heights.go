package topo

import (
	"math"
	"slices"

	"github.com/tidwall/rtree"

	"cairn/feature"
)

// GEOS 3.11 has no M, and go-geos cannot have it write Z. So both are set aside, and put back afterwards.

func relaid(g feature.Geometry, layout feature.Layout, appendRest func(coords, vertex []float64) []float64) feature.Geometry {
	result := feature.Geometry{Type: g.Type, Layout: layout}
	for vertex := range slices.Chunk(g.Coords, g.Layout.Stride()) {
		result.Coords = appendRest(append(result.Coords, vertex[:2]...), vertex)
	}
	for _, part := range g.Parts {
		result.Parts = append(result.Parts, relaid(part, layout, appendRest))
	}
	return result
}

// Flat returns a geometry without Z and M.
func Flat(g feature.Geometry) feature.Geometry {
	if g.Layout == feature.XY {
		return g
	}
	return relaid(g, feature.XY, func(coords, _ []float64) []float64 { return coords })
}

// An edge is two whole vertices.
type edge [2][]float64

// nearest returns how far along the edge it comes closest to a place, from 0 to 1, and the squared distance there.
func (e edge) nearest(place []float64) (along, distance float64) {
	x, y, dx, dy := place[0]-e[0][0], place[1]-e[0][1], e[1][0]-e[0][0], e[1][1]-e[0][1]
	along = min(max((x*dx+y*dy)/max(dx*dx+dy*dy, math.SmallestNonzeroFloat64), 0), 1)
	return along, (x-along*dx)*(x-along*dx) + (y-along*dy)*(y-along*dy)
}

func addEdges(edges *rtree.RTreeG[edge], g feature.Geometry) {
	stride := g.Layout.Stride()
	for i := 0; i < len(g.Coords); i += stride {
		a, b := g.Coords[max(i-stride, 0):][:stride], g.Coords[i:][:stride]
		edges.Insert([2]float64{min(a[0], b[0]), min(a[1], b[1])}, [2]float64{max(a[0], b[0]), max(a[1], b[1])}, edge{a, b})
	}
	for _, part := range g.Parts {
		addEdges(edges, part)
	}
}

// lift gives each vertex the Z and M of the nearest place on the originals. The first that has either sets the layout.
func lift(g feature.Geometry, originals []feature.Geometry) feature.Geometry {
	var edges rtree.RTreeG[edge]
	layout := feature.XY
	for _, original := range originals {
		if original.Layout != feature.XY && (layout == feature.XY || layout == original.Layout) {
			layout = original.Layout
			addEdges(&edges, original)
		}
	}
	if edges.Len() == 0 {
		return g
	}
	return relaid(g, layout, func(coords, vertex []float64) []float64 {
		at := [2]float64{vertex[0], vertex[1]}
		edges.Nearby(rtree.BoxDist(at, at, func(_, _ [2]float64, e edge) float64 {
			_, distance := e.nearest(vertex)
			return distance
		}), func(_, _ [2]float64, e edge, _ float64) bool {
			along, _ := e.nearest(vertex)
			for i := 2; i < layout.Stride(); i++ {
				switch along {
				case 0, 1:
					coords = append(coords, e[int(along)][i])
				default:
					coords = append(coords, e[0][i]+along*(e[1][i]-e[0][i]))
				}
			}
			return false
		})
		return coords
	})
}
