package engine

import (
	"fmt"
	"maps"
	"slices"
	"testing"

	"cairn/feature"
	"cairn/internal/data/wire"
	"cairn/internal/testing/testkit"
	cairnv1 "cairn/proto/cairn/v1"
)

func (b *bench) do(writes *cairnv1.Writes) uint64 {
	b.Helper()
	testkit.Check(b, b.commit(writes))
	b.look()
	return b.hub.Revision()
}

func (b *bench) withFields(fields []feature.Field) uint64 {
	after := b.layer
	after.Fields, after.NextFieldID = fields, after.NextFieldID+1
	return b.do(&cairnv1.Writes{Layers: []*cairnv1.LayerChange{{Before: wire.FromLayer(b.layer), After: wire.FromLayer(after)}}})
}

func (b *bench) addField(name string) uint64 {
	return b.withFields(append(slices.Clone(b.layer.Fields), feature.Field{ID: b.layer.NextFieldID, Name: name, Type: feature.TypeInt}))
}

func (b *bench) dropKey() uint64 {
	return b.withFields(slices.DeleteFunc(slices.Clone(b.layer.Fields), func(f feature.Field) bool { return f.Name == "key" }))
}

// write commits a feature as a client does, with only the fields that it sees. Nil deletes it.
func (b *bench) write(id feature.ID, f *feature.Feature) uint64 {
	change := b.change(id, nil, nil)
	if old, exists := b.model[id]; exists {
		change.Before = wire.FromRow(*b.row(old))
	}
	if f != nil {
		change.After = wire.FromRow(*b.row(*f))
	}
	return b.do(&cairnv1.Writes{Rows: []*cairnv1.RowChange{change}})
}

func (b *bench) set(id feature.ID, field string, n int64) uint64 {
	f := b.model[id]
	f.Set(field, feature.Int(n))
	return b.write(id, &f)
}

func (b *bench) keys() string {
	const field = "key"
	return fmt.Sprint(wire.Each(b.inOrder(), func(f feature.Feature) string {
		if f.Get(field).IsNull() {
			return "-"
		}
		return f.Get(field).String()
	}))
}

// asReleased reads a commit as a released client does before it reverts that itself.
func (b *bench) asReleased(revision uint64) error {
	_, err := b.commits(&cairnv1.ReadLogRequest{After: revision - 1, Until: revision})
	return err
}

func TestRevertingADroppedFieldRestoresItOnFeaturesEditedSince(t *testing.T) {
	b := newBench(t)
	b.load(importing(feature.Replace, "", b.keyed(1, 5, false)...))
	deletedBefore := b.model[4]
	b.write(4, nil)
	drop := b.dropKey()
	testkit.Check(t, b.asReleased(drop))
	b.set(1, "n", 100)
	b.set(1, "n", 101)
	deletedAfter := b.model[2]
	b.write(2, nil)
	b.write(2, &deletedAfter)
	testkit.Check(t, b.revert(b.write(3, nil)))
	b.write(4, &feature.Feature{Geometry: deletedBefore.Geometry})
	b.load(importing(feature.Append, "", b.randomFeature()))
	testkit.Fails(t, b.asReleased(drop), feature.ErrInvalid, "only a part")
	testkit.Check(t, b.revert(drop))
	testkit.Equal(t, "the keys", b.keys(), "[1 2 3 4 5 -]")
	testkit.Equal(t, "the later edit", b.model[1].Get("n"), feature.Int(101))
	restored, again := maps.Clone(b.model), b.hub.Revision()
	b.set(5, "n", 7)
	restored[5] = b.model[5]
	testkit.Check(t, b.revert(again))
	testkit.Equal(t, "fields after reverting the revert", len(b.layer.Fields), 1)
	b.wantBack(b.hub.Revision(), restored)
}

func TestAFeatureThatWasDeletedWhileAFieldWasGoneComesBackWithItsValue(t *testing.T) {
	b := newBench(t)
	b.load(importing(feature.Replace, "", b.keyed(1, 3, false)...))
	emptied := b.model[2]
	emptied.Set("key", feature.Value{})
	b.write(2, &emptied)
	drop := b.dropKey()
	var deletes []uint64
	for id := range feature.ID(2) {
		b.set(id+1, "n", 100)
		b.set(id+1, "n", 101)
		deletes = append(deletes, b.write(id+1, nil))
	}
	testkit.Check(t, b.revert(drop))
	testkit.Fails(t, b.asReleased(deletes[0]), feature.ErrInvalid, "only a part")
	for _, revision := range deletes {
		testkit.Check(t, b.revert(revision))
	}
	testkit.Equal(t, "the keys", b.keys(), "[1 - 3]")
	testkit.Equal(t, "the last edit", b.model[1].Get("n"), feature.Int(101))
}

