package feature_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"cairn/feature"
	"cairn/internal/testing/testkit"
)

func box(west, south, east, north float64) feature.Box {
	return feature.Box{West: west, South: south, East: east, North: north}
}

func TestABoxMayCrossTheAntimeridianEitherWay(t *testing.T) {
	for _, b := range []feature.Box{{}, feature.World(), box(170, 0, -170, 1), box(170, 0, 190, 1), box(-360, -90, 360, 90)} {
		testkit.Check(t, b.Validate())
	}
}

func TestAnInvalidBoxNamesItsFault(t *testing.T) {
	for want, b := range map[string]feature.Box{
		"longitude -360.5":             box(-360.5, 0, 0, 0),
		"longitude NaN":                box(0, 0, math.NaN(), 0),
		"latitude 90.5":                box(0, 0, 0, 90.5),
		"latitude NaN":                 box(0, math.NaN(), 0, 0),
		"south (2) is above north (1)": box(0, 2, 0, 1),
	} {
		testkit.Fails(t, b.Validate(), nil, want)
	}
}

// randomBox has whole degrees, so that sums are exact. Half of them cross the antimeridian.
func randomBox(rng *rand.Rand) feature.Box {
	lon := func() float64 { return float64(10 * (rng.IntN(73) - 36)) }
	return box(lon(), -float64(rng.IntN(90)), lon(), float64(rng.IntN(90)))
}

func TestUnwrappingMovesEastByTheFewestWholeTurns(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range testkit.Rounds(2000, 100_000) {
		b := randomBox(rng)
		want := b
		for want.East < want.West {
			want.East += 360
		}
		testkit.Equal(t, "unwrapped", b.Unwrapped(), want)
	}
}

func TestAUnionIsTheBoundsOfBothUnwrappedBoxes(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	for range testkit.Rounds(2000, 100_000) {
		a, b := randomBox(rng), randomBox(rng)
		p, q := a.Unwrapped(), b.Unwrapped()
		want, _ := testkit.Line(p.West, p.South, p.East, p.North, q.West, q.South, q.East, q.North).Bounds()
		testkit.Equal(t, "union", a.Union(b), want)
	}
}
