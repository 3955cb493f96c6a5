package client_test

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/testing/testkit"
)

func openEdits(t *testing.T, c *client.Client, path string) *client.Edits {
	t.Helper()
	e, err := c.OpenEdits(path)
	testkit.Check(t, err)
	t.Cleanup(func() { _ = e.Close() })
	return e
}

func change(t *testing.T, e *client.Edits, changes ...func(*client.Tx) error) {
	t.Helper()
	testkit.Check(t, e.Change(t.Context(), func(tx *client.Tx) (err error) {
		for _, change := range changes {
			err = errors.Join(err, change(tx))
		}
		return err
	}))
}

func pendingIDs(t *testing.T, e *client.Edits) (ids []feature.ID) {
	t.Helper()
	pending, err := e.Pending()
	testkit.Check(t, err)
	for _, p := range pending {
		ids = append(ids, p.ID)
	}
	return ids
}

func inserting(tx *client.Tx) error {
	_, err := tx.Insert("grid", testkit.With(testkit.Point(0.001, 0.001), "n", feature.Int(42)))
	return err
}

func deleting(id feature.ID) func(*client.Tx) error {
	return func(tx *client.Tx) error { return tx.Delete("grid", id) }
}

func TestOfflineEditsMergeByField(t *testing.T) {
	s, other := team(t, 0)
	options, path := client.Options{Server: s.Address, CacheDir: t.TempDir()}, filepath.Join(t.TempDir(), "edits.db")
	c := open(t, options)
	window(t, c, southWest)
	testkit.Check(t, c.Close())

	options.Mode = client.Offline
	c = open(t, options)
	e := openEdits(t, c, path)
	change(t, e, setting(1, "n", feature.Int(1)), inserting)
	change(t, e, setting(2, "n", feature.Int(2)), setting(3, "n", feature.Int(3)))
	change(t, e, deleting(4))
	change(t, e, setting(5, "n", feature.Int(5)))
	_, err := e.Sync(t.Context(), "")
	testkit.Fails(t, err, feature.ErrUnavailable, "offline")
	testkit.Check(t, errors.Join(e.Close(), c.Close(), os.RemoveAll(options.CacheDir)))

	commit(t, other, func(tx *client.Tx) error {
		return errors.Join(setting(1, "name", feature.Text("theirs"))(tx), setting(2, "n", feature.Int(20))(tx),
			setting(4, "n", feature.Int(40))(tx), tx.Delete("grid", 5), tx.RenameField("grid", "n", "count"))
	})
	options.Mode = client.Online
	e = openEdits(t, open(t, options), path)
	outcome, err := e.Commit(t.Context(), "")
	if testkit.Check(t, err); outcome.Revision != 0 || len(outcome.Clashes) != 3 {
		t.Fatalf("committing all gave %+v", outcome)
	}
	outcome, err = e.Sync(t.Context(), "Field work")
	if testkit.Check(t, err); outcome.Committed != 2 || outcome.Merged != 1 || !slices.Equal(pendingIDs(t, e), []feature.ID{2, 3, 4, 5}) {
		t.Fatalf("syncing gave %+v, and left %v", outcome, pendingIDs(t, e))
	}
	testkit.Equal(t, "my field", get(t, other, 1).Get("count").Int(), 1)
	testkit.Equal(t, "their field", get(t, other, 1).Get("name").String(), "theirs")
	testkit.Equal(t, "the clashing field", outcome.Clashes[0].Fields[0], "count")
	testkit.Equal(t, "delete against edit", outcome.Clashes[1].Reason, "it has been edited by someone else")
	testkit.Equal(t, "edit against delete", outcome.Clashes[2].Reason, "it has been deleted by someone else")

	clashes := outcome.Clashes
	testkit.Check(t, errors.Join(e.Resolve(clashes[0], clashes[0].Merged), e.Resolve(clashes[1], clashes[1].Theirs), e.Resolve(clashes[2], clashes[2].Mine)))
	outcome, err = e.Commit(t.Context(), "")
	if testkit.Check(t, err); len(outcome.Clashes)+len(pendingIDs(t, e)) > 0 {
		t.Fatalf("committing the rest gave %+v", outcome)
	}
	for id, want := range map[feature.ID]int64{2: 2, 3: 3, 4: 40, 5: 5, 10001: 42} {
		testkit.Equal(t, "value", get(t, other, id).Get("count").Int(), want)
	}
}

