package txn

import (
	"maps"

	"cairn/feature"
	"cairn/internal/data/affected"
	"cairn/internal/geo/quad"
	cairnv1 "cairn/proto/cairn/v1"
)

// A holding is the server's record of one session's copy.
type holding struct {
	split bool
	// fetch is the latest that sent the copy, or 0 if an earlier session got it.
	fetch uint64
}

// A directory finds who holds copies of what a commit changes, at a cost that
// follows the commit and not the number of clients or copies.
type directory struct {
	holders map[Copy]map[*session]bool
	// below counts the held pages in each cell and under it, so that a search can stop where there are none.
	below map[feature.PageKey]int
}

func newDirectory() directory {
	return directory{holders: map[Copy]map[*session]bool{}, below: map[feature.PageKey]int{}}
}

func (d directory) add(s *session, c Copy, fetch uint64) {
	key := c.key()
	if old, ok := s.copies[key]; ok {
		// A transaction may still rely on the page as it was before its split.
		s.copies[key] = holding{old.split && c.Split, max(old.fetch, fetch)}
		return
	}
	s.copies[key] = holding{c.Split, fetch}
	if d.holders[key] == nil {
		d.holders[key] = map[*session]bool{}
		d.count(key, 1)
	}
	d.holders[key][s] = true
}

// unlist stops callbacks about a copy, and leaves the session's own record of it.
func (d directory) unlist(s *session, key Copy) {
	if delete(d.holders[key], s); len(d.holders[key]) == 0 {
		delete(d.holders, key)
		d.count(key, -1)
	}
}

func (d directory) unlistAll(s *session) {
	for key := range s.copies {
		d.unlist(s, key)
	}
}

func (d directory) count(c Copy, change int) {
	for level := uint8(0); c.isPage() && level <= c.Page.Cell.Level; level++ {
		key := feature.PageKey{Layer: c.Page.Layer, Cell: quad.Ancestor(c.Page.Cell, level), Part: c.Page.Part}
		if d.below[key] += change; d.below[key] == 0 {
			delete(d.below, key)
		}
	}
}

// affected adds the sessions that hold a copy of something in writes to found.
func (d directory) affected(found map[*session]bool, writes *cairnv1.Writes, where affected.Set) {
	for _, change := range writes.GetRows() {
		ref := refOf(change)
		for s := range d.holders[Copy{Page: feature.PageKey{Layer: ref.Layer}, Absent: ref.ID}] {
			found[s] = true
		}
	}
	if len(writes.GetOutlines()) > 0 { // rare enough to look at every copy
		for c, holders := range d.holders {
			if c.Absent != 0 && where.Has(feature.Ref{Layer: c.Page.Layer, ID: c.Absent}) {
				maps.Copy(found, holders)
			}
		}
	}
	for layer := range where {
		for s := range d.holders[WholeLayer(layer)] {
			found[s] = true
		}
		for _, part := range [...]feature.Part{feature.PartGeometry, feature.PartAttributes, feature.PartDrawing} {
			d.descend(found, feature.PageKey{Layer: layer, Part: part}, where)
			d.descend(found, feature.PageKey{Layer: layer, Part: part, Cell: feature.Cell{Unplaced: true}}, where)
		}
	}
}

func (d directory) descend(found map[*session]bool, key feature.PageKey, where affected.Set) {
	if d.below[key] == 0 || !where.Touches(key, false) {
		return
	}
	evenIfSplit := where.Touches(key, true)
	for s := range d.holders[Copy{Page: key}] {
		if evenIfSplit || !s.copies[Copy{Page: key}].split {
			found[s] = true
		}
	}
	for _, child := range quad.Children(key.Cell) {
		key.Cell = child
		d.descend(found, key, where)
	}
}
