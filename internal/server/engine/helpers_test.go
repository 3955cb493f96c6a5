package engine

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"testing"

	"cairn/feature"
	"cairn/internal/data/merge"
	"cairn/internal/data/page"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/server/store"
	"cairn/internal/testing/testkit"
	cairnv1 "cairn/proto/cairn/v1"
)

// A bench is an engine on a new file, and a model of the one layer that the test writes to.
type bench struct {
	*testing.T
	*Engine
	rng   *rand.Rand
	layer feature.Layer
	model map[feature.ID]feature.Feature
}

func newBench(t *testing.T) *bench {
	e, err := OpenFile(filepath.Join(t.TempDir(), "test.db"), Options{})
	testkit.Check(t, err)
	t.Cleanup(func() { testkit.Check(t, e.Close()) })
	return &bench{T: t, Engine: e, rng: rand.New(rand.NewPCG(1, 1)), model: map[feature.ID]feature.Feature{}}
}

func (b *bench) steps(layers ...feature.NewLayer) (steps []*cairnv1.ImportRequest) {
	testkit.Check(b, wire.SendImport(feature.Note{Author: "tester"}, layers, func(step *cairnv1.ImportRequest) error {
		steps = append(steps, step)
		return nil
	}))
	return steps
}

func (b *bench) runImport(steps []*cairnv1.ImportRequest) ([]feature.Layer, error) {
	return b.Import(b.Context(), func() (step *cairnv1.ImportRequest, err error) {
		if len(steps) == 0 {
			return nil, io.EOF
		}
		step, steps = steps[0], steps[1:]
		return step, nil
	})
}

func (b *bench) mustImport(layer feature.NewLayer) feature.Layer {
	b.Helper()
	layers, err := b.runImport(b.steps(layer))
	testkit.Check(b, err)
	return layers[0]
}

// randomFeature is in the square from 0 to 1 degree, or has no geometry.
func (b *bench) randomFeature() feature.Feature {
	g := testkit.RandomGeometry(b.rng, b.rng.Float64(), b.rng.Float64(), math.Pow(10, -3+2*b.rng.Float64()))
	if b.rng.IntN(20) == 0 {
		g = feature.Geometry{}
	}
	return testkit.With(g, "n", feature.Int(int64(b.rng.IntN(5))))
}

// filled imports the model's layer.
func (b *bench) filled(count int) *bench {
	features := make([]feature.Feature, count)
	for i := range features {
		features[i] = b.randomFeature()
		features[i].ID, features[i].Version = feature.ID(i+1), 1
		b.model[features[i].ID] = features[i]
	}
	b.layer = b.mustImport(testkit.Layer("things", features...))
	return b
}

func (b *bench) row(f feature.Feature) *record.Row {
	row := &record.Row{}
	testkit.Check(b, record.NewSchema(b.layer.Fields).Encode(row, f))
	return row
}

func (b *bench) change(id feature.ID, before, after *record.Row) *cairnv1.RowChange {
	return wire.FromRowChange(feature.Ref{Layer: b.layer.ID, ID: id}, before, after)
}

// commit is what a session does with a commit, without the session.
func (b *bench) commit(writes *cairnv1.Writes) error {
	commit := &cairnv1.Commit{Id: max(b.rng.Uint64(), 1), Writes: writes}
	if err := b.store.View(func(s store.Snapshot) error { return b.prepare(s, commit, nil, false) }); err != nil {
		return err
	}
	_, err := b.hub.Submit(commit)
	return err
}

// edit inserts, changes and deletes some features in one commit, and in the model.
func (b *bench) edit(count int) {
	b.Helper()
	ids, writes := slices.Sorted(maps.Keys(b.model)), &cairnv1.Writes{}
	next, err := b.Reserve(b.Context(), b.layer.ID, count)
	testkit.Check(b, err)
	for _, i := range b.rng.Perm(len(ids))[:count] {
		f, before := b.randomFeature(), b.row(b.model[ids[i]])
		switch f.ID = ids[i]; b.rng.IntN(3) {
		case 0:
			delete(b.model, f.ID)
			writes.Rows = append(writes.Rows, b.change(f.ID, before, nil))
			continue
		case 1:
			f.ID, before = next, nil
			next++
		}
		f.Version = b.hub.Revision() + 1
		b.model[f.ID], writes.Rows = f, append(writes.Rows, b.change(f.ID, before, b.row(f)))
	}
	testkit.Check(b, b.commit(writes))
}

// fetch returns the pages of a request, each of which must come once.
func (b *bench) fetch(request feature.PageRequest) map[feature.PageKey]feature.Block {
	b.Helper()
	blocks := map[feature.PageKey]feature.Block{}
	testkit.Check(b, b.Fetch(b.Context(), request, func(p feature.Page) (err error) {
		if _, twice := blocks[p.Key]; twice {
			return fmt.Errorf("%v is sent twice", p.Key)
		}
		blocks[p.Key], err = page.Unpack(p)
		return err
	}))
	return blocks
}

// features puts together those in the exact pages of a request.
func (b *bench) features(layer feature.Layer, request feature.PageRequest) map[feature.ID]feature.Feature {
	b.Helper()
	rows, features := map[feature.ID]*record.Row{}, map[feature.ID]feature.Feature{}
	for key, block := range b.fetch(request) {
		for i := range page.Exact(block).Len() {
			id := page.Exact(block).ID(i)
			rows[id] = cmp.Or(rows[id], &record.Row{})
			page.Exact(block).At(i).Fill(rows[id], key.Part)
		}
	}
	for id, row := range rows {
		f, err := record.NewSchema(layer.Fields).Decode(*row)
		testkit.Check(b, err)
		features[id] = f
	}
	return features
}

func (b *bench) all(layer feature.Layer) map[feature.ID]feature.Feature {
	return b.features(layer, feature.PageRequest{Needed: wire.Each([]feature.Cell{{}, {Unplaced: true}}, func(root feature.Cell) feature.PageRange {
		return feature.PageRange{Layer: layer.ID, Cell: root, Parts: feature.PartsExact, Below: new(feature.World())}
	})})
}

func same(a, b feature.Feature) bool { return a.Version == b.Version && merge.Same(&a, &b) }
