package shapefile

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"github.com/tidwall/rtree"

	"cairn/feature"
	"cairn/internal/geo/planar"
)

func polygonOf(ring feature.Geometry) feature.Geometry {
	return feature.Geometry{Type: feature.Polygon, Layout: ring.Layout, Parts: []feature.Geometry{ring}}
}

// signedArea is twice the area of a ring, and negative if it runs clockwise.
func signedArea(ring feature.Geometry) (area float64) {
	c, stride := ring.Coords, ring.Layout.Stride()
	for i := stride; i+stride < len(c); i += stride {
		area += (c[i]-c[0])*(c[i+stride+1]-c[1]) - (c[i+stride]-c[0])*(c[i+1]-c[1])
	}
	return area
}

// wound returns a ring that runs one way.
func wound(ring feature.Geometry, clockwise bool) feature.Geometry {
	if area := signedArea(ring); area != 0 && area < 0 != clockwise {
		vertices := slices.Collect(slices.Chunk(ring.Coords, ring.Layout.Stride()))
		slices.Reverse(vertices)
		ring.Coords = slices.Concat(vertices...)
	}
	return ring
}

type placedRing struct {
	feature.Geometry
	least, greatest [2]float64
	area            float64
	// shell is the ring that this is a hole of, or nil.
	shell   *placedRing
	polygon int
}

// nest sorts rings into polygons by which lies in which, since many programs wind them wrongly.
func nest(rings []feature.Geometry) (polygons []feature.Geometry, err error) {
	if len(rings) == 1 {
		return []feature.Geometry{polygonOf(rings[0])}, nil
	}
	placed := make([]*placedRing, len(rings))
	for i, ring := range rings {
		box, _ := ring.Bounds()
		if !(box.East-box.West+box.North-box.South < 1e100) {
			return nil, errDamaged
		}
		placed[i] = &placedRing{Geometry: ring, least: [2]float64{box.West, box.South}, greatest: [2]float64{box.East, box.North}, area: math.Abs(signedArea(ring))}
	}
	if err := findShells(slices.Clone(placed)); err != nil {
		return nil, err
	}
	for _, ring := range placed {
		if ring.shell == nil {
			ring.polygon, polygons = len(polygons), append(polygons, polygonOf(ring.Geometry))
		}
	}
	for _, ring := range placed {
		if ring.shell != nil {
			polygons[ring.shell.polygon].Parts = append(polygons[ring.shell.polygon].Parts, ring.Geometry)
		}
	}
	return polygons, nil
}

func findShells(rings []*placedRing) error {
	const mostAround = 1000
	slices.SortStableFunc(rings, func(a, b *placedRing) int { return cmp.Compare(b.area, a.area) })
	var larger rtree.RTreeG[int]
	var around []int
	for i, ring := range rings {
		around = around[:0]
		larger.Search(ring.least, ring.greatest, func(least, greatest [2]float64, j int) bool {
			if least[0] <= ring.least[0] && least[1] <= ring.least[1] && greatest[0] >= ring.greatest[0] && greatest[1] >= ring.greatest[1] {
				around = append(around, j)
			}
			return true
		})
		if len(around) > mostAround {
			return errors.New("a polygon has more than 1,000 rings around one another; split it")
		}
		slices.Sort(around)
		for _, j := range slices.Backward(around) {
			if encloses(rings[j].Geometry, ring.Geometry) {
				if rings[j].shell == nil { // or else it is an island in a hole
					ring.shell = rings[j]
				}
				break
			}
		}
		larger.Insert(ring.least, ring.greatest, i)
	}
	return nil
}

// encloses takes a vote among the middles of three edges, as rings may touch at a point.
func encloses(outer, inner feature.Geometry) bool {
	shell, stride := polygonOf(outer), inner.Layout.Stride()
	vertices, votes := len(inner.Coords)/stride, 0
	for third := 0; third < 3 && votes*votes < 4; third++ {
		i := third * (vertices - 1) / 3
		a, b := inner.Coords[i*stride:], inner.Coords[(i+1)%vertices*stride:]
		if votes--; planar.Encloses(&shell, feature.Position{Lon: (a[0] + b[0]) / 2, Lat: (a[1] + b[1]) / 2}) {
			votes += 2
		}
	}
	return votes > 0
}
