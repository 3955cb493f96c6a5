package txn

import (
	"cmp"
	"slices"

	"cairn/feature"
	"cairn/internal/data/wire"
	"cairn/internal/geo/quad"
	cairnv1 "cairn/proto/cairn/v1"
)

// A Copy is something that a client knows of a layer: a page, that a feature
// does not exist, or statistics of the whole.
type Copy struct {
	// Page has no Cell or Part unless the copy is of a page.
	Page feature.PageKey
	// Split tells that an exact page has pages below it, so holds only the features at home in its cell.
	Split  bool
	Absent feature.ID
	Whole  bool
}

// WholeLayer returns the copy that every change to a layer affects. Statistics are
// soon replaced, so a session lists them in its hello and inherits none.
func WholeLayer(id feature.LayerID) Copy { return Copy{Page: feature.PageKey{Layer: id}, Whole: true} }

func (c Copy) isPage() bool { return c.Page.Part != 0 }

// key is the same for every state of a page.
func (c Copy) key() Copy {
	c.Split = false
	return c
}

func (c Copy) code() uint64 { return wire.FromPageCode(c.Page, c.Split) }

func packCopies(copies []Copy) (messages []*cairnv1.Copies) {
	slices.SortFunc(copies, func(a, b Copy) int {
		return cmp.Or(cmp.Compare(a.Page.Layer, b.Page.Layer), cmp.Compare(a.code(), b.code()), cmp.Compare(a.Absent, b.Absent))
	})
	var m *cairnv1.Copies
	for _, c := range copies {
		if m == nil || m.GetLayer() != uint64(c.Page.Layer) {
			m = &cairnv1.Copies{Layer: uint64(c.Page.Layer)}
			messages = append(messages, m)
		}
		switch {
		case c.isPage():
			m.Pages = append(m.Pages, c.code())
		case c.Whole:
			m.Whole = true
		default:
			m.Absent = append(m.Absent, int64(c.Absent))
		}
	}
	return messages
}

func unpackCopies(messages []*cairnv1.Copies) (copies []Copy) {
	for _, m := range messages {
		layer := feature.LayerID(m.GetLayer())
		for _, code := range m.GetPages() {
			if key, split := wire.ToPageCode(m.GetLayer(), code); quad.Valid(key.Cell) && key.Part != 0 {
				copies = append(copies, Copy{Page: key, Split: split})
			}
		}
		if m.GetWhole() {
			copies = append(copies, WholeLayer(layer))
		}
		for _, id := range m.GetAbsent() {
			copies = append(copies, Copy{Page: feature.PageKey{Layer: layer}, Absent: feature.ID(id)})
		}
	}
	return copies
}
