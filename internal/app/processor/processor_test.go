package processor

import (
	"context"
	"errors"
	"path/filepath"
	"slices"
	"testing"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/format"
	"cairn/internal/query/process"
	"cairn/internal/server"
	"cairn/internal/testing/testkit"
	"cairn/internal/testing/testserver"
)

// An office has wells at (1, 1), (2, 2) and (9, 9), and a zone round the first two.
type office struct {
	*testing.T
	address, dir string
	colleague    *client.Client
}

func newOffice(t *testing.T) office {
	o := office{T: t, address: testserver.Start(t, server.Options{}).Address, dir: t.TempDir()}
	var err error
	o.colleague, err = client.Open(t.Context(), client.Options{Server: o.address})
	testkit.Check(t, err)
	t.Cleanup(func() { _ = o.colleague.Close() })
	well := func(n int64) feature.Feature {
		return testkit.With(testkit.Point(float64(n), float64(n)), "n", feature.Int(n))
	}
	_, err = o.colleague.Import(t.Context(), "", testkit.Layer("wells", well(1), well(2), well(9)), testkit.Layer("zones", feature.Feature{Geometry: testkit.Rectangle(0, 0, 5, 5)}))
	testkit.Check(t, err)
	return o
}

func (o office) work(mode client.Mode, work func(Processor)) {
	c, err := client.Open(o.Context(), client.Options{Server: o.address, CacheDir: filepath.Join(o.dir, "cache"), Mode: mode})
	testkit.Check(o, err)
	defer c.Close()
	p := Processor{Client: c, EditsFile: filepath.Join(o.dir, "edits"), Offline: mode == client.Offline}
	p.Edits, err = c.OpenEdits(p.EditsFile)
	testkit.Check(o, err)
	defer p.Edits.Close()
	work(p)
}

func (o office) make(p Processor, order Order, fate Fate, features int64) {
	o.Helper()
	outcome, err := p.Make(o.Context(), order)
	if testkit.Check(o, err); outcome.Fate != fate || outcome.Features != features {
		o.Errorf("the outcome is: %v", outcome)
	}
}

func (o office) values(layer, field string) (values []int64) {
	all, err := testkit.Collect(o.colleague.Query(o.Context(), layer, feature.Query{}))
	testkit.Check(o, err)
	for _, f := range all {
		values = append(values, f.Get(field).Int())
	}
	return slices.Sorted(slices.Values(values))
}

func (o office) expect(layer, field string, want ...int64) {
	o.Helper()
	if got := o.values(layer, field); !slices.Equal(got, want) {
		o.Errorf("%s has %v, want %v", layer, got, want)
	}
}

func (o office) again(name string) Order {
	layers, err := o.colleague.Layers(o.Context())
	testkit.Check(o, err)
	l, _ := feature.Catalog{Layers: layers}.Named(name)
	order, err := Again(l)
	testkit.Check(o, err)
	return order
}

func addWell(tx *client.Tx) error {
	_, err := tx.Insert("wells", testkit.With(testkit.Point(3, 3), "n", feature.Int(3)))
	return err
}

func recipe(tool, layer, other string) process.Recipe {
	return process.Recipe{Tool: tool, Input: process.Pick{Layer: layer}, Other: process.Pick{Layer: other}}
}

func TestALayerIsMadeAgainAfterARenameAndCanBeReverted(t *testing.T) {
	o := newOffice(t)
	o.work(client.Online, func(p Processor) {
		order := Order{Recipe: recipe("clip", "wells", "zones"), Output: "inside"}
		order.Recipe.Input.Where = "$x > 1.5"
		o.make(p, order, Committed, 1)
		_, err := p.Make(t.Context(), order)
		testkit.Fails(t, err, feature.ErrExists, "--replace")
		_, err = p.Make(t.Context(), Order{Recipe: order.Recipe, Output: "wells", Replace: true})
		testkit.Fails(t, err, feature.ErrInvalid, "which it is made from")
		revision, err := o.colleague.Update(t.Context(), func(tx *client.Tx) error { return errors.Join(addWell(tx), tx.RenameLayer("zones", "areas")) })
		testkit.Check(t, err)
		o.make(p, o.again("inside"), Committed, 2)
		testkit.Equal(t, "the recipe", o.again("inside").Recipe.String(), `Clip: "wells" where $x > 1.5 and "areas"`)
		o.expect("inside", "n", 2, 3)
		_, err = p.Client.Revert(t.Context(), revision+1, "")
		testkit.Check(t, err)
		o.expect("inside", "n", 2)
	})
}

