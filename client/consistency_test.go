package client_test

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/server"
	"cairn/internal/testing/slowlink"
	"cairn/internal/testing/testkit"
	"cairn/internal/testing/testserver"
	"cairn/internal/testing/workload"
)

func TestCallbacksGoToExactlyTheHolders(t *testing.T) {
	s, writer := team(t, 0)
	holder, bystander := open(t, client.Options{Server: s.Address}), open(t, client.Options{Server: s.Address})
	window(t, holder, southWest)
	window(t, bystander, northEast)
	held, idle := holder.Stats(), bystander.Stats()
	setN(t, writer, 102, 5)
	testkit.Equal(t, "value", get(t, holder, 102).Get("n").Int(), 5)
	testkit.Equal(t, "features", len(window(t, holder, southWest)), 100)
	testkit.Equal(t, "round trips", holder.Stats().RoundTrips, held.RoundTrips)
	testkit.Equal(t, "holder's messages", holder.Stats().Messages, held.Messages+3)
	testkit.Equal(t, "bystander's messages", bystander.Stats().Messages, idle.Messages)
}

func TestAnEvictedCopyIsTakenOffTheRecord(t *testing.T) {
	s, writer := team(t, shortLease)
	forgetful := open(t, client.Options{Server: s.Address, MemoryBytes: 1})
	testkit.Equal(t, "features", len(window(t, forgetful, southWest)), 100)
	n := int64(0)
	testkit.Eventually(t, "the callbacks stop", func() bool {
		before := forgetful.Stats().Messages
		n++
		setN(t, writer, 1, n)
		return forgetful.Stats().Messages == before
	})
	testkit.Equal(t, "value", get(t, forgetful, 1).Get("n").Int(), n)
}

func TestATransactionReadsItsOwnWrites(t *testing.T) {
	_, c := team(t, 0)
	tx := c.Begin(t.Context())
	defer tx.Rollback()
	id, err := tx.Insert("grid", testkit.With(testkit.Point(0.001, 0.001), "n", feature.Float(3)))
	testkit.Check(t, errors.Join(err, tx.Delete("grid", 1), setting(2, "n", feature.Int(3))(tx)))
	for _, c := range []struct {
		query feature.Query
		want  []feature.ID
	}{
		{feature.Query{Where: "n = 3"}, []feature.ID{2, id}},
		{feature.Query{Window: &feature.Box{East: 0.025, North: 0.005}}, []feature.ID{2, 3, id}},
		{feature.Query{Nearest: &feature.Nearest{Count: 3}}, []feature.ID{id, 101, 2}},
	} {
		got, err := testkit.Collect(tx.Query("grid", c.query))
		if testkit.Check(t, err); !slices.Equal(idsOf(got), c.want) {
			t.Errorf("%+v gave %v, want %v", c.query, idsOf(got), c.want)
		}
	}
	testkit.Equal(t, "value outside the transaction", get(t, c, 2).Get("n").Int(), 0)
}

func TestWhatWasReadDecidesWhatConflicts(t *testing.T) {
	s, writer := team(t, 0)
	reader := open(t, client.Options{Server: s.Address})
	insertAt := func(lon, lat float64) func(*client.Tx) error {
		return func(tx *client.Tx) error {
			_, err := tx.Insert("grid", feature.Feature{Geometry: testkit.Point(lon, lat)})
			return err
		}
	}
	empty, nearest := feature.Query{Window: &feature.Box{West: 50, South: 50, East: 51, North: 51}}, feature.Query{Nearest: &feature.Nearest{Count: 2}}
	for i, c := range []struct {
		read     feature.Query
		write    func(*client.Tx) error
		conflict bool
	}{
		{empty, insertAt(52, 50), false},
		{empty, insertAt(50, 50), true},
		{feature.Query{Where: "n = 77"}, setting(500, "n", feature.Int(76)), false},
		{feature.Query{Where: "n = 77"}, setting(500, "n", feature.Int(77)), true},
		{nearest, insertAt(0.015, 0.015), false},
		{nearest, insertAt(0.001, 0), true},
		{empty, func(tx *client.Tx) error { return tx.CreateLayer(feature.Layer{Name: "other"}) }, false},
		{empty, func(tx *client.Tx) error { return tx.AddField("grid", "more", feature.TypeText) }, true},
	} {
		tx := reader.Begin(t.Context())
		_, err := testkit.Collect(tx.Query("grid", c.read))
		testkit.Check(t, errors.Join(err, setting(9999, "n", feature.Int(int64(i+100)))(tx)))
		commit(t, writer, c.write)
		if _, err := tx.Commit(); errors.Is(err, feature.ErrConflict) != c.conflict || err != nil && !c.conflict {
			t.Errorf("case %d: the commit gave %v", i, err)
		}
	}
}

