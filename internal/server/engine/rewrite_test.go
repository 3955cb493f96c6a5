package engine

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"cairn/feature"
	"cairn/internal/data/merge"
	"cairn/internal/data/wire"
	"cairn/internal/server/store"
	"cairn/internal/testing/testkit"
	cairnv1 "cairn/proto/cairn/v1"
)

// padding makes a few hundred features a batch.
var padding = feature.Text(strings.Repeat("x", inlineWeight/200))

// keyed returns features with the keys from one number on. Large ones have padding.
func (b *bench) keyed(first, count int, large bool) (features []feature.Feature) {
	for key := range count {
		f := b.randomFeature()
		if f.Set("key", feature.Int(int64(first+key))); large {
			f.Set("note", padding)
		}
		features = append(features, f)
	}
	return features
}

func importing(how feature.IfExists, key string, features ...feature.Feature) feature.NewLayer {
	l := testkit.Layer("things", features...)
	l.IfExists, l.Key = how, key
	return l
}

// load imports into the model's layer, which must keep its id, and returns the revision.
func (b *bench) load(l feature.NewLayer) uint64 {
	b.Helper()
	layer := b.mustImport(l)
	if b.layer.ID != 0 {
		testkit.Equal(b, "the layer's id", layer.ID, b.layer.ID)
	}
	b.look()
	return b.hub.Revision()
}

// look makes the model what the database has.
func (b *bench) look() {
	catalog, err := b.store.Inspect()
	testkit.Check(b, err)
	b.layer, _ = catalog.Named("things")
	b.model = b.all(b.layer)
}

func (b *bench) inOrder() []feature.Feature {
	return wire.Each(slices.Sorted(maps.Keys(b.model)), func(id feature.ID) feature.Feature { return b.model[id] })
}

func alike(a, b feature.Feature) bool { return merge.Same(&a, &b) }

func (b *bench) commits(request *cairnv1.ReadLogRequest) (commits []feature.Commit, err error) {
	err = b.ReadLog(b.Context(), request, func(entry *cairnv1.LogEntry) error {
		commit, err := wire.ToCommit(entry)
		commits = append(commits, commit)
		return err
	})
	return commits, err
}

func (b *bench) latest(request *cairnv1.ReadLogRequest) feature.Commit {
	b.Helper()
	commits, err := b.commits(request)
	testkit.Check(b, err)
	return commits[0]
}

func (b *bench) revert(revision uint64) error {
	_, err := b.Revert(b.Context(), &cairnv1.RevertRequest{Revision: revision})
	b.look()
	return err
}

func (b *bench) wantBack(revision uint64, want map[feature.ID]feature.Feature) {
	b.Helper()
	if testkit.Check(b, b.revert(revision)); !maps.EqualFunc(b.model, want, alike) {
		b.Fatalf("reverting revision %d left %d features, which are not the %d from before it", revision, len(b.model), len(want))
	}
}

func bothSizes(t *testing.T, test func(b *bench, large bool)) {
	for name, large := range map[string]bool{"as rows": false, "as a batch": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(newBench(t), large)
		})
	}
}

func TestAnAppendIsInTheHistoryOfItsFeaturesAndCanBeReverted(t *testing.T) {
	bothSizes(t, func(b *bench, large bool) {
		b.filled(1000).edit(20)
		before := maps.Clone(b.model)
		revision := b.load(importing(feature.Append, "", b.keyed(1, 300, large)...))
		if stored := b.wantFreshDrawings("appended"); stored == 0 {
			b.Error("the stored drawing pages are gone")
		}
		newest := b.inOrder()[len(b.model)-1]
		one := b.latest(&cairnv1.ReadLogRequest{Layer: uint64(b.layer.ID), Feature: int64(newest.ID)})
		testkit.Equal(b, "a new feature's commit and version", fmt.Sprint(one.Revision, newest.Version, len(one.Changes), alike(*one.Changes[0].After, newest)), fmt.Sprint(revision, revision, 1, true))
		testkit.Equal(b, "changes in full", len(b.latest(&cairnv1.ReadLogRequest{}).Changes), 300)
		brief := b.latest(&cairnv1.ReadLogRequest{Detail: cairnv1.LogDetail_LOG_DETAIL_BRIEF})
		testkit.Equal(b, "changes in brief", fmt.Sprint(len(brief.Changes), brief.Omitted[0].Inserted), fmt.Sprint(briefChanges, 300-briefChanges))
		b.wantBack(revision, before)
		b.wantFreshDrawings("reverted")
		testkit.Equal(b, "fields", len(b.layer.Fields), 1)
	})
}

