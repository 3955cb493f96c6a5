package client_test

import (
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/data/merge"
	"cairn/internal/testing/testkit"
)

func replacing(t *testing.T, c *client.Client, key string, features ...feature.Feature) {
	t.Helper()
	layer := testkit.Layer("grid", features...)
	layer.IfExists, layer.Key = feature.Replace, key
	_, err := c.Import(t.Context(), "", layer)
	testkit.Check(t, err)
}

func coded(code, n int64, note string) feature.Feature {
	f := testkit.With(testkit.Point(float64(code)/1000, 0), "code", feature.Int(code))
	f.Set("n", feature.Int(n))
	f.Set("note", feature.Text(note))
	return f
}

func TestPendingEditsFollowTheirFeaturesThroughAReplacement(t *testing.T) {
	for key, merged := range map[string]int{"code": 1, "": 0} {
		_, c := team(t, 0)
		replacing(t, c, "", coded(1, 0, "old"), coded(2, 0, "old"))
		before, err := testkit.Collect(c.Query(t.Context(), "grid", feature.Query{}))
		testkit.Check(t, err)
		e := openEdits(t, c, filepath.Join(t.TempDir(), "edits.db"))
		for _, f := range before {
			change(t, e, setting(f.ID, "n", feature.Int(-1)))
		}
		replacing(t, c, key, coded(3, 0, "new"), coded(1, 0, "new"))
		outcome, err := e.Sync(t.Context(), "")
		testkit.Check(t, err)
		if outcome.Merged != merged || len(outcome.Clashes) != 2-merged || outcome.Clashes[0].Theirs != nil {
			t.Errorf("with the key %q, an edit to a feature that is gone must clash, and any other merge: %+v", key, outcome)
		}
	}
}

// A replacement that an edit overtakes has both rows and outlines for the same pages.
func TestAnEditorsCacheIsRightAfterLargeReplacements(t *testing.T) {
	s, c := team(t, 0)
	const count = 400
	replace := func(n int64) {
		features := make([]feature.Feature, count)
		for i := range features {
			features[i] = coded(int64(i), n, strings.Repeat("x", 3000))
		}
		replacing(t, c, map[bool]string{true: "code"}[n > 0], features...)
	}
	all := func(c *client.Client) []feature.Feature {
		features, err := testkit.Collect(c.Query(t.Context(), "grid", feature.Query{}))
		testkit.Check(t, err)
		slices.SortFunc(features, func(a, b feature.Feature) int { return int(a.ID - b.ID) })
		return features
	}
	replace(0)
	editor, rng := open(t, client.Options{Server: s.Address}), rand.New(rand.NewPCG(1, 1))
	for round := range int64(testkit.Rounds(3, 100)) {
		held := all(editor)
		var editing errgroup.Group
		replaced := make(chan struct{})
		editing.Go(func() error {
			for {
				select {
				case <-replaced:
					return nil
				default:
				}
				if _, err := editor.Update(t.Context(), setting(held[rng.IntN(count)].ID, "n", feature.Int(-rng.Int64N(1000)))); err != nil {
					return err
				}
			}
		})
		replace(round + 1)
		close(replaced)
		testkit.Check(t, editing.Wait())
		same := func(a, b feature.Feature) bool { return a.Version == b.Version && merge.Same(&a, &b) }
		testkit.Equal(t, "the editor has what a new client gets", slices.EqualFunc(all(editor), all(open(t, client.Options{Server: s.Address})), same), true)
	}
}