func TestASlowReaderAndAFarWriterGetThrough(t *testing.T) {
	s, near := team(t, 0)
	far := open(t, client.Options{Server: s.SlowLink(t, 30*time.Millisecond).Address()})
	increment := func(tx *client.Tx) error {
		f, _, err := tx.Get("grid", 1)
		return errors.Join(err, setting(1, "n", feature.Int(f.Get("n").Int()+1))(tx))
	}
	ctx, stop := context.WithCancel(t.Context())
	var busy errgroup.Group
	var done atomic.Int64
	busy.Go(func() error {
		for ctx.Err() == nil {
			if _, err := near.Update(t.Context(), increment); err != nil {
				return err
			}
			done.Add(1)
		}
		return nil
	})
	for range 5 {
		commit(t, far, increment)
	}
	testkit.Check(t, far.View(t.Context(), func(tx *client.Tx) error {
		before, _, err := tx.Get("grid", 1)
		time.Sleep(150 * time.Millisecond)
		after, _, later := tx.Get("grid", 1)
		if err = errors.Join(err, later); err == nil {
			testkit.Equal(t, "second read", after.Version, before.Version)
		}
		return err
	}))
	stop()
	testkit.Check(t, busy.Wait())
	testkit.Equal(t, "increments", get(t, far, 1).Get("n").Int(), done.Load()+5)
}

func TestAFrozenClientIsGivenUpAndNeverReadsStale(t *testing.T) {
	s, writer := team(t, shortLease)
	line := s.SlowLink(t, 0)
	frozen := open(t, client.Options{Server: line.Address()})
	get(t, frozen, 1)
	line.Hold(slowlink.Up, slowlink.Down)
	setN(t, writer, 1, 5)
	status := frozen.Status()
	testkit.Equal(t, "lease after the commit", status.Online && len(status.Confirming) == 0, false)
	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	_, _, err := frozen.Get(ctx, "grid", 1)
	testkit.Fails(t, err, context.DeadlineExceeded, "")
	setN(t, writer, 1, 6)
	line.Release()
	testkit.Equal(t, "value", get(t, frozen, 1).Get("n").Int(), 6)
}

func TestACommitWhoseReplyIsLostIsAppliedOnce(t *testing.T) {
	for lost, wantAttempts := range map[slowlink.Direction]int{slowlink.Down: 1, slowlink.Up: 2} {
		s, other := team(t, shortLease)
		line := s.SlowLink(t, 0)
		c := open(t, client.Options{Server: line.Address()})
		attempts := 0
		var cut errgroup.Group
		revision := commit(t, c, func(tx *client.Tx) error {
			f, _, err := tx.Get("grid", 1)
			if attempts++; attempts == 1 {
				sent := c.Stats().Messages
				line.Hold(lost)
				cut.Go(func() error {
					for c.Stats().Messages == sent {
						time.Sleep(time.Millisecond)
					}
					for log := []feature.Commit(nil); lost == slowlink.Down && len(log) < 2; {
						log, _ = testkit.Collect(other.Log(t.Context(), client.Scope{}))
					}
					line.Cut()
					line.Release()
					return nil
				})
			}
			return errors.Join(err, setting(1, "n", feature.Int(f.Get("n").Int()+1))(tx))
		})
		testkit.Check(t, cut.Wait())
		testkit.Equal(t, "attempts", attempts, wantAttempts)
		testkit.Equal(t, "revision", revision, 2)
		testkit.Equal(t, "value", get(t, c, 1).Get("n").Int(), 1)
	}
}

