package carve

import (
	"cmp"
	"math"
	"slices"

	"github.com/tidwall/rtree"

	"cairn/feature"
)

// Along returns how far a place is on the way between two others, as a share of it, and whether it is on the way.
// A computed place is hardly ever exactly on a slanted edge, so this allows for rounding.
func Along(a, b, place []float64) (share float64, on bool) {
	x, y, dx, dy := place[0]-a[0], place[1]-a[1], b[0]-a[0], b[1]-a[1]
	share = (x*dx + y*dy) / (dx*dx + dy*dy)
	return share, 0 < share && share < 1 && math.Hypot(x-share*dx, y-share*dy) <= rounding(a, b)
}

func rounding(a, b []float64) float64 {
	return max(math.Abs(a[0]), math.Abs(a[1]), math.Abs(b[0]), math.Abs(b[1])) * 0x1p-46
}

func nearlySame(a, b []float64) bool { return math.Hypot(a[0]-b[0], a[1]-b[1]) <= rounding(a, b) }

// Nodes are places that other shapes are to pass through.
type Nodes struct{ tree rtree.RTreeG[[]float64] }

// NodesAt takes whole vertices.
func NodesAt(vertices [][]float64) *Nodes {
	n := &Nodes{}
	n.add(vertices)
	return n
}

func (n *Nodes) add(vertices [][]float64) {
	for _, vertex := range vertices {
		n.tree.Insert(xy(vertex), xy(vertex), vertex)
	}
}

func (n *Nodes) around(a, b []float64) (found [][]float64) {
	reach := rounding(a, b)
	n.tree.Search([2]float64{min(a[0], b[0]) - reach, min(a[1], b[1]) - reach}, [2]float64{max(a[0], b[0]) + reach, max(a[1], b[1]) + reach},
		func(_, _ [2]float64, vertex []float64) bool { found = append(found, vertex); return true })
	return found
}

// Insert returns a geometry with a vertex for each node on one of its edges.
func (n *Nodes) Insert(g feature.Geometry) feature.Geometry {
	g.Parts = slices.Clone(g.Parts)
	for i, part := range g.Parts {
		g.Parts[i] = n.Insert(part)
	}
	if g.Type != feature.LineString || len(g.Coords) == 0 {
		return g
	}
	vertices := Vertices(g)
	g.Coords = slices.Clone(vertices[0])
	for i, b := range vertices[1:] {
		a, last := vertices[i], vertices[i]
		shareOf := func(node []float64) float64 { share, _ := Along(a, b, node); return share }
		found := n.around(a, b)
		slices.SortFunc(found, func(p, q []float64) int { return cmp.Compare(shareOf(p), shareOf(q)) })
		for _, node := range found {
			if share, on := Along(a, b, node); on && !nearlySame(node, last) && !nearlySame(node, b) {
				g.Coords, last = append(g.Coords, between(a, b, node, share)...), node
			}
		}
		g.Coords = append(g.Coords, b...)
	}
	return g
}

// between gives a node the Z and M that an edge has there, or its own if those differ only by rounding.
func between(a, b, node []float64, share float64) []float64 {
	vertex := slices.Clone(node[:2])
	for i := 2; i < len(a); i++ {
		value := a[i] + share*(b[i]-a[i])
		if len(node) == len(a) && math.Abs(node[i]-value) <= 1e-7*math.Abs(b[i]-a[i]) {
			value = node[i]
		}
		vertex = append(vertex, value)
	}
	return vertex
}

// Snap returns a geometry whose vertices are at the nodes from which they differ only by rounding.
func (n *Nodes) Snap(g feature.Geometry) feature.Geometry {
	g.Coords, g.Parts = slices.Clone(g.Coords), slices.Clone(g.Parts)
	for vertex := range slices.Chunk(g.Coords, g.Layout.Stride()) {
		if found := n.around(vertex, vertex); len(found) > 0 && !slices.ContainsFunc(found, func(node []float64) bool { return xy(node) == xy(vertex) }) {
			copy(vertex, found[0][:2])
		}
	}
	for i, part := range g.Parts {
		g.Parts[i] = n.Snap(part)
	}
	return g
}

// meet gives two shapes the same vertices wherever one has a vertex on the other. Only those of the second move.
func meet(g, other feature.Geometry) (feature.Geometry, feature.Geometry) {
	nodes := NodesAt(Vertices(g))
	other = nodes.Insert(nodes.Snap(other))
	return NodesAt(Vertices(other)).Insert(g), other
}
