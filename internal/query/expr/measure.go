package expr

import (
	"math"

	"cairn/feature"
)

// A mass is a size with its centre times that size, so that masses add up.
type mass struct{ size, x, y float64 }

func (m *mass) add(size, x, y float64) { m.size, m.x, m.y = m.size+size, m.x+size*x, m.y+size*y }

// masses weighs a geometry in the plane by its vertices, its edges and its area, in that order.
type masses [3]mass

func massesOf(g *feature.Geometry) (all masses) {
	all.add(g)
	return all
}

func (all *masses) add(g *feature.Geometry) {
	for i, stride := 0, g.Layout.Stride(); i < len(g.Coords); i += stride {
		x, y := g.Coords[i], g.Coords[i+1]
		if all[0].add(1, x, y); i > 0 {
			fromX, fromY := g.Coords[i-stride], g.Coords[i-stride+1]
			all[1].add(math.Hypot(x-fromX, y-fromY), (x+fromX)/2, (y+fromY)/2)
		}
	}
	for i := range g.Parts {
		if all.add(&g.Parts[i]); g.Type == feature.Polygon {
			all.addRing(&g.Parts[i], i > 0)
		}
	}
}

// addRing fans out from the first vertex, so that large coordinates cost no precision.
func (all *masses) addRing(ring *feature.Geometry, hole bool) {
	var fan mass
	v, stride := ring.Coords, ring.Layout.Stride()
	for i := 2 * stride; i < len(v); i += stride {
		ax, ay, bx, by := v[i-stride]-v[0], v[i-stride+1]-v[1], v[i]-v[0], v[i+1]-v[1]
		fan.add((ax*by-ay*bx)/2, ax+bx, ay+by)
	}
	area := math.Abs(fan.size)
	if hole {
		area = -area
	}
	if area != 0 {
		all[2].add(area, v[0]+fan.x/fan.size/3, v[1]+fan.y/fan.size/3)
	}
}

func planarLength(g *feature.Geometry) float64 { return massesOf(g)[1].size }

func planarArea(g *feature.Geometry) float64 { return massesOf(g)[2].size }

// ofDimension measures only lines, or only polygons. It is null for other geometries.
func ofDimension(g *feature.Geometry, dimension int, measure func(*feature.Geometry) float64) Value {
	if g.Dimension() != dimension {
		return Value{}
	}
	return Float(measure(g))
}

func point(coordinates ...float64) feature.Geometry {
	layouts := [...]feature.Layout{2: feature.XY, 3: feature.XYZ, 4: feature.XYZM}
	return feature.Geometry{Type: feature.Point, Layout: layouts[len(coordinates)], Coords: coordinates}
}

// centroid returns the centre of the parts of the highest dimension, or no geometry if there are no vertices.
func centroid(g *feature.Geometry) feature.Geometry {
	all := massesOf(g)
	for _, m := range [...]mass{all[2], all[1], all[0]} {
		if m.size > 0 {
			return point(m.x/m.size, m.y/m.size)
		}
	}
	return feature.Geometry{}
}
