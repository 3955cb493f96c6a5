package desktop

import (
	"context"
	"errors"
	"slices"

	"cairn/feature"
	"cairn/internal/app/table"
	"cairn/internal/data/record"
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
	s.large.loose, s.large.ids = edited, append(found, idsOf(edited)...)
	if slices.Sort(s.large.ids); err == nil && len(s.large.ids) <= maxSelected {
		return r.read(ctx, s.large.ids)
	}
	return s, err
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
