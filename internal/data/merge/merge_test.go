package merge_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"cairn/feature"
	"cairn/internal/data/merge"
	"cairn/internal/testing/testkit"
)

// A model is a feature as a choice for its geometry and then for each field. Nil is no feature.
type model [4]int

var (
	names      = []string{"geometry", "a", "b", "c"}
	geometries = []feature.Geometry{{}, testkit.Point(1, 2), testkit.Line(1, 2)}
	values     = []feature.Value{{}, feature.Int(1), feature.Float(1)}
)

// feature has its attributes in any order, and a null one present or not, as neither may matter.
func (m *model) feature(rng *rand.Rand) *feature.Feature {
	if m == nil {
		return nil
	}
	f := &feature.Feature{ID: 7, Version: rng.Uint64(), Geometry: geometries[m[0]]}
	for _, i := range rng.Perm(len(m)) {
		if i > 0 && (m[i] != 0 || rng.IntN(2) == 0) {
			f.Set(names[i], values[m[i]])
		}
	}
	return f
}

func modelOf(f *feature.Feature) *model {
	if f == nil {
		return nil
	}
	m := &model{slices.IndexFunc(geometries, f.Geometry.Equal)}
	for i := 1; i < len(m); i++ {
		m[i] = slices.Index(values, f.Get(names[i]))
	}
	return m
}

func same(a, b *model) bool { return a == b || a != nil && b != nil && *a == *b }

// edited returns a feature that has about half of base's choices, or now and then none.
func edited(rng *rand.Rand, base *model) *model {
	if rng.IntN(8) == 0 {
		return nil
	}
	var m model
	for i := range m {
		if m[i] = rng.IntN(3); base != nil && rng.IntN(2) == 0 {
			m[i] = base[i]
		}
	}
	return &m
}

func eachTriple(check func(rng *rand.Rand, base, mine, theirs *model)) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range testkit.Rounds(5000, 500_000) {
		base := edited(rng, nil)
		check(rng, base, edited(rng, base), edited(rng, base))
	}
}

// three is the rule, one choice at a time.
func three(base, mine, theirs *model) (merged *model, clashes []string) {
	if base == nil || mine == nil || theirs == nil {
		if same(mine, base) {
			return theirs, nil
		}
		if !same(theirs, base) && !same(theirs, mine) {
			clashes = []string{"existence"}
		}
		return mine, clashes
	}
	merged = new(*mine)
	for i := range merged {
		if mine[i] == base[i] {
			merged[i] = theirs[i]
		} else if theirs[i] != base[i] && theirs[i] != mine[i] {
			clashes = append(clashes, names[i])
		}
	}
	return merged, clashes
}

// listed returns what clashes, in the order of names.
func listed(c merge.Clash) (clashes []string) {
	if c.Existence {
		clashes = append(clashes, "existence")
	}
	if c.Geometry {
		clashes = append(clashes, "geometry")
	}
	return append(clashes, slices.Sorted(slices.Values(c.Fields))...)
}

func TestAMergeTakesEachSidesChangesAndReportsEveryClash(t *testing.T) {
	eachTriple(func(rng *rand.Rand, base, mine, theirs *model) {
		merged, clash := merge.Three(base.feature(rng), mine.feature(rng), theirs.feature(rng))
		want, clashes := three(base, mine, theirs)
		if !same(modelOf(merged), want) || !slices.Equal(listed(clash), clashes) || clash.Any() != (clashes != nil) {
			t.Fatalf("base %v, mine %v, theirs %v: got %v, %+v; want %v, %v", base, mine, theirs, modelOf(merged), clash, want, clashes)
		}
	})
}

func TestWhoMergesMattersOnlyInAClash(t *testing.T) {
	eachTriple(func(rng *rand.Rand, base, mine, theirs *model) {
		b, m, th := base.feature(rng), mine.feature(rng), theirs.feature(rng)
		ours, clash := merge.Three(b, m, th)
		others, otherClash := merge.Three(b, th, m)
		if !slices.Equal(listed(clash), listed(otherClash)) || merge.Same(ours, others) == clash.Any() {
			t.Fatalf("base %v, mine %v, theirs %v: %v, %+v one way and %v, %+v the other", base, mine, theirs, ours, clash, others, otherClash)
		}
	})
}

// An edit whose reply was lost is merged again with its own result.
func TestMergingAgainChangesNothing(t *testing.T) {
	eachTriple(func(rng *rand.Rand, base, mine, theirs *model) {
		once, _ := merge.Three(base.feature(rng), mine.feature(rng), theirs.feature(rng))
		if twice, clash := merge.Three(base.feature(rng), mine.feature(rng), once); clash.Any() || !merge.Same(twice, once) {
			t.Fatalf("base %v, mine %v: %v became %v, %+v", base, mine, once, twice, clash)
		}
	})
}

func TestAMergeLeavesItsArgumentsAlone(t *testing.T) {
	eachTriple(func(rng *rand.Rand, base, mine, theirs *model) {
		b, m, th := base.feature(rng), mine.feature(rng), theirs.feature(rng)
		before := fmt.Sprint(b, m, th)
		merge.Three(b, m, th)
		testkit.Equal(t, "arguments", fmt.Sprint(b, m, th), before)
	})
}

func TestFeaturesDifferOnlyInGeometryAndValues(t *testing.T) {
	eachTriple(func(rng *rand.Rand, _, a, b *model) {
		testkit.Equal(t, fmt.Sprint(a, " is the same as ", b), merge.Same(a.feature(rng), b.feature(rng)), same(a, b))
		if a == nil || b == nil {
			return
		}
		var want []string
		for i := 1; i < len(a); i++ {
			if a[i] != b[i] {
				want = append(want, names[i])
			}
		}
		got := merge.Differing(*a.feature(rng), *b.feature(rng))
		if slices.Sort(got); !slices.Equal(got, want) {
			t.Fatalf("%v and %v differ in %v, want %v", a, b, got, want)
		}
	})
}
