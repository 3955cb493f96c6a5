package client_test

import (
	"errors"
	"iter"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/app/describe"
	"cairn/internal/server"
	"cairn/internal/testing/testkit"
	"cairn/internal/testing/testserver"
)

func told(t *testing.T, c *client.Client, scope client.Scope) string {
	t.Helper()
	commits, err := testkit.Collect(c.Log(t.Context(), scope))
	testkit.Check(t, err)
	var lines []string
	for _, commit := range commits {
		lines = append(lines, describe.Commit(commit, 3)...)
	}
	return strings.Join(lines, "; ")
}

func TestLogAndRevert(t *testing.T) {
	_, c := team(t, 0)
	began := time.Now().Add(-time.Second)
	edit := commit(t, c, func(tx *client.Tx) error {
		tx.SetMessage("Tidy up")
		_, err := tx.Insert("grid", feature.Feature{})
		return errors.Join(err, setting(1, "n", feature.Int(5))(tx), tx.Delete("grid", 2))
	})
	commit(t, c, setting(1, "name", feature.Text("new")))
	later := setN(t, c, 1, 6)
	testkit.Equal(t, "a feature's log", told(t, c, client.Scope{Layer: "grid", Feature: 1}), `grid 1: n 5 → 6; grid 1: name "old" → "new"; grid 1: n 0 → 5`)
	commits, err := testkit.Collect(c.Log(t.Context(), client.Scope{Layer: "grid", Feature: 2}))
	if testkit.Check(t, err); commits[0].Note != (feature.Note{Author: "first", Message: "Tidy up"}) || commits[0].Time.Before(began) {
		t.Errorf("the commit is %+v", commits[0])
	}

	_, err = c.Revert(t.Context(), edit, "")
	testkit.Fails(t, err, feature.ErrConflict, "feature 1 of \"grid\" has changed since")
	_, err = c.Revert(t.Context(), 1, "")
	testkit.Fails(t, err, feature.ErrConflict, "has been edited since")
	_, err = c.Revert(t.Context(), 99, "")
	testkit.Fails(t, err, feature.ErrNotFound, "not in the history")
	for _, revision := range []uint64{later, edit} {
		_, err = c.Revert(t.Context(), revision, "")
		testkit.Check(t, err)
	}
	testkit.Equal(t, "the revert", told(t, c, client.Scope{After: later + 1}), "grid 1: n 5 → 0; grid 2: added; grid 10001: deleted")
	testkit.Equal(t, "the later edit of another field", get(t, c, 1).Get("name").String(), "new")
}

func TestChangesToLayersReachEveryCopy(t *testing.T) {
	s, c := team(t, 0)
	other := open(t, client.Options{Server: s.Address})
	get(t, other, 1)
	altered := commit(t, c, func(tx *client.Tx) error {
		return errors.Join(tx.RenameField("grid", "n", "count"), tx.DropField("grid", "name"), tx.AddField("grid", "name", feature.TypeDate),
			setting(2, "name", feature.Text("2024-02-29"))(tx), tx.RenameLayer("grid", "mesh"))
	})
	_, _, err := other.Get(t.Context(), "grid", 1)
	testkit.Fails(t, err, feature.ErrNotFound, `the layers are "mesh"`)
	found, err := testkit.Collect(other.Query(t.Context(), "mesh", feature.Query{Where: "count = 0 AND name > '2024-01-01'"}))
	if testkit.Check(t, err); !slices.Equal(idsOf(found), []feature.ID{2}) {
		t.Errorf("found %v", idsOf(found))
	}
	dropped := commit(t, c, func(tx *client.Tx) error { return tx.DropLayer("mesh") })
	_, _, err = other.Get(t.Context(), "mesh", 1)
	testkit.Fails(t, err, feature.ErrNotFound, "")
	for _, revision := range []uint64{dropped, altered} {
		_, err = c.Revert(t.Context(), revision, "")
		testkit.Check(t, err)
	}
	testkit.Equal(t, "a value of the dropped field of the dropped layer", get(t, other, 1).Get("name").String(), "old")
}

