package affected

import (
	"maps"
	"slices"

	"cairn/feature"
	"cairn/internal/data/wire"
	"cairn/internal/geo/quad"
	cairnv1 "cairn/proto/cairn/v1"
)

// Outlines returns the set as messages whose lists have at most limit items each. An item of all the lists takes about 100 bytes.
func (s Set) Outlines(limit int) (outlines []*cairnv1.Outline) {
	for _, id := range slices.Sorted(maps.Keys(s)) {
		m := &cairnv1.Outline{Layer: uint64(id), Everywhere: s[id].everywhere}
		if outlines = append(outlines, m); m.GetEverywhere() {
			continue
		}
		l := s[id].clone()
		l.coarsen(limit)
		m.Homes, m.Subtrees, m.Boxes, m.UndrawnBoxes = l.homes, l.subtrees, fromBoxes(l.moved), fromBoxes(l.undrawn)
		for _, r := range l.ids {
			if r != everyID {
				m.IdRuns = append(m.IdRuns, int64(r.first), int64(r.last))
			}
		}
	}
	return outlines
}

func (l *layer) clone() *layer {
	return &layer{homes: slices.Clone(l.homes), subtrees: slices.Clone(l.subtrees), ids: slices.Clone(l.ids), moved: slices.Clone(l.moved), undrawn: slices.Clone(l.undrawn)}
}

func fromBoxes(boxes []feature.Box) []*cairnv1.Box {
	return wire.Each(boxes, func(b feature.Box) *cairnv1.Box { return wire.FromBox(&b) })
}

// AddOutlines adds what Outlines has returned.
func (s Set) AddOutlines(outlines []*cairnv1.Outline) {
	for _, m := range outlines {
		l, runs := s.layer(feature.LayerID(m.GetLayer())), m.GetIdRuns()
		l.everywhere = l.everywhere || m.GetEverywhere() || slices.ContainsFunc(m.GetSubtrees(), func(code uint64) bool { return !quad.Valid(quad.FromCode(code)) })
		if l.everywhere {
			continue
		}
		l.homes, l.subtrees, l.sorted = append(l.homes, m.GetHomes()...), append(l.subtrees, m.GetSubtrees()...), false
		l.moved, l.undrawn = append(l.moved, toBoxes(m.GetBoxes())...), append(l.undrawn, toBoxes(m.GetUndrawnBoxes())...)
		if len(runs) < 2 {
			l.ids = append(l.ids, everyID)
		}
		for ; len(runs) >= 2; runs = runs[2:] {
			l.ids = append(l.ids, run{feature.ID(runs[0]), feature.ID(runs[1])})
		}
	}
}

// maxListed is the number of places beyond which dropping a layer's pages is cheaper than listing them.
const maxListed = 100_000

// Messages returns the set in the form of protocol 1, which has no subtrees.
func (s Set) Messages() (messages []*cairnv1.Footprint) {
	for _, id := range slices.Sorted(maps.Keys(s)) {
		l := s[id]
		l.sort()
		m := &cairnv1.Footprint{Layer: uint64(id), Everywhere: l.everywhere || len(l.subtrees) > 0 || len(l.homes)+len(l.moved) > maxListed}
		if messages = append(messages, m); !m.GetEverywhere() {
			m.Homes, m.Moved = l.homes, fromBoxes(joinBoxes(slices.Clone(l.moved), maxListed))
		}
	}
	return messages
}

// FromMessages is the inverse of Messages.
func FromMessages(messages []*cairnv1.Footprint) Set {
	s := Set{}
	s.AddOutlines(wire.Each(messages, func(m *cairnv1.Footprint) *cairnv1.Outline {
		return &cairnv1.Outline{Layer: m.GetLayer(), Everywhere: m.GetEverywhere(), Homes: m.GetHomes(), Boxes: m.GetMoved()}
	}))
	return s
}
