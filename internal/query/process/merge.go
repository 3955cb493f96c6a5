package process

import (
	"cmp"
	"context"
	"runtime"
	"slices"
	"sync"

	"github.com/tidwall/rtree"
	"github.com/twpayne/go-geos"

	"cairn/feature"
	"cairn/internal/data/wire"
	"cairn/internal/geo/planar"
	"cairn/internal/geo/topo"
)

type boxed struct {
	*feature.Geometry
	box feature.Box
}

// merge returns the union of some valid geometries. GEOS sees only those that may touch, a cluster at a time.
func (w *worker) merge(all []feature.Geometry) feature.Geometry {
	var singles []feature.Geometry
	for _, g := range all {
		singles = appendSingles(singles, g)
	}
	return mergeClusters(w.ctx, w.Context, clusters(singles), runtime.GOMAXPROCS(0))
}

// clusters sorts geometries into sets that do not touch each other.
func clusters(singles []feature.Geometry) (sets [][]boxed) {
	// Each points to an earlier one of its set, or to itself.
	leader, all := make([]int, len(singles)), make([]boxed, len(singles))
	find := func(i int) int {
		for ; leader[i] != i; i = leader[i] {
			leader[i] = leader[leader[i]]
		}
		return i
	}
	var earlier rtree.RTreeG[int]
	for i := range singles {
		box, _ := singles[i].Bounds()
		least, greatest := corners(box)
		leader[i], all[i] = i, boxed{&singles[i], box}
		earlier.Search(least, greatest, func(_, _ [2]float64, j int) bool {
			if a, b := find(i), find(j); a != b && !planar.PlainlyApart(&singles[i], &singles[j]) {
				leader[max(a, b)] = min(a, b)
			}
			return true
		})
		earlier.Insert(least, greatest, i)
	}
	place := make([]int, len(singles))
	for i := range singles {
		if first := find(i); first == i {
			place[i], sets = len(sets), append(sets, all[i:i+1:i+1])
		} else {
			sets[place[first]] = append(sets[place[first]], all[i])
		}
	}
	return sets
}

// worthSharing is the fewest geometries that are split among cores, and the most that GEOS gets in one call, which cannot be cancelled.
const worthSharing = 512

func mergeClusters(ctx context.Context, c *topo.Context, sets [][]boxed, cores int) feature.Geometry {
	var singles []feature.Geometry
	if len(sets) >= worthSharing && cores > 1 {
		for _, half := range inHalves(c, sets, cores, func(c *topo.Context, half [][]boxed, cores int) feature.Geometry {
			return mergeClusters(ctx, c, half, cores)
		}) {
			singles = appendSingles(singles, half)
		}
		return gathered(singles)
	}
	for _, set := range sets {
		singles = appendSingles(singles, mergeCluster(ctx, c, set, cores))
	}
	return gathered(singles)
}

func mergeCluster(ctx context.Context, c *topo.Context, set []boxed, cores int) feature.Geometry {
	if topo.Fail(ctx.Err()); len(set) == 1 {
		return *set[0].Geometry
	}
	var parts []feature.Geometry
	if len(set) < worthSharing {
		for _, member := range set {
			parts = append(parts, *member.Geometry)
		}
	} else {
		sortAlongLongerSide(set)
		parts = inHalves(c, set, cores, func(c *topo.Context, half []boxed, cores int) feature.Geometry {
			return mergeCluster(ctx, c, half, cores)
		})
	}
	whole := c.In(feature.Geometry{Type: feature.GeometryCollection, Parts: wire.Each(parts, topo.Flat)})
	defer whole.Destroy()
	merged := topo.Must(whole.UnaryUnion())
	defer merged.Destroy()
	if merged.TypeID() == geos.TypeIDMultiLineString {
		merged = topo.Must(merged.LineMerge())
		defer merged.Destroy()
	}
	return topo.Out(merged, parts...)
}

func sortAlongLongerSide(set []boxed) {
	whole := set[0].box
	for _, member := range set {
		whole = whole.Union(member.box)
	}
	slices.SortFunc(set, func(a, b boxed) int {
		if whole.East-whole.West > whole.North-whole.South {
			return cmp.Compare(a.box.West, b.box.West)
		}
		return cmp.Compare(a.box.South, b.box.South)
	})
}

// inHalves works on two halves, side by side if there are cores for that.
func inHalves[T boxed | []boxed](c *topo.Context, all []T, cores int, work func(*topo.Context, []T, int) feature.Geometry) []feature.Geometry {
	first, second := all[:len(all)/2], all[len(all)/2:]
	if cores < 2 {
		return []feature.Geometry{work(c, first, 1), work(c, second, 1)}
	}
	var helper sync.WaitGroup
	var errs [2]error
	results := make([]feature.Geometry, 2)
	helper.Go(func() { errs[0] = topo.Try(func() { results[0] = work(topo.NewContext(), first, cores/2) }) })
	errs[1] = topo.Try(func() { results[1] = work(c, second, cores-cores/2) })
	helper.Wait()
	topo.Fail(cmp.Or(errs[0], errs[1]))
	return results
}