func TestOfflineAResultIsPendingOrWaitsOrGoesToAFile(t *testing.T) {
	o := newOffice(t)
	o.work(client.Online, func(p Processor) {
		o.make(p, Order{Recipe: recipe("count", "zones", "wells"), Output: "counted"}, Committed, 1)
		testkit.Check(t, p.Client.Keep(t.Context(), client.Area{Name: "all", Box: feature.World(), Layers: []string{"wells", "zones", "counted"}}))
	})
	file := filepath.Join(o.dir, "inside.gpkg")
	o.work(client.Offline, func(p Processor) {
		testkit.Check(t, p.Edits.Change(t.Context(), addWell))
		o.make(p, o.again("counted"), Pending, 1)
		o.make(p, Order{Recipe: recipe("clip", "wells", "zones"), Output: "inside"}, Waiting, 0)
		o.make(p, Order{Recipe: recipe("clip", "wells", "zones"), Output: "taken"}, Waiting, 0)
		o.make(p, Order{Recipe: recipe("clip", "wells", "zones"), Output: file}, Written, 3)
		if made, err := p.MakeWaiting(t.Context()); made != nil || err != nil {
			t.Errorf("offline, made %v, %v", made, err)
		}
		selection := recipe("select", "wells", "zones")
		selection.Input.Selected = []feature.ID{3, -1, 2}
		if ids, err := p.Select(t.Context(), selection); !slices.Equal(ids, []feature.ID{-1, 2}) {
			t.Errorf("selected %v, %v", ids, err)
		}
	})
	source, err := format.Open(t.Context(), file, format.Options{Layer: "taken"})
	testkit.Check(t, err)
	defer source.Close()
	_, err = o.colleague.Import(t.Context(), "", source.Layers()...)
	testkit.Check(t, err)
	o.expect("taken", "n", 1, 2, 3)
	o.work(client.Online, func(p Processor) {
		_, err := p.Edits.Sync(t.Context(), "")
		testkit.Check(t, err)
		made, err := p.MakeWaiting(t.Context())
		testkit.Fails(t, err, feature.ErrExists, `"taken" was not made`)
		again, err := p.MakeWaiting(t.Context())
		if testkit.Check(t, err); len(made) != 1 || len(again) != 0 {
			t.Errorf("made %v, and then %v", made, again)
		}
	})
	o.expect("counted", "count", 3)
	o.expect("inside", "n", 1, 2, 3)
}

func TestAFailureOrACancelLeavesNoLayer(t *testing.T) {
	o := newOffice(t)
	o.work(client.Online, func(p Processor) {
		order := Order{Recipe: recipe("centroids", "wells", ""), Output: "result"}
		order.Recipe.Input.Where = "$id < 3 or to_int('x') = 1"
		_, err := p.Make(t.Context(), order)
		testkit.Fails(t, err, feature.ErrInvalid, "feature 3")
		ctx, cancel := context.WithCancel(t.Context())
		order.Recipe.Input.Where, p.Progress = "", func(int64, int64) { cancel() }
		_, err = p.Make(ctx, order)
		testkit.Fails(t, err, context.Canceled, "")
		layers, err := p.Client.Layers(t.Context())
		testkit.Check(t, err)
		testkit.Equal(t, "layers", len(layers), 2)
	})
}

func TestAQuickReadThatACommitOvertakesIsVoid(t *testing.T) {
	o := newOffice(t)
	o.work(client.Online, func(p Processor) {
		var last error
		for f, err := range p.read(t.Context(), process.Pick{Layer: "wells"}, process.Need{Quick: true}) {
			if last = err; f.ID == 1 {
				_, err := o.colleague.Update(t.Context(), addWell)
				testkit.Check(t, err)
			}
		}
		testkit.Fails(t, last, process.ErrOvertaken, "")
	})
}
