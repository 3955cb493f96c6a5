package desktop

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"cairn/feature"
	"cairn/internal/app/table"
	"cairn/internal/data/page"
	"cairn/internal/data/record"
	"cairn/internal/geo/quad"
)

// mostByID is how many features are looked up one by one. More are found by going through the pages around them.
const mostByID = 2000

// A selectionReader reads the features of a selection, as the pending edits leave them.
type selectionReader struct {
	*session
	layer feature.Layer
	edits []feature.Change
	// around, if set, is where they probably all are.
	around *feature.Box
	// located means that around has been worked out anew, and is not just where they were.
	located bool
	// earlier is a selection whose work can be used again.
	earlier *largeSelection
}

// read takes sorted ids, and leaves out those of features that are gone.
func (r selectionReader) read(ctx context.Context, ids []feature.ID) (s Selection, err error) {
	s = Selection{Layer: r.layer.ID, around: r.around}
	if len(ids) <= mostByID {
		s.Features, err = r.getAll(ctx, r.layer, ids)
		return s, err
	}
	if r.around == nil && !r.located {
		r.around, r.located = r.locate(ctx, ids), true
		s.around = r.around
	}
	changed, edited := editedIn(r.edits)
	stored := slices.DeleteFunc(slices.Clone(ids), func(id feature.ID) bool { return among(changed, id) })
	edited = slices.DeleteFunc(edited, func(f feature.Feature) bool { return !among(ids, f.ID) })
	var found []feature.ID
	if len(stored)+len(edited) > maxSelected {
		s.large, found, err = r.readShapes(ctx, stored)
	} else {
		s.Features, err = r.readWhole(ctx, stored)
		found = idsOf(s.Features)
	}
	if err != nil {
		return s, err
	}
	missing := without(stored, found)
	if r.around == nil {
		missing = nil
	} else if len(missing) > mostByID {
		r.around = nil
		return r.read(ctx, ids)
	}
	moved, err := r.getAll(ctx, r.layer, missing)
	if edited = append(edited, moved...); s.large == nil {
		s.Features = slices.SortedFunc(slices.Values(append(s.Features, edited...)), byID)
		return s, err
	}
	found = append(found, idsOf(edited)...)
	s.large.loose, s.large.ids = edited, found
	if slices.Sort(s.large.ids); err == nil && len(s.large.ids) <= maxSelected {
		return r.read(ctx, s.large.ids)
	}
	return s, err
}

// locate returns a box that reaches the pages with some ids, or nil. It spares the geometry of the others, which is most of a layer.
func (r selectionReader) locate(ctx context.Context, ids []feature.ID) (box *feature.Box) {
	for _, cell := range r.cellsOf(ctx, r.layer, ids) {
		if cell.Unplaced {
			return nil
		}
		middle := quad.Rect(cell).Grown(-quad.Side(cell.Level) / 2).Box()
		box = new(cmp.Or(box, &middle).Union(middle))
	}
	return box
}

// cellsOf returns those whose pages have any of some sorted ids, as far as the attributes can be had.
func (s *session) cellsOf(ctx context.Context, l feature.Layer, ids []feature.ID) (cells []feature.Cell) {
	pages, _ := s.pages(ctx, l, feature.PartAttributes, nil)
	for _, p := range pages {
		if held, _ := page.IDs(p.Data); slices.ContainsFunc(held, func(id feature.ID) bool { return among(ids, id) }) {
			cells = append(cells, p.Key.Cell)
		}
	}
	return cells
}

func (r selectionReader) readWhole(ctx context.Context, ids []feature.ID) ([]feature.Feature, error) {
	pages, err := r.pages(ctx, r.layer, feature.PartsExact, r.around)
	if errors.Is(err, feature.ErrUnavailable) { // they may all be in the part that is cached
		return r.getAll(ctx, r.layer, ids)
	} else if err != nil {
		return nil, err
	}
	features, err := table.Join(ctx, pages, func(scan table.Scan) (features []feature.Feature, err error) {
		const batch = 64
		decoder := record.Decoder{Schema: record.NewSchema(r.layer.Fields)}
		err = scan(func(row *record.Row) error {
			if !among(ids, row.ID) {
				return nil
			}
			features = append(features, feature.Feature{})
			return decoder.Next(&features[len(features)-1], row, batch)
		})
		return features, err
	})
	slices.SortFunc(features, byID)
	return features, err
}

// without takes two sorted lists.
func without(ids, others []feature.ID) (left []feature.ID) {
	for _, id := range ids {
		for len(others) > 0 && others[0] < id {
			others = others[1:]
		}
		if len(others) == 0 || others[0] != id {
			left = append(left, id)
		}
	}
	return left
}
