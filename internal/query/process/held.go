package process

import (
	"cmp"
	"math"
	"slices"

	"github.com/tidwall/rtree"

	"cairn/feature"
	"cairn/internal/geo/globe"
)

// A held is a layer in memory, which the features of another are compared with. It is indexed
// in WGS 84, so that only the features that are needed are ever converted or checked.
type held struct {
	*side
	features []feature.Feature
	index    rtree.RTreeG[int32]
	// bounds is that of the index.
	bounds feature.Box
}

func (r *run) hold(s *side, need Need) (*held, error) {
	h := &held{side: s}
	for f, err := range s.Read(r.ctx, need) {
		if err != nil {
			return nil, err
		}
		if box, some := r.boxInDegrees(&f); some {
			least, greatest := corners(box)
			h.index.Insert(least, greatest, int32(len(h.features)))
		}
		h.features = append(h.features, f)
		r.advance(1)
	}
	least, greatest := h.index.Bounds()
	h.bounds = feature.Box{West: least[0], South: least[1], East: greatest[0], North: greatest[1]}
	return h, nil
}

// boxInDegrees allows for edges that bend in WGS 84, and for layers that were derived by other datum grids.
func (r *run) boxInDegrees(f *feature.Feature) (feature.Box, bool) {
	const bend, grids = 0.03, 2e-4
	box, some := f.Geometry.Bounds()
	if r.input.Layer.SourceCRS() != "" || f.Source != nil {
		slack := bend*(box.East-box.West+box.North-box.South) + grids
		box = grown(box, slack, slack)
	}
	return box, some
}

// holdOther holds all of the other layer that can be within some metres of the input.
func (r *run) holdOther(metres float64) (*held, error) {
	if !r.input.Few || math.IsInf(metres, 1) {
		return r.hold(r.other, Need{})
	}
	var reach *feature.Box
	for f, err := range r.input.Read(r.ctx, Need{}) {
		if err != nil {
			return nil, err
		}
		if box, some := r.boxInDegrees(&f); some {
			reach = new(box.Union(*cmp.Or(reach, &box)))
		}
	}
	return r.hold(r.other, Need{Window: window(around(*cmp.Or(reach, &feature.Box{}), metres))})
}

// against works on each feature of the input, once the other layer is held.
func (r *run) against(metres float64, work func(*worker, *item, *held)) features {
	return later(func() (features, error) {
		other, err := r.holdOther(metres)
		return r.each(func(w *worker, it *item) { work(w, it, other) }), err
	})
}

// where is like against, for a tool that wants only the features that touch the other layer.
func (r *run) where(work func(*worker, *item, *held)) features {
	return later(func() (features, error) {
		other, err := r.holdOther(0)
		if err != nil {
			return nil, err
		}
		return r.eachOf(r.input, Need{Window: other.windowOn(r.input)}, func(w *worker, it *item) { work(w, it, other) }), nil
	})
}

// windowOn returns the part of another layer that is worth reading, or nil if that is about all of it.
func (h *held) windowOn(s *side) *feature.Box {
	most := grown(h.bounds, (h.bounds.East-h.bounds.West)/20, (h.bounds.North-h.bounds.South)/20)
	if all := s.Layer.Bounds; all != nil && most.Union(*all) == most {
		return nil
	}
	return window(h.bounds)
}

// around returns a box that holds all within some metres of another, also by a grid's metres.
func around(box feature.Box, metres float64) feature.Box {
	if metres == 0 {
		return box
	}
	lat := max(box.North, -box.South)
	reach := globe.Around(feature.Position{Lat: min(lat, 90)}, 1.01*metres)
	return grown(box, reach.East, lat-reach.South)
}

// window returns a box that a query takes.
func window(box feature.Box) *feature.Box {
	box.South, box.North = max(box.South, -90), min(box.North, 90)
	if box.East-box.West >= 360 {
		box.West, box.East = -180, 180
	}
	box.West, box.East = math.Remainder(box.West, 360), math.Remainder(box.East, 360)
	return &box
}

// search returns the features whose boxes meet one in degrees, on any turn of the world, in their order.
func (h *held) search(found []int32, box feature.Box) []int32 {
	found = found[:0]
	for shift := 360 * math.Ceil((h.bounds.West-box.East)/360); box.West+shift <= h.bounds.East; shift += 360 {
		least, greatest := corners(boxEast(box, shift))
		h.index.Search(least, greatest, func(_, _ [2]float64, i int32) bool {
			found = append(found, i)
			return true
		})
	}
	slices.Sort(found)
	return slices.Compact(found)
}
