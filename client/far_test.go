package client_test

import (
	"errors"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/server"
	"cairn/internal/testing/slowlink"
	"cairn/internal/testing/testkit"
	"cairn/internal/testing/testserver"
)

func traffic(links ...*slowlink.Link) (total int64) {
	for _, l := range links {
		up, down := l.Bytes()
		total += up + down
	}
	return total
}

// coast is one large feature, in a layer that the helpers take for the grid.
func coast() feature.NewLayer {
	var coords []float64
	for i := range 20_000 {
		coords = append(coords, math.Cos(float64(i)/4000), math.Sin(float64(i)/4000))
	}
	f := testkit.With(testkit.Line(coords...), "n", feature.Int(0))
	f.Set("story", feature.Text(strings.Repeat("long ", 4000)))
	return testkit.Layer("grid", f)
}

func TestOnlyWhatChangedTravels(t *testing.T) {
	s := testserver.Start(t, server.Options{})
	mine, theirs := s.SlowLink(t, 0), s.SlowLink(t, 0)
	writer, options := open(t, client.Options{Server: mine.Address()}), client.Options{Server: theirs.Address(), CacheDir: t.TempDir()}
	_, err := writer.Import(t.Context(), "", coast())
	testkit.Check(t, err)
	holder := open(t, options)
	get(t, writer, 1)
	get(t, holder, 1)
	for _, away := range []bool{false, true} {
		for name, change := range map[string]func(*feature.Feature){
			"an integer":                     func(f *feature.Feature) { f.Set("n", feature.Int(f.Get("n").Int()+1)) },
			"a moved vertex":                 func(f *feature.Feature) { f.Geometry.Coords[777] += 1e-8 },
			"a deleted stretch":              func(f *feature.Feature) { f.Geometry.Coords = slices.Delete(f.Geometry.Coords, 100, 300) },
			"a vertex moved to another page": func(f *feature.Feature) { f.Geometry.Coords[0] = 61 - f.Geometry.Coords[0] },
		} {
			if away {
				testkit.Check(t, holder.Close())
			}
			before, f := traffic(mine, theirs), get(t, writer, 1)
			change(&f)
			if commit(t, writer, func(tx *client.Tx) error { return tx.Update("grid", f) }); away {
				holder = open(t, options)
			}
			got := get(t, holder, 1)
			testkit.Equal(t, "the holder's copy", got.Geometry.Equal(f.Geometry) && slices.Equal(got.Attributes, f.Attributes), true)
			if cost := traffic(mine, theirs) - before; cost > 2000 {
				t.Errorf("%s cost %d bytes, with the holder away: %v", name, cost, away)
			}
		}
	}
}

func settingAll(n int64, every feature.ID) func(*client.Tx) error {
	return func(tx *client.Tx) error {
		all, err := testkit.Collect(tx.Query("grid", feature.Query{}))
		for _, f := range all {
			if f.Set("n", feature.Int(n)); f.ID%every == 0 {
				err = errors.Join(err, tx.Update("grid", f))
			}
		}
		return err
	}
}

func TestABulkEditCostsAHolderOnlyWhatItReadsAgain(t *testing.T) {
	s, writer := team(t, 0)
	line := s.SlowLink(t, 0)
	holder := open(t, client.Options{Server: line.Address()})
	window(t, holder, feature.World())
	whole, before := holder.Stats().Bytes, traffic(line)
	commit(t, writer, settingAll(7, 10))
	testkit.Equal(t, "the callback is small", traffic(line)-before < 10_000, true)
	for _, f := range window(t, holder, feature.World()) {
		testkit.Equal(t, "changed", f.Get("n").Int() == 7, f.ID%10 == 0)
	}
	if again := holder.Stats().Bytes - whole; again > whole/2 {
		t.Errorf("reading again took %d bytes, and at first %d", again, whole)
	}
}