func TestAReplacementByKeyCommitsOnlyTheDifferences(t *testing.T) {
	bothSizes(t, func(b *bench, large bool) {
		b.load(importing(feature.Replace, "key", b.keyed(1, 1000, large)...))
		before, file := maps.Clone(b.model), b.inOrder()
		file = slices.Concat(b.keyed(1001, 50, large), b.keyed(1, 100, large), file[130:])
		revision := b.load(importing(feature.Replace, "key", file...))
		b.wantFreshDrawings("replaced")
		testkit.Equal(b, "features", len(b.model), len(file))
		for _, f := range b.model {
			key := f.Get("key").Int()
			want := file[slices.IndexFunc(file, func(f feature.Feature) bool { return f.Get("key").Int() == key })]
			if !alike(f, want) || key <= 1000 && f.ID != feature.ID(key) || key > 1000 && f.ID <= 1000 || (f.Version == 1) != (key > 130 && key <= 1000) {
				b.Fatalf("the key %d has the id %d and the version %d, or the wrong values", key, f.ID, f.Version)
			}
		}
		commit := b.latest(&cairnv1.ReadLogRequest{})
		testkit.Equal(b, "changes to rows and to layers", fmt.Sprint(len(commit.Changes), len(commit.LayerChanges)), "180 0")
		slices.Reverse(file)
		testkit.Equal(b, "the revision after the same again", b.load(importing(feature.Replace, "key", file...)), revision)
		b.wantBack(revision, before)
	})
}

func TestAMissingOrRepeatedKeyIsRefused(t *testing.T) {
	b := newBench(t)
	good := b.keyed(1, 3, false)
	refused := func(text, key string, features ...feature.Feature) {
		t.Helper()
		_, err := b.runImport(b.steps(importing(feature.Replace, key, features...)))
		testkit.Fails(t, err, feature.ErrInvalid, text)
	}
	for range 2 { // for a new layer, and for one that is there
		refused(`has no field "code"`, "code", good...)
		refused(`feature 2: it has no value for the key "key"`, "key", good[0], b.randomFeature())
		refused(`feature 3: its key "key" is "1", as is that of feature 1`, "key", good[0], good[1], good[0])
		b.load(importing(feature.Replace, "key", good...))
	}
	b.load(importing(feature.Append, "", good[1]))
	refused(`features 2 and 4 of the layer "things" have the same value`, "key", good...)
	b.load(importing(feature.Replace, "", good[0], b.randomFeature()))
	refused(`feature 5 of the layer "things" has no value`, "key", good...)
}

func TestAReplacementWithoutAKeyHasTheFilesOrderAndGivesNoIDToAnother(t *testing.T) {
	bothSizes(t, func(b *bench, large bool) {
		b.load(importing(feature.Replace, "", b.keyed(1, 300, large)...))
		before, old, bounds := maps.Clone(b.model), b.inOrder(), *b.layer.Bounds
		file := slices.Concat(old[:5], old[10:15], []feature.Feature{testkit.With(testkit.Point(9, 9), "extra", feature.Bool(true))}, old[20:30])
		revision := b.load(importing(feature.Replace, "", file...))
		testkit.Equal(b, "the features are the file's", slices.EqualFunc(b.inOrder(), file, alike), true)
		testkit.Equal(b, "ids", fmt.Sprint(slices.Sorted(maps.Keys(b.model))[:12]), "[1 2 3 4 5 11 12 13 14 15 301 302]")
		b.wantBack(revision, before)
		testkit.Equal(b, "bounds", *b.layer.Bounds, bounds)

		revision = b.load(importing(feature.Replace, "", testkit.With(testkit.Point(9, 9), "n", feature.Text("now text"))))
		testkit.Equal(b, "fields, dimension and bounds", fmt.Sprint(len(b.layer.Fields), b.layer.Fields[0].Type, b.layer.Dimension, b.layer.Bounds.West), "1 text 0 9")
		b.wantBack(revision, before)
	})
}

func TestAReplacementKeepsAFieldWhoseTypeTheFileCannotSpell(t *testing.T) {
	b := newBench(t)
	with := func(depth, day feature.Value) feature.NewLayer {
		f := testkit.With(testkit.Point(9, 9), "depth", depth)
		f.Set("day", day)
		return importing(feature.Replace, "", f)
	}
	b.load(with(feature.Float(1.5), feature.Date(time.Unix(0, 0))))
	fields := b.layer.Fields
	b.load(with(feature.Int(2), feature.Text("2020-01-02")))
	testkit.Equal(t, "the fields stay", slices.Equal(b.layer.Fields, fields), true)
	testkit.Equal(t, "the depth", b.inOrder()[0].Get("depth"), feature.Float(2))
	b.load(with(feature.Int(2), feature.Text("soon")))
	testkit.Equal(t, "the day", b.inOrder()[0].Get("day"), feature.Text("soon"))
}

