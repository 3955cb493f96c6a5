package quad_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"cairn/feature"
	"cairn/internal/geo/mercator"
	"cairn/internal/geo/quad"
	"cairn/internal/testing/testkit"
)

// below returns a cell at or under c, down to a level. It favours the first and last children, where codes carry.
func below(rng *rand.Rand, c feature.Cell, deepest uint8) feature.Cell {
	child := rng.IntN(8)
	for range rng.IntN(int(deepest-c.Level) + 1) {
		c = quad.Child(c, []int{0, 3, rng.IntN(4)}[min(child, 2)])
	}
	return c
}

func TestTheCodesOfASubtreeAreOneRange(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range testkit.Rounds(5000, 500_000) {
		c := below(rng, feature.Cell{Unplaced: rng.IntN(2) == 0}, quad.MaxLevel)
		other := below(rng, quad.Ancestor(c, c.Level-min(c.Level, uint8(rng.IntN(3)))), quad.MaxLevel)
		other.Unplaced = other.Unplaced != (rng.IntN(8) == 0)
		outer, inner := quad.Rect(c), quad.Rect(other)
		inside := c.Unplaced == other.Unplaced && outer.X0 <= inner.X0 && inner.X1 <= outer.X1 && outer.Y0 <= inner.Y0 && inner.Y1 <= outer.Y1
		testkit.Equal(t, "valid", quad.Valid(c), true)
		testkit.Equal(t, "from its code", quad.FromCode(quad.Code(c)), c)
		testkit.Equal(t, "contains", quad.Contains(c, other), inside)
		testkit.Equal(t, "in the range", quad.Code(c) <= quad.Code(other) && quad.Code(other) < quad.EndCode(c), inside)
		testkit.Equal(t, "held by a whole page", quad.Holds(c, false, other), inside)
		testkit.Equal(t, "held by a split page", quad.Holds(c, true, other), c == other)
	}
}

// Codes are keys in every database, so the layout in docs/internals/protocol.md cannot change.
func TestCodesHaveTheDocumentedLayout(t *testing.T) {
	testkit.Equal(t, "code", quad.Code(feature.Cell{X: 0b011, Y: 0b101, Level: quad.MaxLevel}), 0b100111<<8|24)
	for i, child := range quad.Children(feature.Cell{Unplaced: true}) {
		testkit.Equal(t, "code of a child", quad.Code(child), 1<<56|uint64(i)<<54|1)
	}
}

func TestACellOutsideTheTreeIsInvalid(t *testing.T) {
	for _, c := range []feature.Cell{{X: 1}, {Y: 4, Level: 2}, {Level: quad.MaxLevel + 1}} {
		testkit.Equal(t, "valid", quad.Valid(c), false)
	}
}

func TestAFeatureSinksAsDeepAsItsSizeAllowsEvenAstrideABorder(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	for range testkit.Rounds(3000, 300_000) {
		g := testkit.GeometryAnywhere(rng)
		home := quad.Home(1, g)
		box, placed := g.Bounds()
		testkit.Equal(t, "valid, and in the right tree", quad.Valid(home) && home.Unplaced != placed, true)
		r := mercator.Project(box).Clamped()
		// A child has room for anything of half its own side.
		if size, side := max(r.X1-r.X0, r.Y1-r.Y0), quad.Side(home.Level); size > 1.5*side || size < side/4 && home.Level < quad.MaxLevel {
			t.Fatalf("%v, of size %v, is at home in a cell of side %v", box, size, side)
		}
	}
}

func TestFeaturesWithoutVerticesSpreadEvenly(t *testing.T) {
	cells := map[feature.Cell]bool{}
	for id := range feature.ID(64) {
		cells[quad.Ancestor(quad.Home(1000+id, feature.Geometry{}), 3)] = true
	}
	testkit.Equal(t, "cells of level 3", len(cells), 64)
}

func TestAWalkReachesTheHomeOfAllThatABoxTouches(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 3))
	for range testkit.Rounds(2000, 200_000) {
		g := testkit.GeometryAnywhere(rng)
		box, _ := g.Bounds()
		// The least touch is at a corner, here also in another copy of the world.
		lon, lat := []float64{box.West, box.East}[rng.IntN(2)]+360*float64(rng.IntN(3)-1), []float64{box.South, box.North}[rng.IntN(2)]
		region, home := quad.RegionOf(feature.Box{West: lon, South: lat, East: lon, North: lat}), quad.Home(1, g)
		for level := range home.Level + 1 {
			c := quad.Ancestor(home, level)
			testkit.Equal(t, "reaches", region.Reaches(c), true)
			for i, child := range quad.Children(c) {
				testkit.Equal(t, "reaches a child", region.ReachedChildren(c)>>i&1 != 0, region.Reaches(child))
			}
		}
	}
}

func TestAWalkToAPlaceReachesFewCellsAtEachLevel(t *testing.T) {
	region := quad.RegionOf(feature.Box{West: 180, East: 180})
	cells := []feature.Cell{{}}
	for range quad.MaxLevel {
		var children []feature.Cell
		for _, c := range cells {
			children = append(children, quad.Child(c, 0), quad.Child(c, 1), quad.Child(c, 2), quad.Child(c, 3))
		}
		cells = slices.DeleteFunc(children, func(c feature.Cell) bool { return !region.Reaches(c) })
		testkit.Equal(t, "cells round the place", len(cells), 4)
	}
}

func TestABoxIsBroughtOntoTheGlobe(t *testing.T) {
	for b, want := range map[feature.Box]feature.Box{
		{West: 170, East: 190}:                          {West: 170, East: 190},
		{West: 710, East: 730}:                          {West: -10, East: 10},
		{West: -370, East: -350}:                        {West: -10, East: 10},
		{West: -100, South: -99, East: 260, North: 100}: feature.World(),
	} {
		testkit.Equal(t, "box", quad.OnGlobe(b), want)
	}
}
