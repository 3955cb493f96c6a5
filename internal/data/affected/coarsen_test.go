package affected_test

import (
	"math/rand/v2"
	"testing"

	"cairn/feature"
	"cairn/internal/data/affected"
	"cairn/internal/testing/testkit"
)

func TestAnOutlineOfAnySizeTakesInEveryChange(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 5))
	for _, limit := range []int{2, 8, 64} {
		set, states := randomSet(rng, 40)
		outlines, coarse := set.Outlines(limit), affected.Set{}
		coarse.AddOutlines(outlines)
		m := outlines[0]
		testkit.Equal(t, "within the limit", max(len(m.GetHomes())+len(m.GetSubtrees()), len(m.GetBoxes()), len(m.GetIdRuns())/2) <= limit, true)
		for _, s := range states {
			box, placed := s.geometry.Bounds()
			testkit.Equal(t, "its id and its bounds", coarse.Has(feature.Ref{Layer: layer, ID: s.id}) && (!placed || coarse.Meets(layer, &box)), true)
		}
		for _, c := range cellsToAsk(states) {
			for _, k := range []feature.PageKey{key(c, feature.PartGeometry), key(c, feature.PartDrawing)} {
				if set.Touches(k, true) && !coarse.Touches(k, true) || set.Touches(k, false) && !coarse.Touches(k, false) {
					t.Fatalf("an outline of %d items leaves out %v", limit, k)
				}
			}
		}
	}
}

func TestAnOutlineLeavesOtherGroundAndIDsAlone(t *testing.T) {
	set, coarse := affected.Set{}, affected.Set{}
	for i := range 5000 {
		set.Add(feature.Ref{Layer: layer, ID: feature.ID(1000 + i)}, testkit.Point(10+float64(i%70)/100, 10+float64(i/70)/100))
	}
	coarse.AddOutlines(set.Outlines(16))
	testkit.Equal(t, "an earlier feature", coarse.Has(feature.Ref{Layer: layer, ID: 999}), false)
	testkit.Equal(t, "the next valley", coarse.Meets(layer, &feature.Box{West: 11, South: 10, East: 12, North: 11}), false)
	testkit.Equal(t, "a distant page", coarse.Touches(key(feature.Cell{Level: 4, X: 2, Y: 2}, feature.PartGeometry), false), false)
}
