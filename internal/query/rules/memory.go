package rules

import (
	"slices"

	"github.com/tidwall/rtree"

	"cairn/feature"
	"cairn/internal/data/record"
)

// Rows are features of one layer in memory, for a [World] to answer from. Each index is made when it is first asked.
type Rows struct {
	// All must not change after the first question.
	All    []record.Row
	places *rtree.RTreeG[int]
	values map[uint32]map[string][2]feature.ID
}

// Near is that of [World].
func (r *Rows) Near(box feature.Box) (found []feature.Feature, err error) {
	if r.places == nil {
		r.places = &rtree.RTreeG[int]{}
		var decoder record.GeometryDecoder
		for i, row := range r.All {
			g, _ := decoder.Decode(row.Geometry) // rows are checked before they are kept
			if b, placed := g.Bounds(); placed {
				r.places.Insert([2]float64{b.West, b.South}, [2]float64{b.East, b.North}, i)
			}
		}
	}
	for _, turn := range [...]float64{0, -360, 360} { // a shape across 180° goes on beyond it
		r.places.Search([2]float64{box.West + turn, box.South}, [2]float64{box.East + turn, box.North}, func(_, _ [2]float64, i int) bool {
			var f feature.Feature
			f, err = record.Shape(r.All[i])
			f.ID = r.All[i].ID
			found = append(found, f)
			return err == nil
		})
	}
	return found, err
}

// Having is that of [World].
func (r *Rows) Having(field feature.Field, v feature.Value) []feature.ID {
	if r.values == nil {
		r.values = map[uint32]map[string][2]feature.ID{}
	}
	index := r.values[field.ID]
	if index == nil {
		index = map[string][2]feature.ID{}
		for _, row := range r.All {
			if v := record.ValueOf(row.Attributes, field.ID); !v.IsNull() {
				if ids := index[Key(v)]; ids[1] == 0 {
					index[Key(v)] = [2]feature.ID{row.ID, ids[0]}
				}
			}
		}
		r.values[field.ID] = index
	}
	ids := index[Key(v)]
	return slices.DeleteFunc(ids[:], func(id feature.ID) bool { return id == 0 })
}
