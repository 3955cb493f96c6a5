// Package affected tells which pages and reads a set of changes affects.
package affected

import (
	"bytes"
	"math"
	"slices"
	"sort"

	"github.com/tidwall/rtree"

	"cairn/feature"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/geo/mercator"
	"cairn/internal/geo/quad"
	cairnv1 "cairn/proto/cairn/v1"
)

// A Set is where some layers have changed. It takes in more than that once it is
// very large, so its memory is bounded. It is not safe for concurrent use.
type Set map[feature.LayerID]*layer

type layer struct {
	everywhere bool
	// These are codes of cells. A subtree stands for every home in it.
	homes, subtrees []uint64
	ids             []run
	sorted          bool
	// moved has the bounds of the changes that show in drawing pages, and undrawn those of the others.
	moved, undrawn []feature.Box
	// index has the first of moved. It is made only for those who ask about drawing pages.
	index rtree.RTreeG[struct{}]
}

type run struct{ first, last feature.ID }

var everyID = run{math.MinInt64, math.MaxInt64}

func (s Set) layer(id feature.LayerID) *layer {
	if s[id] == nil {
		s[id] = &layer{}
	}
	return s[id]
}

// Add adds a feature's geometry before or after a change that may show in drawing pages.
func (s Set) Add(ref feature.Ref, g feature.Geometry) { s.addGeometry(ref, g, false) }

func (s Set) addGeometry(ref feature.Ref, g feature.Geometry, undrawn bool) {
	var bounds []feature.Box
	if box, ok := g.Bounds(); ok {
		bounds = []feature.Box{box}
	}
	s.layer(ref.Layer).add(ref.ID, []uint64{quad.Code(quad.Home(ref.ID, g))}, bounds, undrawn)
}

func (l *layer) add(id feature.ID, homes []uint64, bounds []feature.Box, undrawn bool) {
	const mostHeld = 1 << 18
	if last := len(l.ids) - 1; last >= 0 && (l.ids[last].last == id || l.ids[last].last == id-1) {
		l.ids[last].last = id
	} else {
		l.ids = append(l.ids, run{id, id})
	}
	if l.homes, l.sorted = append(l.homes, homes...), false; undrawn {
		l.undrawn = append(l.undrawn, bounds...)
	} else {
		l.moved = append(l.moved, bounds...)
	}
	if max(len(l.homes), len(l.moved), len(l.undrawn), len(l.ids)) > mostHeld {
		l.coarsen(mostHeld / 4)
	}
}

// AddEverywhere adds all of a layer.
func (s Set) AddEverywhere(id feature.LayerID) { s[id] = &layer{everywhere: true} }

// AddWrites adds a commit's rows and outlines.
func (s Set) AddWrites(writes *cairnv1.Writes) {
	s.AddRows(writes.GetRows())
	s.AddOutlines(writes.GetOutlines())
}

// Of returns the set of one commit.
func Of(writes *cairnv1.Writes) Set {
	s := Set{}
	s.AddWrites(writes)
	return s
}

// AddRows adds changes. One that cannot be read counts as a change everywhere in its layer.
func (s Set) AddRows(changes []*cairnv1.RowChange) {
	var decoder record.GeometryDecoder
	for _, change := range changes {
		ref := feature.Ref{Layer: feature.LayerID(change.GetLayer()), ID: feature.ID(change.GetId())}
		if patch := change.GetPatch(); len(patch.GetHomes()) > 0 {
			s.layer(ref.Layer).add(ref.ID, patch.GetHomes(), toBoxes(patch.GetBounds()), change.GetUndrawn())
			continue
		} else if patch != nil {
			s.AddEverywhere(ref.Layer)
			continue
		}
		rows := []*cairnv1.Row{change.GetBefore(), change.GetAfter()}
		if rows[0] != nil && rows[1] != nil && bytes.Equal(rows[0].GetGeometry(), rows[1].GetGeometry()) {
			rows = rows[:1]
		}
		for _, row := range rows {
			if g, err := decoder.Decode(row.GetGeometry()); err != nil {
				s.AddEverywhere(ref.Layer)
			} else if row != nil {
				s.addGeometry(ref, g, change.GetUndrawn())
			}
		}
	}
}

func toBoxes(messages []*cairnv1.Box) []feature.Box {
	return wire.Each(messages, func(m *cairnv1.Box) feature.Box { return *wire.ToBox(m) })
}

// Touches reports whether a page, which is split or not, is affected.
func (s Set) Touches(key feature.PageKey, split bool) bool {
	l := s[key.Layer]
	switch {
	case l == nil || l.everywhere:
		return l != nil
	case key.Part == feature.PartDrawing:
		return l.shows(key.Cell)
	}
	l.sort()
	code, end := quad.Code(key.Cell), quad.EndCode(key.Cell)
	for _, codes := range [...][]uint64{l.homes, l.subtrees} {
		if i, atHome := slices.BinarySearch(codes, code); atHome || !split && i < len(codes) && codes[i] < end {
			return true
		}
	}
	above, _ := slices.BinarySearch(l.subtrees, code)
	return above > 0 && code < quad.EndCode(quad.FromCode(l.subtrees[above-1]))
}

// Has reports whether a feature may have changed.
func (s Set) Has(ref feature.Ref) bool {
	l := s[ref.Layer]
	if l == nil || l.everywhere {
		return l != nil
	}
	l.sort()
	i := sort.Search(len(l.ids), func(i int) bool { return l.ids[i].last >= ref.ID })
	return i < len(l.ids) && l.ids[i].first <= ref.ID
}

// Meets reports whether a feature that touches a box, before or after, may have changed. A nil box stands for any feature.
func (s Set) Meets(id feature.LayerID, box *feature.Box) bool {
	l := s[id]
	if l == nil || l.everywhere || box == nil {
		return l != nil
	}
	meets := func(changed feature.Box) bool { return BoxesMeet(changed, *box) }
	return slices.ContainsFunc(l.moved, meets) || slices.ContainsFunc(l.undrawn, meets)
}

// BoxesMeet reports whether two boxes touch in any copy of the world.
func BoxesMeet(a, b feature.Box) bool {
	a, b = a.Unwrapped(), b.Unwrapped()
	return a.South <= b.North && b.South <= a.North && a.West+360*math.Ceil((b.West-a.East)/360) <= b.East
}

// Extent returns a box round all the changes to a layer, or nil if some of them may lie anywhere or nowhere.
func (s Set) Extent(id feature.LayerID) *feature.Box {
	l := s[id]
	if l == nil || s.Touches(feature.PageKey{Layer: id, Cell: feature.Cell{Unplaced: true}, Part: feature.PartGeometry}, false) {
		return nil
	}
	var extent *feature.Box
	for _, box := range slices.Concat(l.moved, l.undrawn) {
		if extent == nil {
			extent = &box
		}
		*extent = extent.Union(box)
	}
	return extent
}

func (l *layer) shows(c feature.Cell) (found bool) {
	for _, box := range l.moved[l.index.Len():] {
		r := mercator.Project(box)
		l.index.Insert([2]float64{r.X0, r.Y0}, [2]float64{r.X1, r.Y1}, struct{}{})
	}
	r := quad.Drawn(c)
	for turn := -1.0; turn <= 1 && !found && !c.Unplaced; turn++ {
		l.index.Search([2]float64{r.X0 + turn, r.Y0}, [2]float64{r.X1 + turn, r.Y1}, func(_, _ [2]float64, _ struct{}) bool {
			found = true
			return false
		})
	}
	return found
}