func TestBadWritesAreRefused(t *testing.T) {
	_, c := team(t, 0)
	for text, change := range map[string]func(*client.Tx) error{
		`no field named "m"`:          setting(1, "m", feature.Int(1)),
		`cannot hold the text "many"`: setting(1, "n", feature.Text("many")),
		`cannot hold the float "1.5"`: setting(1, "n", feature.Float(1.5)),
		"has no feature 20000":        func(tx *client.Tx) error { return tx.Delete("grid", 20000) },
		"latitude 95": func(tx *client.Tx) error {
			return tx.Update("grid", feature.Feature{ID: 1, Geometry: testkit.Point(0, 95)})
		},
		`already a layer named "grid"`:  func(tx *client.Tx) error { return tx.CreateLayer(feature.Layer{Name: "grid"}) },
		`already has a field named "n"`: func(tx *client.Tx) error { return tx.RenameField("grid", "name", "n") },
	} {
		_, err := c.Update(t.Context(), change)
		testkit.Fails(t, err, nil, text)
	}
	testkit.Fails(t, c.View(t.Context(), setting(1, "n", feature.Int(1))), feature.ErrInvalid, "read-only")
	testkit.Equal(t, "the log", told(t, c, client.Scope{}), "grid: layer created with 10,000 features")
}

func TestWatchMissesNothingAcrossALostConnection(t *testing.T) {
	s, writer := team(t, shortLease)
	line := s.SlowLink(t, 0)
	commits, err := open(t, client.Options{Server: line.Address()}).Watch(t.Context(), client.Scope{Layer: "grid"})
	testkit.Check(t, err)
	next, stop := iter.Pull2(commits)
	defer stop()
	for n := int64(1); n <= 40; n += 20 {
		for i := range int64(20) {
			setN(t, writer, 1, n+i)
		}
		line.Release()
		for i := range int64(20) {
			commit, err, _ := next()
			testkit.Check(t, err)
			testkit.Equal(t, "value", commit.Changes[0].After.Get("n").Int(), n+i)
		}
		line.Cut()
	}
}

func TestOldHistoryIsForgotten(t *testing.T) {
	s := testserver.Start(t, server.Options{History: 20 * time.Millisecond})
	options := client.Options{Server: s.Address, CacheDir: t.TempDir()}
	c, writer := open(t, options), open(t, client.Options{Server: s.Address})
	_, err := c.Import(t.Context(), "", testkit.Grid(3))
	get(t, c, 1)
	testkit.Check(t, errors.Join(err, c.Close()))
	revision := setN(t, writer, 1, 5)
	testkit.Eventually(t, "the log is empty", func() bool { return told(t, writer, client.Scope{}) == "" })
	testkit.Equal(t, "value in a cache from before", get(t, open(t, options), 1).Get("n").Int(), 5)
	_, err = writer.Revert(t.Context(), revision, "")
	testkit.Fails(t, err, feature.ErrNotFound, "")
}

func TestImportAppendsAndReplaces(t *testing.T) {
	s, c := team(t, 0)
	other := open(t, client.Options{Server: s.Address})
	window(t, other, feature.World())
	importing := func(mode feature.IfExists, features ...feature.Feature) (feature.Layer, error) {
		l := testkit.Layer("grid", features...)
		l.IfExists = mode
		layers, err := c.Import(t.Context(), "", l)
		return append(layers, feature.Layer{})[0], err
	}
	_, err := importing(feature.Append, testkit.With(testkit.Point(5, 5), "n", feature.Text("many")))
	testkit.Fails(t, err, feature.ErrInvalid, `feature 1: the field "n" is int`)

	f := testkit.With(testkit.Point(5, 5), "extra", feature.Bool(true))
	f.Set("n", feature.Int(7))
	total := int64(10000)
	for _, count := range []int{2, 70_000} { // the second is too large for one commit of inserts
		l, err := importing(feature.Append, slices.Repeat([]feature.Feature{f}, count)...)
		total += int64(count)
		testkit.Check(t, err)
		testkit.Equal(t, "features", l.Features, total)
		testkit.Equal(t, "an old value", get(t, other, 10000).Get("name").String(), "old")
		testkit.Equal(t, "a new value", get(t, other, feature.ID(total)).Get("extra").Bool(), true)
	}
	l, err := importing(feature.Replace, f)
	testkit.Check(t, err)
	testkit.Equal(t, "features after replacing", len(window(t, other, feature.World())), 1)
	_, err = c.Revert(t.Context(), l.Revision, "")
	testkit.Check(t, err)
	testkit.Equal(t, "features after reverting", len(window(t, other, southWest)), 100)
}

func TestStatusHasALayerOnceItsImportReturns(t *testing.T) {
	c := open(t, client.Options{Server: testserver.Start(t, server.Options{}).Address})
	for i := range 50 {
		_, err := c.Import(t.Context(), "", testkit.Layer(strconv.Itoa(i)))
		testkit.Check(t, err)
		testkit.Equal(t, "layers", len(c.Status().Layers), i+1)
	}
}
