package patch

import (
	"cmp"

	"cairn/feature"
	"cairn/internal/base/binio"
	"cairn/internal/data/page"
	"cairn/internal/data/record"
	"cairn/internal/geo/quad"
	cairnv1 "cairn/proto/cairn/v1"
)

// An Edit takes a feature out of the page for its home, or puts it in.
type Edit struct {
	Layer feature.LayerID
	Home  feature.Cell

	change  *cairnv1.RowChange
	removes bool
	version uint64
	// lifted is shared by the two edits of a feature that [Moves], and has its parts as they were.
	lifted map[feature.Part]page.Entry
}

// Edits returns those of a commit's rows, which become of a version. If that is 0, each keeps its own.
func Edits(rows []*cairnv1.RowChange, version uint64) (edits []Edit, err error) {
	var decoder record.GeometryDecoder
	for _, change := range rows {
		homes := change.GetPatch().GetHomes()
		var lifted map[feature.Part]page.Entry
		if Moves(change) {
			lifted = map[feature.Part]page.Entry{}
		}
		for i, row := range [...]*cairnv1.Row{change.GetBefore(), change.GetAfter()} {
			if row == nil {
				continue
			}
			edit := Edit{Layer: feature.LayerID(change.GetLayer()), change: change, removes: i == 0, version: cmp.Or(version, row.GetVersion()), lifted: lifted}
			g, problem := decoder.Decode(row.GetGeometry())
			if edit.Home = quad.Home(feature.ID(change.GetId()), g); len(homes) > 0 {
				edit.Home = quad.FromCode(homes[min(i, len(homes)-1)])
			}
			if problem != nil || !quad.Valid(edit.Home) {
				return nil, binio.ErrMalformed
			}
			edits = append(edits, edit)
		}
	}
	return edits, nil
}

// Lift keeps the features that some edits move out of a page, for the pages that they go to. It loads the page only if there are any.
func Lift(key feature.PageKey, load func() page.Exact, edits []Edit) {
	for _, edit := range edits {
		if !edit.removes || edit.lifted == nil {
			continue
		}
		if old := load(); old != nil {
			edit.lifted[key.Part], _ = old.Find(feature.ID(edit.change.GetId()))
		}
	}
}

// Edited returns an exact page, packed, after those of some edits that belong in it.
// It fails if a patch is to another version of a row than the page has.
func Edited(key feature.PageKey, old page.Exact, edits []Edit) ([]byte, error) {
	last := map[feature.ID]Edit{}
	for _, edit := range edits {
		if edit.Layer == key.Layer && quad.Holds(key.Cell, old.Split(), edit.Home) {
			last[feature.ID(edit.change.GetId())] = edit
		}
	}
	entries := make([]page.Entry, 0, old.Len()+len(last))
	for i := range old.Len() {
		if _, replaced := last[old.ID(i)]; !replaced {
			entries = append(entries, old.At(i))
		}
	}
	for id, edit := range last {
		if edit.removes {
			continue
		}
		data, err := edit.record(key.Part, old)
		if err != nil {
			return nil, err
		}
		entries = append(entries, page.Entry{ID: id, Version: edit.version, Record: data})
	}
	return page.PackExact(entries, old.Split()), nil
}

func (e Edit) record(part feature.Part, old page.Exact) ([]byte, error) {
	data, patch, apply := e.change.GetAfter().GetGeometry(), e.change.GetPatch().GetGeometry(), ApplyGeometry
	if part == feature.PartAttributes {
		data, patch, apply = e.change.GetAfter().GetAttributes(), e.change.GetPatch().GetAttributes(), ApplyAttributes
	}
	if e.change.GetPatch() == nil {
		return data, nil
	}
	before, found := old.Find(feature.ID(e.change.GetId()))
	if !found {
		before = e.lifted[part]
	}
	if !isWhole(patch) && (before.ID == 0 || before.Version != e.change.GetBefore().GetVersion()) {
		return nil, ErrOtherBase
	}
	return apply(before.Record, patch)
}
