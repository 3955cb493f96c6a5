package process

import (
	"errors"
	"iter"
	"slices"

	"cairn/feature"
	"cairn/internal/base/extsort"
	"cairn/internal/data/record"
	"cairn/internal/geo/topo"
)

var (
	dissolveBy  = Parameter{Name: "by", Label: "By", Kind: Fields, Help: "The fields whose values make a group. Without it, all features are one."}
	dissolveSum = Parameter{Name: "sum", Label: "Sum", Kind: Fields, Help: "The fields to add up."}
)

var dissolve = Tool{
	Name: "dissolve", Title: "Dissolve", Help: "One feature for each group, without the borders inside it.",
	Parameters: []Parameter{dissolveBy, dissolveSum, repairFirst},
	plan: func(r *run) features {
		by, summed := r.input.fields(r.Values[dissolveBy.Name]), r.input.fields(r.Values[dissolveSum.Name])
		r.fields = nil
		for _, field := range by {
			r.addField(field)
		}
		for _, field := range summed {
			r.addField(sumField(field))
		}
		return r.dissolved(by, summed, func(_ *worker, it *item) feature.Geometry { return it.straight })
	},
}

// A group is the features that become one.
type group struct {
	first  feature.ID
	values []feature.Attribute
	sums   []sum
	size   int
	// records has their geometries, only while it is being merged.
	records [][]byte
}

// dissolved merges a geometry made from each feature, by groups. Those wait on disk, so that memory follows the largest group.
func (r *run) dissolved(by, summed []feature.Field, geometryOf func(*worker, *item) feature.Geometry) features {
	return func(yield func(feature.Feature, error) bool) {
		const sortBudget = 64 << 20
		sorter := extsort.New("", sortBudget)
		defer sorter.Close()
		r.total.Add(r.total.Load())
		groups, err := r.sortIntoGroups(sorter, by, summed, r.each(func(w *worker, it *item) {
			w.out = append(w.out, feature.Feature{ID: it.ID, Geometry: geometryOf(w, it), Attributes: it.Attributes})
		}))
		if err != nil {
			yield(feature.Feature{}, err)
			return
		}
		inParallel(r, filled(groups, sorter), func(g *group) int { return 32 * g.size }, func(w *worker, g *group) {
			r.input.blaming(g.first, func() {
				for i := range g.sums {
					g.values = append(g.values, feature.Attribute{Name: r.fields[len(by)+i].Name, Value: g.sums[i].value(summed[i])})
				}
				w.emit(w.merge(w.onOneTurn(g.geometries())), g.values)
			})
			g.records = nil
			r.advance(g.size - 1)
		})(yield)
	}
}

func (r *run) sortIntoGroups(sorter *extsort.Sorter, by, summed []feature.Field, members features) (groups []group, err error) {
	places := map[string]int{}
	var buffer []byte
	err = topo.Try(func() {
		for f, err := range members {
			topo.Fail(err)
			key, _ := keyOf(&f, by)
			place, known := places[key]
			if !known {
				place, places[key] = len(groups), len(groups)
				groups = append(groups, group{first: f.ID, sums: make([]sum, len(summed))})
				for i, field := range by {
					groups[place].values = append(groups[place].values, feature.Attribute{Name: r.fields[i].Name, Value: f.Get(field.Name)})
				}
			}
			g := &groups[place]
			for i, field := range summed {
				r.input.blaming(f.ID, func() { g.sums[i].add(f.Get(field.Name), field) })
			}
			buffer, g.size = record.AppendGeometry(buffer[:0], f.Geometry), g.size+1
			topo.Fail(sorter.Add(extsort.Key{Major: uint64(place), Minor: uint64(g.size)}, buffer))
		}
	})
	return groups, err
}

var errStopped = errors.New("no more is wanted")

// filled yields each group with its records.
func filled(groups []group, sorter *extsort.Sorter) iter.Seq2[group, error] {
	return func(yield func(group, error) bool) {
		var records [][]byte
		err := sorter.Each(func(key extsort.Key, data []byte) error {
			g := groups[key.Major]
			if records = append(records, slices.Clone(data)); len(records) < g.size {
				return nil
			}
			if g.records, records = records, nil; !yield(g, nil) {
				return errStopped
			}
			return nil
		})
		if err != nil && !errors.Is(err, errStopped) {
			yield(group{}, err)
		}
	}
}

func (g *group) geometries() []feature.Geometry {
	all := make([]feature.Geometry, len(g.records))
	for i, data := range g.records {
		var err error
		all[i], err = record.Geometry(data)
		topo.Fail(err)
	}
	return all
}

// onOneTurn moves a geometry round the world, if another has gone on beyond 180° to where it lies.
func (w *worker) onOneTurn(all []feature.Geometry) []feature.Geometry {
	period := w.ruler().period
	whole, _ := feature.Geometry{Type: feature.GeometryCollection, Parts: all}.Bounds()
	for i := 0; i < len(all) && period > 0 && max(whole.East, -whole.West) > period/2; i++ {
		switch box, _ := all[i].Bounds(); {
		case box.East > 0 && box.West < 0:
		case whole.East > period/2 && box.West+period <= whole.East:
			all[i] = movedEast(all[i], period)
		case whole.East <= period/2 && box.East-period >= whole.West:
			all[i] = movedEast(all[i], -period)
		}
	}
	return all
}
