package rtreeq

import (
	"bytes"
	"cmp"
	"context"
	"math"
	"slices"

	"cairn/feature"
	"cairn/internal/data/record"
	"cairn/internal/geo/globe"
	"cairn/internal/geo/mercator"
	"cairn/internal/geo/quad"
	"cairn/internal/query/predicate"
)

type neighbour struct {
	row    record.Row
	metres float64
}

// neighbours is the nearest features so far.
type neighbours struct {
	feature.Nearest
	found []neighbour
	// limit is the distance beyond which nothing can get in.
	limit float64
}

func (n *neighbours) add(row record.Row, metres float64) {
	if metres > n.limit {
		return
	}
	row.Geometry, row.Attributes = bytes.Clone(row.Geometry), bytes.Clone(row.Attributes)
	if n.found = append(n.found, neighbour{row, metres}); len(n.found)/2 >= n.Count {
		n.trim()
	}
}

func (n *neighbours) trim() {
	slices.SortFunc(n.found, func(a, b neighbour) int {
		return cmp.Or(cmp.Compare(a.metres, b.metres), cmp.Compare(a.row.ID, b.row.ID))
	})
	// A page that was split between two steps shows its features twice.
	n.found = slices.CompactFunc(n.found, func(a, b neighbour) bool { return a.row.ID == b.row.ID })
	if len(n.found) >= n.Count {
		n.found = n.found[:n.Count]
		n.limit = n.found[n.Count-1].metres
	}
}

// nearest searches ever wider circles, until one holds enough matches. The first
// is a point, whose pages show how dense the layer is there.
func (s *search) nearest(ctx context.Context, q feature.Nearest, emit emitter) error {
	best := neighbours{Nearest: q, limit: math.Inf(1)}
	seen := map[feature.Cell]bool{}
	for radius := 0.0; ; {
		box, last := globe.Around(q.To, radius), radius >= globe.Farthest
		if bounds := s.predicate.Bounds(); bounds != nil && predicate.Smaller(*bounds, box) {
			box, last = *bounds, true
		}
		err := s.walk(ctx, &box, func(pages *cellPages) error {
			if seen[pages.cell] {
				return nil
			}
			seen[pages.cell] = true
			return s.nearestInPage(pages, &best)
		})
		if err != nil {
			return err
		}
		if best.trim(); last || best.limit <= radius {
			break
		}
		radius = min(max(4*radius, quad.Side(s.deepest)*mercator.Equator/2), best.limit)
	}
	for i := range best.found {
		if err := emit(&best.found[i].row, len(best.found)-1-i); err != nil {
			return err
		}
	}
	return nil
}

func (s *search) nearestInPage(pages *cellPages, best *neighbours) error {
	ix, err := s.analyzer.indexes.of(pages.geometry)
	if err != nil {
		return err
	}
	atLeast := func(least, greatest [2]float32, _ int32, _ bool) float64 {
		return globe.AtLeast(best.To, feature.Box{
			West: float64(least[0]), South: max(float64(least[1]), -90), East: float64(greatest[0]), North: min(float64(greatest[1]), 90),
		})
	}
	ix.tree.Nearby(atLeast, func(_, _ [2]float32, i int32, metres float64) bool {
		if metres > best.limit {
			return false
		}
		ok, problem := s.test(pages, int(i), true)
		if ok {
			best.add(s.row, globe.DistanceTo(best.To, &s.geometry))
		}
		err = problem
		return err == nil
	})
	return err
}