func TestCatchingUpCostsByWhatChanged(t *testing.T) {
	s, writer := team(t, 0)
	options := client.Options{Server: s.Address, CacheDir: t.TempDir()}
	c := open(t, options)
	window(t, c, feature.World())
	whole := c.Stats().Bytes
	testkit.Check(t, c.Close())
	setN(t, writer, 102, 5)
	for _, restartServer := range []bool{false, true} {
		if restartServer {
			testkit.Check(t, s.Stop())
			s.Resume(t)
		}
		c = open(t, options)
		testkit.Equal(t, "features", len(window(t, c, northEast)), 100)
		testkit.Equal(t, "round trips for what has not changed", c.Stats().RoundTrips, 0)
		if !restartServer {
			testkit.Equal(t, "messages: hello and welcome", c.Stats().Messages, 2)
		}
		testkit.Equal(t, "value", window(t, c, southWest)[11].Get("n").Int(), 5)
		testkit.Equal(t, "a small part was fetched", c.Stats().Bytes < whole/8, true)
		setN(t, writer, 10000, 1+c.Stats().Messages)
		testkit.Equal(t, "a page from disk is called back", get(t, c, 10000).Version, get(t, writer, 10000).Version)
		testkit.Check(t, c.Close())
	}
}

func TestARestoredCopyIsNoticedAtTheSameRevision(t *testing.T) {
	s, writer := team(t, 0)
	testkit.Check(t, s.Stop())
	backup, err := os.ReadFile(s.Path)
	testkit.Check(t, err)
	s.Resume(t)
	var told notices
	options := client.Options{Server: s.Address, CacheDir: t.TempDir(), Notice: told.add}
	c := open(t, options)
	lost := setN(t, c, 1, 5)
	commits, err := writer.Watch(t.Context(), client.Scope{})
	testkit.Check(t, errors.Join(err, c.Close(), s.Stop(), os.WriteFile(s.Path, backup, 0o600)))
	s.Resume(t)
	testkit.Equal(t, "revision", setN(t, writer, 10000, 6), lost)
	testkit.Equal(t, "value", get(t, open(t, options), 1).Get("n").Int(), 0)
	testkit.Equal(t, "value at a client that stayed open", get(t, writer, 1).Get("n").Int(), 0)
	testkit.Equal(t, "notice", strings.Contains(strings.Join(told.all(), ""), "restored or replaced"), true)
	_, err = testkit.Collect(commits)
	testkit.Fails(t, err, feature.ErrConflict, "replaced or restored")
}

func TestAnotherDatabaseAtTheAddressIsNoticed(t *testing.T) {
	s, c := team(t, 0)
	get(t, c, 1)
	testkit.Check(t, s.Stop())
	s.Path = filepath.Join(t.TempDir(), "other.db")
	s.Resume(t)
	_, _, err := c.Get(t.Context(), "grid", 1)
	testkit.Fails(t, err, feature.ErrNotFound, "has none yet")
}

func TestHistoriesHoldOnFailingLines(t *testing.T) {
	s := testserver.Start(t, server.Options{Lease: shortLease})
	var clients []*client.Client
	var lines []*slowlink.Link
	for i := range 4 {
		lines = append(lines, s.SlowLink(t, time.Duration(i)*time.Millisecond))
		// One keeps next to nothing, so that evictions race with everything else.
		clients = append(clients, open(t, client.Options{Server: lines[i].Address(), MemoryBytes: int64(1500 << (10 * min(i, 1)))}))
	}
	testkit.Check(t, workload.Setup(t.Context(), clients[0]))
	var recorder workload.Recorder
	var workers errgroup.Group
	var over atomic.Bool
	for i := range 6 {
		workers.Go(func() error {
			return recorder.Work(t.Context(), clients[i%4], i, 1, func() bool { return !over.Load() })
		})
	}
	for round := range testkit.Rounds(4, 60) {
		commits := recorder.Counts().Commits
		if line := lines[round%4]; round%3 == 0 {
			line.Hold(slowlink.Down)
		} else {
			line.Cut()
		}
		testkit.Eventually(t, "the others go on", func() bool { return recorder.Counts().Commits > commits+15 })
		lines[round%4].Release()
	}
	over.Store(true)
	testkit.Check(t, workers.Wait())
	testkit.Check(t, recorder.Check(t.Context(), clients...))
}
