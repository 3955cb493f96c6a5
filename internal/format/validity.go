package format

import (
	"math"
	"math/bits"
	"slices"

	"cairn/feature"
	"cairn/internal/geo/planar"
)

// The flaws, each worded to follow "though".
const (
	flawOpen       = "a ring is not closed"
	flawCollapsed  = "a ring has fewer than three corners"
	flawCrossing   = "its edges cross, overlap or pinch a ring"
	flawStrayHole  = "a hole lies outside it"
	flawTooTangled = "it is too intricate to be checked"
)

// A polygonChecker finds the common flaws of polygons, cheaply enough to look at every one that is imported.
// It reuses its memory from one geometry to the next. The zero value is ready.
type polygonChecker struct {
	edges []edge
	order []uint64
	// ringSizes counts the edges of each ring.
	ringSizes []int32
}

type point = feature.Position

type edge struct {
	a, b        point
	ring, place int32
}

// flaw returns the first flaw found in the polygons of a geometry, or "".
func (c *polygonChecker) flaw(g *feature.Geometry) (flaw string) {
	c.edges, c.ringSizes = c.edges[:0], c.ringSizes[:0]
	switch g.Type {
	case feature.Polygon:
		flaw = c.addPolygon(g)
	case feature.MultiPolygon:
		for i := 0; i < len(g.Parts) && flaw == ""; i++ {
			flaw = c.addPolygon(&g.Parts[i])
		}
	case feature.GeometryCollection:
		for i := 0; i < len(g.Parts) && flaw == ""; i++ {
			flaw = c.flaw(&g.Parts[i])
		}
		return flaw
	default:
		return ""
	}
	if flaw != "" {
		return flaw
	}
	return c.sweep()
}

func (c *polygonChecker) addPolygon(polygon *feature.Geometry) string {
	const mostHoleSteps = 200_000_000
	for i := range polygon.Parts {
		coords, stride := polygon.Parts[i].Coords, polygon.Parts[i].Layout.Stride()
		first := len(c.edges)
		for j := stride; j < len(coords); j += stride {
			if a, b := (point{Lon: coords[j-stride], Lat: coords[j-stride+1]}), (point{Lon: coords[j], Lat: coords[j+1]}); a != b {
				c.edges = append(c.edges, edge{a, b, int32(len(c.ringSizes)), int32(len(c.edges) - first)})
			}
		}
		ring := c.edges[first:]
		switch c.ringSizes = append(c.ringSizes, int32(len(ring))); {
		case len(ring) > 1 && ring[0].a != ring[len(ring)-1].b:
			return flawOpen
		case len(ring) < 3:
			return flawCollapsed
		case i*len(polygon.Parts[0].Coords) > mostHoleSteps:
			return flawTooTangled
		case i > 0 && !holds(polygon, ring[0]) && !holds(polygon, ring[1]):
			return flawStrayHole
		}
	}
	return ""
}

func holds(polygon *feature.Geometry, e edge) bool {
	shell := feature.Geometry{Type: feature.Polygon, Parts: polygon.Parts[:1]}
	return planar.Encloses(&shell, point{Lon: (e.a.Lon + e.b.Lon) / 2, Lat: (e.a.Lat + e.b.Lat) / 2})
}

// sortable returns a number that sorts as v does.
func sortable(v float64) uint64 {
	if v == 0 {
		return 1 << 63 // for -0 too
	}
	b := math.Float64bits(v)
	return b ^ (uint64(int64(b)>>63) | 1<<63)
}

// sweep compares each edge with those that start before it ends, from west to east.
func (c *polygonChecker) sweep() string {
	// Plain numbers sort fastest, so an edge's index takes the last bits of its west end.
	index := uint64(1)<<bits.Len(uint(len(c.edges))) - 1
	c.order = c.order[:0]
	for i := range c.edges {
		c.order = append(c.order, sortable(min(c.edges[i].a.Lon, c.edges[i].b.Lon))&^index|uint64(i))
	}
	slices.Sort(c.order)
	steps := 500 * len(c.edges)
	for i, from := range c.order {
		e := &c.edges[from&index]
		west, east, south, north := min(e.a.Lon, e.b.Lon), max(e.a.Lon, e.b.Lon), min(e.a.Lat, e.b.Lat), max(e.a.Lat, e.b.Lat)
		last := sortable(east) | index
		for _, next := range c.order[i+1:] {
			if next > last {
				break
			} else if steps--; steps < 0 {
				return flawTooTangled
			}
			f := &c.edges[next&index]
			if spansMeet(f.a.Lat, f.b.Lat, south, north) && spansMeet(f.a.Lon, f.b.Lon, west, east) && c.clash(e, f) {
				return flawCrossing
			}
		}
	}
	return ""
}

func spansMeet(a, b, least, greatest float64) bool {
	return (a <= greatest || b <= greatest) && (a >= least || b >= least)
}

// clash reports whether two edges, whose boxes meet, do so in a way that they may not.
func (c *polygonChecker) clash(e, f *edge) bool {
	fa, fb := side(e.a, e.b, f.a), side(e.a, e.b, f.b)
	if fa == 0 && fb == 0 && overlap(e, f) {
		return true
	}
	if apart := max(e.place-f.place, f.place-e.place); e.ring == f.ring && (apart == 1 || apart == c.ringSizes[e.ring]-1) {
		return false
	}
	straddles, isStraddled := fa*fb, side(f.a, f.b, e.a)*side(f.a, f.b, e.b)
	if e.ring == f.ring {
		return straddles <= 0 && isStraddled <= 0
	}
	return straddles < 0 && isStraddled < 0 // rings may touch each other at a point
}

// overlap reports whether two edges on one line share more than a point.
func overlap(e, f *edge) bool {
	shared := func(a, b, c, d float64) bool { return min(max(a, b), max(c, d)) > max(min(a, b), min(c, d)) }
	return shared(e.a.Lon, e.b.Lon, f.a.Lon, f.b.Lon) || shared(e.a.Lat, e.b.Lat, f.a.Lat, f.b.Lat)
}

// side is positive if p is left of the line from a to b. Rounding can err for a point all but on it.
func side(a, b, p point) float64 {
	return float64((b.Lon-a.Lon)*(p.Lat-a.Lat)) - float64((b.Lat-a.Lat)*(p.Lon-a.Lon))
}
