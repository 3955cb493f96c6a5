package drawing_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"cairn/feature"
	"cairn/internal/data/page"
	"cairn/internal/geo/planar"
	"cairn/internal/testing/testkit"
)

type edge struct{ a, b pixel }

func (e edge) at(share float64) pixel {
	return pixel{e.a.x + (e.b.x-e.a.x)*share, e.a.y + (e.b.y-e.a.y)*share}
}

// alongBorder tells a cut from an edge of the feature.
func (e edge) alongBorder() bool {
	return e.a.x == e.b.x && math.Mod(e.a.x, page.Pixels) == 0 || e.a.y == e.b.y && math.Mod(e.a.y, page.Pixels) == 0
}

func edgesOf(g feature.Geometry) (edges []edge) {
	planar.EachEdge(&g, func(a, b feature.Position) bool {
		edges = append(edges, edge{pixel{a.Lon, a.Lat}, pixel{b.Lon, b.Lat}})
		return false
	})
	return edges
}

func (p picture) edges() (edges []edge) {
	for _, drawn := range p.paths {
		for i, at := range drawn.points {
			if i > 0 || drawn.ring {
				edges = append(edges, edge{drawn.points[(i+len(drawn.points)-1)%len(drawn.points)], at})
			}
		}
	}
	return edges
}

// near reports whether any edge comes within a distance of p.
func near(p pixel, edges []edge, distance float64) bool {
	return slices.ContainsFunc(edges, func(e edge) bool {
		dx, dy := e.b.x-e.a.x, e.b.y-e.a.y
		q := e.at(min(max(((p.x-e.a.x)*dx+(p.y-e.a.y)*dy)/max(dx*dx+dy*dy, 1e-18), 0), 1))
		return (q.x-p.x)*(q.x-p.x)+(q.y-p.y)*(q.y-p.y) <= distance*distance
	})
}

// winding is what a painter fills by: 1 inside a shell, and 0 in a hole or outside.
func winding(p pixel, edges []edge) (turns int) {
	for _, e := range edges {
		if (e.a.y > p.y) != (e.b.y > p.y) && e.at((p.y-e.a.y)/(e.b.y-e.a.y)).x > p.x {
			turns += int(math.Copysign(1, e.b.y-e.a.y))
		}
	}
	return turns
}

// wander returns a line of long and short steps, with bends of about the size that simplifying removes.
func wander(rng *rand.Rand, from pixel, vertices int) feature.Geometry {
	g, heading, step := testkit.Line(from.x-20, from.y), 0.0, 0.3+3*rng.Float64()
	for range vertices {
		heading += rng.NormFloat64() * []float64{0.1, 0.1, 0.1, 2}[rng.IntN(4)]
		from = pixel{from.x + step*math.Cos(heading), from.y + step*math.Sin(heading)}
		g.Coords = append(g.Coords, from.x, from.y)
	}
	return g
}

// checkClose checks that neither the drawn nor the exact outline strays from the other.
func checkClose(t *testing.T, c feature.Cell, g feature.Geometry, distance float64) {
	t.Helper()
	exact, drawn := edgesOf(g), slices.DeleteFunc(draw(t, c, rowOf(1, c, g)).edges(), edge.alongBorder)
	for _, share := range []float64{0, 0.5, 1} {
		for _, e := range drawn {
			if !near(e.at(share), exact, distance) {
				t.Fatalf("%v is drawn, far from the %v", e.at(share), g.Type)
			}
		}
		for _, e := range exact {
			// What is at the very border may be drawn in the next page.
			if p := e.at(share); min(p.x, p.y) > distance && max(p.x, p.y) < page.Pixels-distance && !near(p, drawn, distance) {
				t.Fatalf("nothing is drawn near %v of the %v", p, g.Type)
			}
		}
	}
}

func TestASimplifiedPathStaysWithinHalfAPixel(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for i := range testkit.Rounds(90, 9000) {
		g := wander(rng, pixel{256, 256}, 70) // too short to reach a border
		if rng.IntN(2) == 0 {
			g = testkit.Compound(feature.Polygon, g)
		}
		checkClose(t, cells[i%len(cells)], g, 0.5)
	}
	checkClose(t, cell, wander(rng, pixel{256, 256}, 2500), 0.5) // simplified in several spans
}

// The place of a cut is snapped once more, along the border, which may add a tenth of a pixel.
func TestACutPathKeepsItsCourseInsideThePage(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	for i := range testkit.Rounds(90, 9000) {
		g := wander(rng, pixel{float64(page.Pixels * rng.IntN(2)), float64(page.Pixels / 2 * rng.IntN(3))}, 150)
		if rng.IntN(2) == 0 {
			g = testkit.Compound(feature.Polygon, g)
		}
		checkClose(t, cells[i%len(cells)], g, 0.6)
	}
}

func TestACutPolygonFillsTheSameGroundWhicheverWayItsRingsRun(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 3))
	anywhere := func() pixel { return pixel{rng.Float64() * page.Pixels, rng.Float64() * page.Pixels} }
	for i := range testkit.Rounds(150, 9000) {
		c, middle := cells[i%len(cells)], anywhere()
		g := testkit.RandomGeometry(rng, middle.x, middle.y, 50+1500*rng.Float64())
		exact, drawn := edgesOf(g), draw(t, c, rowOf(1, c, g)).edges()
		for n := 0; n < 100 && g.Type == feature.Polygon; n++ {
			p, want := anywhere(), 0
			if planar.Encloses(&g, feature.Position{Lon: p.x, Lat: p.y}) {
				want = 1
			}
			if got := winding(p, drawn); got != want && !near(p, exact, 0.5) {
				t.Fatalf("%v is wound %d times, want %d, in %v", p, got, want, g)
			}
		}
	}
}

func TestALineThatLeavesAndReturnsIsNotJoinedAlongTheBorder(t *testing.T) {
	p := draw(t, cell, rowOf(1, cell, testkit.Line(20.1, 9.1, -20, 9.1, -20, 50.1, 20.1, 50.1)))
	testkit.Equal(t, "edges", fmt.Sprint(p.edges()), "[{{20.125 9.125} {0 9.125}} {{0 50.125} {20.125 50.125}}]")
}

func TestAPathPastTheAntimeridianShowsOnTheOtherSide(t *testing.T) {
	west, east := feature.Cell{X: 0, Y: 5, Level: 4}, feature.Cell{X: 15, Y: 5, Level: 4}
	// The same line, with longitudes past 180 and past -180.
	for c, g := range map[feature.Cell]feature.Geometry{east: testkit.Line(500.1, 9.1, 522.1, 9.1), west: testkit.Line(-11.9, 9.1, 10.1, 9.1)} {
		row := rowOf(1, c, g)
		testkit.Equal(t, "in the east", fmt.Sprint(draw(t, east, row).edges()), "[{{500.125 9.125} {512 9.125}}]")
		testkit.Equal(t, "in the west", fmt.Sprint(draw(t, west, row).edges()), "[{{0 9.125} {10.125 9.125}}]")
	}
}

func TestAPathCostsByItsShapeNotByItsVertices(t *testing.T) {
	circle := testkit.Line()
	for angle := 0.0; angle < 2*math.Pi; angle += 0.0002 {
		circle.Coords = append(circle.Coords, 256+200*math.Cos(angle), 256+200*math.Sin(angle))
	}
	// A chord of 22 pixels is a third of a pixel from this circle, so 57 would do.
	if edges := len(draw(t, cell, rowOf(1, cell, circle)).edges()); edges < 45 || edges > 150 {
		t.Errorf("%d vertices became %d edges", len(circle.Coords)/2, edges)
	}
}
