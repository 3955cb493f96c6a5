package drawing_test

import (
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"cairn/feature"
	"cairn/internal/base/binio"
	"cairn/internal/carto/drawing"
	"cairn/internal/data/record"
	"cairn/internal/geo/mercator"
	"cairn/internal/testing/testkit"
)

// edit inserts, changes or deletes a feature, and returns the row that it had, which is blank if none.
func (l layer) edit(rng *rand.Rand, c feature.Cell, ids int) record.Row {
	id := feature.ID(1 + rng.IntN(ids))
	gone := l[id]
	gone.ID = id
	if l[id] = randomRow(rng, id, c); rng.IntN(3) == 0 {
		delete(l, id)
	}
	return gone
}

func TestAPatchedPageShowsWhatAFreshOneWould(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for i := range testkit.Rounds(12, 1200) {
		c, features := cells[i%len(cells)], 5+rng.IntN(60)
		l := randomLayer(rng, c, feature.ID(features))
		stored := l.page(t, c)
		for range 8 { // each patch starts from the last, as it does in a store
			var gone []record.Row
			for range 1 + rng.IntN(8) { // now and then one feature twice
				gone = append(gone, l.edit(rng, c, features+3))
			}
			var err error
			stored.Data, err = drawing.Patch(l, legend, stored, gone)
			testkit.Check(t, err)
			if got, want := read(t, stored.Data), read(t, l.page(t, c).Data); !reflect.DeepEqual(got, want) {
				t.Fatalf("in %v\ngot  %v\nwant %v", c, got, want)
			}
		}
	}
}

// A watched layer counts the rows that searches visit, and fails them if it has a problem.
type watched struct {
	layer
	visits  int
	problem error
}

func (w *watched) Search(within mercator.Rect, visit func(record.Row) error) error {
	if w.problem != nil {
		return w.problem
	}
	return w.layer.Search(within, func(row record.Row) error { w.visits++; return visit(row) })
}

// crowd returns a page of many points in one pixel, and a row that has been deleted from it since.
func crowd(t *testing.T) (*watched, feature.Page, []record.Row) {
	l := layer{}
	for id := range feature.ID(100) {
		l[id] = rowOf(id, cell, testkit.Point(9.5, 9.5))
	}
	stored, gone := l.page(t, cell), []record.Row{l[50]}
	delete(l, 50)
	return &watched{layer: l}, stored, gone
}

func TestAPatchLooksBehindADotOnlyUntilItFindsAnother(t *testing.T) {
	l, stored, gone := crowd(t)
	patched, err := drawing.Patch(l, legend, stored, gone)
	testkit.Check(t, err)
	testkit.Equal(t, "dots", len(read(t, patched).dots), 1)
	testkit.Equal(t, "rows read", l.visits, 1)
}

func TestAPatchFailsRatherThanLeaveSomethingOut(t *testing.T) {
	l, stored, gone := crowd(t)
	_, err := drawing.Patch(l, legend, stored, append(gone, record.Row{ID: 1, Geometry: []byte{0xff}}))
	testkit.Fails(t, err, binio.ErrMalformed, "")
	l.problem = feature.ErrUnavailable
	_, err = drawing.Patch(l, legend, stored, gone)
	testkit.Fails(t, err, feature.ErrUnavailable, "")
}

// Whatever is stored, a patch either reports it or returns a page that can be read.
func FuzzPatch(f *testing.F) {
	rng := rand.New(rand.NewPCG(2, 2))
	l := randomLayer(rng, cell, 8)
	stored := l.page(f, cell)
	gone := []record.Row{l.edit(rng, cell, 8), l.edit(rng, cell, 8), l.edit(rng, cell, 8)}
	body, err := binio.Decompress(stored.Data)
	testkit.Check(f, err)
	f.Add(stored.Data, []byte{})
	f.Add([]byte{}, body) // compressed below, or few changes would get past Zstandard
	f.Fuzz(func(t *testing.T, frames, body []byte) {
		patched, err := drawing.Patch(l, legend, feature.Page{Key: stored.Key, Data: binio.Compress(slices.Clone(frames), body)}, gone)
		if err != nil {
			testkit.Fails(t, err, binio.ErrMalformed, "")
			return
		}
		for _, p := range read(t, patched).paths {
			if _, exists := l[p.id]; !exists && slices.ContainsFunc(gone, func(row record.Row) bool { return row.ID == p.id }) {
				t.Fatalf("the deleted feature %d is still drawn", p.id)
			}
		}
	})
}