func TestAPatchAbortsOnlyTheQueriesThatItChanges(t *testing.T) {
	s := testserver.Start(t, server.Options{})
	writer, reader := open(t, client.Options{Server: s.Address}), open(t, client.Options{Server: s.Address})
	_, err := writer.Import(t.Context(), "", coast())
	testkit.Check(t, err)
	get(t, reader, 1)
	tx := reader.Begin(t.Context())
	defer tx.Rollback()
	query := func() error { _, err := testkit.Collect(tx.Query("grid", feature.Query{Where: "n = 5"})); return err }
	testkit.Check(t, query())
	setN(t, writer, 1, 4)
	testkit.Check(t, query())
	setN(t, writer, 1, 5)
	testkit.Fails(t, query(), feature.ErrConflict, "another transaction")
}

func TestALargeCommitOutlastsACutAndIsCheckedAgainstWhatItMissed(t *testing.T) {
	for changed, want := range map[feature.ID]error{2: nil, 1: feature.ErrConflict} {
		s, office := team(t, 0)
		line := s.SlowLink(t, 0)
		started := make(chan struct{}, 1)
		c := open(t, client.Options{Server: line.Address()})
		get(t, c, 2)
		tx := c.Begin(t.Context())
		large, _ := testkit.Collect(coast().Features)
		large[0].Attributes = nil
		_, err := tx.Insert("grid", large[0])
		testkit.Check(t, errors.Join(err, setting(1, "n", feature.Int(1))(tx)))
		line.Limit(4e6)
		before := traffic(line)
		go func() {
			defer close(started)
			_, err = tx.Commit()
		}()
		testkit.Eventually(t, "the upload is under way", func() bool { return traffic(line)-before > 20_000 })
		line.Cut()
		line.Release()
		setN(t, office, changed, 9)
		if <-started; !errors.Is(err, want) {
			t.Errorf("beside a change to feature %d: %v", changed, err)
		}
	}
}

func TestAClientThatHasYieldedIsNeverStaleAndCanStillWin(t *testing.T) {
	s, office := team(t, 0)
	options := client.Options{Server: s.SlowLink(t, 130*time.Millisecond).Address(), CacheDir: t.TempDir()}
	c := open(t, options)
	for n := range int64(5) {
		setN(t, office, 1, n)
		testkit.Equal(t, "value", get(t, c, 1).Get("n").Int(), n)
	}
	testkit.Check(t, c.Close())
	c = open(t, options)
	testkit.Equal(t, "confirming, in its next run too", strings.Join(c.Status().Confirming, ","), "grid")

	n := whileCounting(t, office, func() error {
		_, err := c.Update(t.Context(), func(tx *client.Tx) error {
			tx.Overwrite(false, "name")
			return setting(1, "name", feature.Text("field"))(tx)
		})
		testkit.Equal(t, "confirming still", len(c.Status().Confirming), 1)
		return err
	})
	for _, f := range []feature.Feature{get(t, office, 1), get(t, c, 1)} {
		testkit.Equal(t, "both edits", f.Get("name").String() == "field" && f.Get("n").Int() == n, true)
	}
}

// whileCounting keeps changing the n of feature 1 until run has returned, and returns its last value.
func whileCounting(t *testing.T, office *client.Client, run func() error) (last int64) {
	done := make(chan error)
	go func() { done <- run() }()
	for n := int64(10); ; n++ {
		setN(t, office, 1, n)
		select {
		case err := <-done:
			testkit.Check(t, err)
			return n
		default:
		}
	}
}