// overtaken runs an import's commit, with some work between its plan and its end.
func (b *bench) overtaken(l feature.NewLayer, meanwhile func()) error {
	in := &load{incoming: &incoming{base: b.layer}, held: &heldRows{dir: b.TempDir()}}
	defer in.held.close()
	for _, step := range b.steps(l) {
		if step.GetLayer() != nil {
			in.NewLayer = step.GetLayer()
		} else if step.GetRows() != nil {
			testkit.Check(b, in.add(step.GetRows()))
		}
	}
	_, err := b.rewrite(b.Context(), rewrite{}, func(r *rewrite, s store.Snapshot) error {
		defer func() { meanwhile(); meanwhile = func() {} }()
		return in.plan(b.Context(), r, s)
	})
	b.look()
	return err
}

func TestAPlanWritesNothingDuringItsSnapshot(t *testing.T) {
	b := newBench(t)
	b.load(importing(feature.Replace, "", b.keyed(1, 3, false)...))
	for how, key := range map[feature.IfExists]string{feature.Append: "", feature.Replace: "key"} {
		last := slices.Max(slices.Collect(maps.Keys(b.model)))
		testkit.Check(t, b.overtaken(importing(how, key, b.keyed(int(last)+1, 300, true)...), func() {
			testkit.Check(t, b.store.View(func(s store.Snapshot) error {
				layer, err := s.Layer(b.layer.ID)
				testkit.Equal(t, "the last id and the batches", fmt.Sprint(layer.LastID(), s.StagedBatches()), fmt.Sprint(last, []uint64{}))
				return err
			}))
		}))
	}
}

func TestAReplacementComesAfterTheEditsThatOvertakeIt(t *testing.T) {
	bothSizes(t, func(b *bench, large bool) {
		b.load(importing(feature.Replace, "", b.keyed(1, 300, large)...))
		file := slices.Concat(b.inOrder()[:100], b.keyed(101, 100, large), b.keyed(301, 20, large))
		var edited map[feature.ID]feature.Feature
		testkit.Check(b, b.overtaken(importing(feature.Replace, "key", file...), func() { b.edit(90); edited = maps.Clone(b.model) }))
		testkit.Equal(b, "the features are the file's", slices.EqualFunc(b.inOrder(), file, alike), true)
		b.wantFreshDrawings("replaced")
		b.wantBack(b.hub.Revision(), edited)
	})
}

func TestAnAppendOutlastsEditsAndNewFields(t *testing.T) {
	bothSizes(t, func(b *bench, large bool) {
		b.filled(100)
		var edited map[feature.ID]feature.Feature
		testkit.Check(b, b.overtaken(importing(feature.Append, "", b.keyed(1, 300, large)...), func() {
			b.edit(30)
			b.addField("theirs")
			edited = maps.Clone(b.model)
		}))
		testkit.Equal(b, "features", len(b.model), len(edited)+300)
		testkit.Equal(b, "the last feature's key and the colleague's field", fmt.Sprint(b.inOrder()[len(b.model)-1].Get("key"), b.layer.Fields[1].Name), "300theirs")
		testkit.Check(b, b.store.View(func(s store.Snapshot) error {
			testkit.Equal(b, "batches left by the first plan", len(s.StagedBatches()), 0)
			return nil
		}))
		b.wantBack(b.hub.Revision(), edited)
	})
}

func TestDrawingPagesAreRightWhileAnOverlaySettles(t *testing.T) {
	b := newBench(t)
	// The batch is so small a part of the layer that the stored pages are patched.
	b.load(importing(feature.Replace, "", slices.Concat(b.keyed(1, 100, true), b.keyed(101, 3800, false))...))
	file := slices.Concat(b.keyed(1, 95, true), b.inOrder()[100:], b.keyed(5001, 15, true))
	b.redrawing.Lock() // which keeps the import from settling it
	done := make(chan error)
	go func() { _, err := b.runImport(b.steps(importing(feature.Replace, "key", file...))); done <- err }()
	testkit.Eventually(t, "it is committed", func() bool { return b.hub.Revision() == 2 })
	b.look()
	testkit.Equal(t, "pages that count as stored", b.wantFreshDrawings("overlaid"), 0)
	b.edit(100)
	b.wantFreshDrawings("edited through the overlay")
	b.redrawing.Unlock()
	testkit.Check(t, <-done)
	testkit.Equal(t, "pages are stored again", b.wantFreshDrawings("settled") > 0, true)
}