func TestARevertKeepsTheValueOfAFieldThatHasReturnedSince(t *testing.T) {
	b := newBench(t)
	b.load(importing(feature.Replace, "", b.keyed(1, 2, false)...))
	drop := b.dropKey()
	testkit.Check(t, b.revert(b.set(1, "n", 100)))
	undone := b.hub.Revision()
	testkit.Check(t, b.revert(drop))
	testkit.Check(t, b.revert(undone))
	testkit.Equal(t, "the keys", b.keys(), "[1 2]")
	testkit.Equal(t, "the edit", b.model[1].Get("n"), feature.Int(100))
}

func TestARevertThatWouldBePartialIsRefused(t *testing.T) {
	b := newBench(t)
	b.load(importing(feature.Replace, "", b.keyed(1, 3, false)...))
	refused := func(revision uint64, text string) {
		t.Helper()
		head := b.hub.Revision()
		testkit.Fails(t, b.revert(revision), feature.ErrConflict, text)
		testkit.Fails(t, b.asReleased(revision), feature.ErrConflict, text)
		testkit.Equal(t, "the revision", b.hub.Revision(), head)
	}
	edit := b.set(1, "key", 10)
	drop := b.dropKey()
	refused(edit, `it changed the field "key" of "things", which has been dropped since`)
	testkit.Check(t, b.revert(drop))
	testkit.Check(t, b.revert(edit))
	testkit.Equal(t, "the keys", b.keys(), "[1 2 3]")

	added := b.addField("depth")
	filled := b.set(2, "depth", 5)
	refused(added, `feature 2 of "things" has since been given a value for the field "depth"`)
	testkit.Check(t, b.revert(filled))
	testkit.Check(t, b.revert(added))
}

func TestRevertingALargeCommitKeepsOtherEditsAndStopsAtAClash(t *testing.T) {
	bothSizes(t, func(b *bench, large bool) {
		b.load(importing(feature.Replace, "", b.keyed(1, 150, large)...))
		b.addField("depth")
		before, file := maps.Clone(b.model), b.inOrder()
		for i := range file {
			file[i].Set("n", feature.Int(50))
			file[i].Set("depth", feature.Value{})
		}
		revision := b.load(importing(feature.Replace, "key", file...))
		b.set(7, "depth", 3)
		clash := b.set(140, "n", 51)
		testkit.Fails(b, b.revert(revision), feature.ErrConflict, `feature 140 of "things" has changed since`)
		testkit.Check(b, b.revert(clash))
		kept := before[7]
		kept.Set("depth", feature.Int(3))
		before[7] = kept
		b.wantBack(revision, before)
		made, err := b.Revert(b.Context(), &cairnv1.RevertRequest{Revision: revision})
		testkit.Equal(b, "reverting it again", fmt.Sprint(made, err), "0 <nil>")
	})
}

func TestAReaderWhoKnowsNoOmittedChangesIsToldOfAReplacement(t *testing.T) {
	b := newBench(t).filled(1)
	revision := b.load(importing(feature.Append, "", make([]feature.Feature, mostUnpacked+1)...))
	full := b.latest(&cairnv1.ReadLogRequest{Detail: cairnv1.LogDetail_LOG_DETAIL_FULL})
	testkit.Equal(t, "in full", fmt.Sprint(len(full.Changes), len(full.LayerChanges), full.Omitted[0].Inserted), fmt.Sprint(0, 0, mostUnpacked+1))
	old := b.latest(&cairnv1.ReadLogRequest{}).LayerChanges
	testkit.Equal(t, "for a released client", fmt.Sprint(old[0].Before.Features, old[0].After, old[1].After.Features), fmt.Sprint(1, nil, mostUnpacked+2))
	testkit.Fails(t, b.asReleased(revision), feature.ErrInvalid, "upgrade")
}

func TestAClientCannotNameABatch(t *testing.T) {
	b := newBench(t).filled(1)
	writes := &cairnv1.Writes{
		Rows:    []*cairnv1.RowChange{b.change(1, b.row(b.model[1]), nil)},
		Batches: []*cairnv1.Batch{{Id: 1, Tally: &cairnv1.Tally{Layer: uint64(b.layer.ID), Inserted: 5}}}, Outlines: []*cairnv1.Outline{{Everywhere: true}},
	}
	b.do(writes)
	testkit.Equal(t, "batches, outlines and features", fmt.Sprint(len(writes.GetBatches()), len(writes.GetOutlines()), b.layer.Features), "0 0 0")
}