func TestUndoAndRedo(t *testing.T) {
	_, c := team(t, 0)
	e := openEdits(t, c, filepath.Join(t.TempDir(), "edits.db"))
	change(t, e, inserting)
	change(t, e, setting(-1, "n", feature.Int(43)), deleting(1))
	change(t, e, deleting(-1))
	for i, step := range []struct {
		do   func() error
		want []feature.ID
	}{{e.Undo, []feature.ID{-1, 2}}, {e.Undo, []feature.ID{-1, 1, 2}}, {e.Undo, []feature.ID{1, 2}}, {e.Undo, []feature.ID{1, 2}}, {e.Redo, []feature.ID{-1, 1, 2}}} {
		testkit.Check(t, step.do())
		testkit.Check(t, e.View(t.Context(), func(tx *client.Tx) error {
			seen, err := testkit.Collect(tx.Query("grid", feature.Query{Window: &feature.Box{East: 0.015, North: 0.005}}))
			if !slices.Equal(idsOf(seen), step.want) {
				t.Errorf("after step %d: got %v, want %v", i, idsOf(seen), step.want)
			}
			return err
		}))
	}
	testkit.Equal(t, "features in the database", len(window(t, c, southWest)), 100)
}

func TestEditsAreNotCommittedTwiceAfterACrash(t *testing.T) {
	s, other := team(t, 0)
	path := filepath.Join(t.TempDir(), "edits.db")
	e := openEdits(t, open(t, client.Options{Server: s.SlowLink(t, 400*time.Millisecond).Address()}), path)
	change(t, e, inserting, setting(1, "n", feature.Int(1)))
	// The file as it is when the commit has been applied, and the program has not heard so.
	var atCrash []byte
	commits, err := other.Watch(t.Context(), client.Scope{})
	testkit.Check(t, err)
	finished := make(chan error)
	go func() { _, err := e.Commit(t.Context(), ""); finished <- err }()
	for _, err = range commits {
		testkit.Check(t, err)
		atCrash, err = os.ReadFile(path)
		break
	}
	testkit.Check(t, errors.Join(err, <-finished, e.Close(), os.WriteFile(path, atCrash, 0o600)))

	e = openEdits(t, other, path)
	testkit.Equal(t, "edits left by the crash", len(pendingIDs(t, e)), 2)
	outcome, err := e.Commit(t.Context(), "")
	if testkit.Check(t, err); outcome.Revision != 0 || outcome.Committed != 2 {
		t.Errorf("committing again gave %+v", outcome)
	}
	testkit.Equal(t, "features", len(window(t, other, southWest)), 101)
}

func TestEditsOutliveTheirFieldAndLayer(t *testing.T) {
	_, c := team(t, 0)
	e := openEdits(t, c, filepath.Join(t.TempDir(), "edits.db"))
	change(t, e, setting(1, "name", feature.Text("mine")))
	var clash client.Clash
	for _, step := range []struct {
		change func(*client.Tx) error
		reason string
	}{
		{func(tx *client.Tx) error { return tx.DropField("grid", "name") }, `the field "name", which you set to mine, has been dropped`},
		{func(tx *client.Tx) error { return tx.DropLayer("grid") }, "its layer has been dropped"},
	} {
		commit(t, c, step.change)
		outcome, err := e.Sync(t.Context(), "")
		testkit.Check(t, err)
		clash = outcome.Clashes[0]
		testkit.Equal(t, "reason", clash.Reason, step.reason)
	}
	testkit.Fails(t, e.Resolve(clash, clash.Merged), feature.ErrNotFound, "stays pending")
	testkit.Equal(t, "edits after taking mine", len(pendingIDs(t, e)), 1)
	testkit.Check(t, e.Resolve(clash, clash.Theirs))
	testkit.Equal(t, "edits after taking theirs", len(pendingIDs(t, e)), 0)
}

func TestEditsMergeIntoALayerThatReplacesTheirs(t *testing.T) {
	_, c := team(t, 0)
	e := openEdits(t, c, filepath.Join(t.TempDir(), "edits.db"))
	for id := range feature.ID(2) {
		change(t, e, setting(1+id, "n", feature.Int(-1)))
	}
	kept, moved := get(t, c, 1), get(t, c, 2)
	kept.Set("name", feature.Text("theirs"))
	moved.Set("name", feature.Text("theirs"))
	moved.Geometry = testkit.Point(50, 50)
	_, err := c.Import(t.Context(), "", testkit.Layer("later", kept))
	testkit.Check(t, err)
	commit(t, c, func(tx *client.Tx) error { return tx.DropLayer("grid") })
	_, err = c.Import(t.Context(), "", testkit.Layer("grid", kept, moved))
	testkit.Check(t, err)

	outcome, err := e.Sync(t.Context(), "")
	if testkit.Check(t, err); outcome.Merged != 1 || len(outcome.Clashes) != 1 || outcome.Clashes[0].Ref.ID != 2 {
		t.Fatalf("only the feature that has moved is in doubt, but got %+v", outcome)
	}
	testkit.Check(t, e.Resolve(outcome.Clashes[0], outcome.Clashes[0].Merged))
	_, err = e.Commit(t.Context(), "")
	testkit.Check(t, err)
	for _, want := range []feature.Feature{kept, moved} {
		if f := get(t, c, want.ID); f.Get("n") != feature.Int(-1) || f.Get("name") != want.Get("name") || !f.Geometry.Equal(want.Geometry) {
			t.Errorf("one side's change is lost in %+v", f)
		}
	}
}
