// Package affected tells which pages a set of changes affects.
package affected

import (
	"bytes"
	"cmp"
	"maps"
	"slices"

	"github.com/tidwall/rtree"

	"cairn/feature"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/geo/mercator"
	"cairn/internal/geo/quad"
	cairnv1 "cairn/proto/cairn/v1"
)

// A Set is where some layers have changed. It is not safe for concurrent use.
type Set map[feature.LayerID]*layer

type layer struct {
	everywhere bool
	homes      []uint64 // codes
	sorted     bool
	moved      []feature.Box
	// index has the first of moved. It is made only for those who ask about drawing pages.
	index rtree.RTreeG[struct{}]
}

func (s Set) layer(id feature.LayerID) *layer {
	if s[id] == nil {
		s[id] = &layer{}
	}
	return s[id]
}

// Add adds a feature's geometry before or after a change. Even if only its
// attributes changed, its colour or its label may have.
func (s Set) Add(ref feature.Ref, g feature.Geometry) {
	l := s.layer(ref.Layer)
	l.homes, l.sorted = append(l.homes, quad.Code(quad.Home(ref.ID, g))), false
	if box, ok := g.Bounds(); ok {
		l.moved = append(l.moved, box)
	}
}

// AddEverywhere adds all of a layer.
func (s Set) AddEverywhere(id feature.LayerID) { s[id] = &layer{everywhere: true} }

// AddRows adds changes. One that cannot be read counts as a change everywhere in its layer.
func (s Set) AddRows(changes []*cairnv1.RowChange) {
	var decoder record.GeometryDecoder
	for _, change := range changes {
		ref := feature.Ref{Layer: feature.LayerID(change.GetLayer()), ID: feature.ID(change.GetId())}
		rows := []*cairnv1.Row{change.GetBefore(), change.GetAfter()}
		if rows[0] != nil && rows[1] != nil && bytes.Equal(rows[0].GetGeometry(), rows[1].GetGeometry()) {
			rows = rows[:1]
		}
		for _, row := range rows {
			if g, err := decoder.Decode(row.GetGeometry()); err != nil {
				s.AddEverywhere(ref.Layer)
			} else if row != nil {
				s.Add(ref, g)
			}
		}
	}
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
	i, atHome := slices.BinarySearch(l.homes, quad.Code(key.Cell))
	return atHome || !split && i < len(l.homes) && l.homes[i] < quad.EndCode(key.Cell)
}

func (l *layer) sort() {
	if !l.sorted {
		slices.Sort(l.homes)
		l.homes, l.sorted = slices.Compact(l.homes), true
	}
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

// maxListed is the number of places beyond which dropping a layer's pages is cheaper than listing them.
const maxListed = 100_000

// Messages returns the set as messages.
func (s Set) Messages() (messages []*cairnv1.Footprint) {
	for _, id := range slices.Sorted(maps.Keys(s)) {
		l := s[id]
		l.sort()
		m := &cairnv1.Footprint{Layer: uint64(id), Everywhere: l.everywhere || len(l.homes)+len(l.moved) > maxListed}
		if messages = append(messages, m); m.GetEverywhere() {
			continue
		}
		boxes := slices.Clone(l.moved)
		slices.SortFunc(boxes, func(a, b feature.Box) int { return cmp.Or(cmp.Compare(a.West, b.West), cmp.Compare(a.South, b.South)) })
		m.Homes, m.Moved = l.homes, wire.Each(slices.Compact(boxes), func(b feature.Box) *cairnv1.Box { return wire.FromBox(&b) })
	}
	return messages
}

// FromMessages is the inverse of Messages.
func FromMessages(messages []*cairnv1.Footprint) Set {
	s := Set{}
	for _, m := range messages {
		l := s.layer(feature.LayerID(m.GetLayer()))
		l.everywhere, l.homes = m.GetEverywhere(), slices.Clone(m.GetHomes())
		for _, box := range m.GetMoved() {
			l.moved = append(l.moved, *wire.ToBox(box))
		}
	}
	return s
}