func TestOverwritesWinOverTheSameFieldAndOverAnEditOfWhatTheyDelete(t *testing.T) {
	s, office := team(t, 0)
	c := open(t, client.Options{Server: s.SlowLink(t, 130*time.Millisecond).Address()})
	var revision uint64
	whileCounting(t, office, func() (err error) {
		revision, err = c.Update(t.Context(), func(tx *client.Tx) error {
			tx.Overwrite(false, "n")
			return setting(1, "n", feature.Int(-1))(tx)
		})
		return err
	})
	testkit.Equal(t, "committed", revision > 0, true)
	done := make(chan error)
	go func() {
		_, err := c.Update(t.Context(), func(tx *client.Tx) error { tx.Overwrite(true); return tx.Delete("grid", 1) })
		done <- err
	}()
	for n, err := int64(0), error(nil); !errors.Is(err, feature.ErrNotFound); n++ {
		_, err = office.Update(t.Context(), setting(1, "n", feature.Int(n)))
	}
	testkit.Check(t, <-done)
}

func TestALargeSyncIsUploadedOnceBesideEditsOfItsFeatures(t *testing.T) {
	s, office := team(t, 0)
	line := s.SlowLink(t, 20*time.Millisecond)
	c := open(t, client.Options{Server: line.Address(), CacheDir: t.TempDir()})
	edits := openEdits(t, c, filepath.Join(t.TempDir(), "edits"))
	large, _ := testkit.Collect(coast().Features)
	testkit.Check(t, edits.Change(t.Context(), func(tx *client.Tx) error {
		f, _, err := tx.Get("grid", 1)
		f.Geometry = large[0].Geometry
		return errors.Join(err, tx.Update("grid", f))
	}))
	line.Limit(8e6)
	before, _ := line.Bytes()
	n := whileCounting(t, office, func() error { _, err := edits.Sync(t.Context(), ""); return err })
	if up, _ := line.Bytes(); up-before > 400_000 {
		t.Errorf("a line of 320 kB took %d bytes", up-before)
	}
	for _, f := range []feature.Feature{get(t, office, 1), get(t, c, 1)} {
		testkit.Equal(t, "both edits", f.Geometry.Equal(large[0].Geometry) && f.Get("n").Int() == n, true)
	}
}

func TestAMapThatConfirmsShowsTheCacheFirstAndEndsWithTheTruth(t *testing.T) {
	s, office := team(t, 0)
	line := s.SlowLink(t, 130*time.Millisecond)
	c := open(t, client.Options{Server: line.Address(), PrefetchBytes: -1})
	m, scene := newMap(t, c), view("grid", 0, 0, 17)
	draw(t, m, scene)
	for n := range int64(5) {
		setN(t, office, 1, n)
		get(t, c, 1)
	}
	testkit.Equal(t, "confirming", strings.Join(c.Status().Confirming, ","), "grid")

	line.Hold(slowlink.Down)
	commit(t, office, func(tx *client.Tx) error { return tx.Delete("grid", 1) })
	var blank []bool
	last, err := m.Draw(t.Context(), scene, func(early client.Frame) {
		blank = append(blank, isBlank(early.Image, 192, 128))
		line.Release()
	})
	testkit.Check(t, err)
	testkit.Equal(t, "the first picture has the point", len(blank) > 0 && !blank[0], true)
	testkit.Equal(t, "the last picture lacks it", isBlank(last.Image, 192, 128), true)
}

func TestAFeatureThatHasChangedPagesIsNotFetchedAgainByAQuery(t *testing.T) {
	s := testserver.Start(t, server.Options{})
	writer, options := open(t, client.Options{Server: s.Address}), client.Options{Server: s.Address, CacheDir: t.TempDir()}
	_, err := writer.Import(t.Context(), "", coast())
	testkit.Check(t, err)
	for i, lon := range []float64{1, 60, 1} {
		f := get(t, writer, 1)
		f.Geometry.Coords[0] = lon + 0.001
		commit(t, writer, func(tx *client.Tx) error { return tx.Update("grid", f) })
		holder := open(t, options)
		testkit.Equal(t, "the holder's copy", window(t, holder, feature.World())[0].Geometry.Equal(f.Geometry), true)
		if cost := holder.Stats().Bytes; i > 0 && cost > 2000 {
			t.Errorf("a move to %v cost %d bytes", lon, cost)
		}
		testkit.Check(t, holder.Close())
	}
}
