package storage_test

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/data/record"
	"cairn/internal/data/wire"
	"cairn/internal/server/store"
	"cairn/internal/testing/testkit"
	cairnv1 "cairn/proto/cairn/v1"
)

// conform holds a kind of storage to all that the engine relies on.
func conform(t *testing.T, newDatabase func(*testing.T) opener) {
	for name, test := range map[string]func(*site){
		"keeps every commit":                  keepsEveryCommit,
		"orders commits made at once":         ordersCommitsMadeAtOnce,
		"a refused commit changes nothing":    aRefusedCommitChangesNothing,
		"never gives out an id twice":         neverGivesOutAnIDTwice,
		"hides a staged layer until a commit": hidesAStagedLayerUntilACommit,
		"discards a staged layer":             discardsAStagedLayer,
		"hides a batch until a commit":        hidesABatchUntilACommit,
		"discards a batch":                    discardsABatch,
		"forgets only old history":            forgetsOnlyOldHistory,
		"keeps accounts":                      keepsAccounts,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(newSite(t, newDatabase(t)))
		})
	}
}

func keepsEveryCommit(s *site) {
	l, rng, model := s.create(), rand.New(rand.NewPCG(1, 1)), map[feature.ID]*record.Row{}
	const ids = 20
	first, err := s.Reserve(s.Context(), l.ID, ids)
	testkit.Check(s, err)
	for step := range int64(testkit.Rounds(30, 1000)) {
		revision, writes := s.catalog().Revision+1, &cairnv1.Writes{}
		for _, i := range rng.Perm(ids)[:1+rng.IntN(4)] {
			id := first + feature.ID(i)
			after := rowOf(id, testkit.RandomGeometry(rng, 10*rng.Float64(), 10*rng.Float64(), 1), step)
			if model[id] != nil && rng.IntN(3) == 0 {
				after = nil
			}
			writes.Rows = append(writes.Rows, wire.FromRowChange(feature.Ref{Layer: l.ID, ID: id}, model[id], after))
			if delete(model, id); after != nil {
				after.Version, model[id] = revision, after
			}
		}
		got, err := s.submit(writes)
		testkit.Check(s, err)
		testkit.Equal(s, "the revision", got, revision)
		s.wantRows("when the commit returns", s.Store(), l.ID, model)
	}
	before := s.catalog()
	testkit.Equal(s, "the count", before.Layers[0].Features, int64(len(model)))

	_, _, err = s.Compact(s.Context())
	testkit.Check(s, err)
	s.restart()
	s.wantRows("after compacting and a restart", s.Store(), l.ID, model)
	checked, err := s.Check(s.Context())
	testkit.Check(s, err)
	testkit.Equal(s, "the catalog is as it was", reflect.DeepEqual(checked, before), true)
	s.wantRows("in a backup", s.backup(), l.ID, model)
}

func (s *site) backup() *store.Store {
	var backup bytes.Buffer
	path := filepath.Join(s.TempDir(), "backup.db")
	_, err := s.Backup(s.Context(), &backup)
	testkit.Check(s, errors.Join(err, os.WriteFile(path, backup.Bytes(), 0o600)))
	copied, err := store.Open(path)
	testkit.Check(s, err)
	s.Cleanup(func() { testkit.Check(s, copied.Close()) })
	return copied
}

func ordersCommitsMadeAtOnce(s *site) {
	l, revisions := s.create(), make([]uint64, 16)
	var writers errgroup.Group
	for i := range revisions {
		writers.Go(func() (err error) {
			revisions[i], err = s.insert(l)
			return err
		})
	}
	testkit.Check(s, writers.Wait())
	for i, revision := range slices.Sorted(slices.Values(revisions)) {
		testkit.Equal(s, "the next revision", revision, uint64(i+2))
	}
	testkit.Equal(s, "rows", len(rowsOf(s, s.Store(), l.ID)), len(revisions))
}

func aRefusedCommitChangesNothing(s *site) {
	l, before := s.create(), s.catalog()
	id, err := s.Reserve(s.Context(), l.ID, 1)
	testkit.Check(s, err)
	writes := creating(newLayer("things"))
	writes.Rows = append(writes.Rows, wire.FromRowChange(feature.Ref{Layer: l.ID, ID: id}, nil, rowOf(id, testkit.Point(1, 1), 1)))
	_, err = s.submit(writes)
	testkit.Fails(s, err, feature.ErrExists, `"things"`)
	testkit.Equal(s, "the catalog is as it was", reflect.DeepEqual(s.catalog(), before), true)
	testkit.Equal(s, "rows", len(rowsOf(s, s.Store(), l.ID)), 0)
	revision, err := s.insert(l)
	testkit.Check(s, err)
	testkit.Equal(s, "the next revision", revision, before.Revision+1)
}

func neverGivesOutAnIDTwice(s *site) {
	l, last := s.create(), feature.ID(0)
	for _, count := range []int{1, 100, 7} {
		first, err := s.Reserve(s.Context(), l.ID, count)
		if testkit.Check(s, err); first <= last {
			s.Fatalf("ids from %d were given out after those up to %d", first, last)
		}
		last = first + feature.ID(count) - 1
		s.restart()
		s.view(func(snapshot store.Snapshot) {
			layer, err := snapshot.Layer(l.ID)
			testkit.Check(s, err)
			testkit.Equal(s, "the last is allowed", s.LastReserved(layer) >= last, true)
		})
	}
	_, err := s.Reserve(s.Context(), l.ID+1, 1)
	testkit.Fails(s, err, feature.ErrNotFound, "")
}

// stage stages and shares a layer of three points.
func (s *site) stage() (feature.Layer, map[feature.ID]*record.Row) {
	l, rows := newLayer("staged"), map[feature.ID]*record.Row{}
	staging, err := s.Stage(l.ID)
	testkit.Check(s, err)
	defer staging.Close()
	for id := feature.ID(1); id <= 3; id++ {
		g := testkit.Point(float64(id), 0)
		rows[id] = rowOf(id, g, int64(id))
		rows[id].Version = 1
		store.Describe(&l, g)
		testkit.Check(s, staging.Add(*rows[id], g))
	}
	testkit.Check(s, staging.Index(s.Context()))
	testkit.Check(s, s.Forget(s.Context(), 0)) // which must leave it alone
	testkit.Check(s, s.Share(s.Context(), l))
	return l, rows
}

func hidesAStagedLayerUntilACommit(s *site) {
	l, rows := s.stage()
	testkit.Equal(s, "layers", len(s.catalog().Layers), 0)
	_, err := s.submit(creating(l))
	testkit.Check(s, err)
	s.EndStaging(s.Context(), l.ID, false)
	s.restart()
	s.wantRows("after a restart", s.Store(), l.ID, rows)
	first, err := s.Reserve(s.Context(), l.ID, 1)
	testkit.Check(s, err)
	testkit.Equal(s, "a new id is above the staged ones", first > 3, true)
	_, err = s.Check(s.Context())
	testkit.Check(s, err)
}

func discardsAStagedLayer(s *site) {
	l, _ := s.stage()
	s.EndStaging(s.Context(), l.ID, true)
	s.view(func(snapshot store.Snapshot) {
		testkit.Equal(s, "layers that are left", len(snapshot.Unlisted())+len(snapshot.Catalog.Layers), 0)
	})
}

// stageBatch stages and shares a batch that updates the first of three rows, deletes the second, and adds one.
func (s *site) stageBatch(l feature.Layer, rows map[feature.ID]*record.Row) (*cairnv1.Writes, map[feature.ID]*record.Row) {
	added, err := s.Reserve(s.Context(), l.ID, 1)
	testkit.Check(s, err)
	after := map[feature.ID]*record.Row{1: rowOf(1, testkit.Point(50, 50), 7), 3: rows[3], added: rowOf(added, testkit.Point(4, 4), 8)}
	var runs *store.RunWriter
	packer := store.NewPacker(l.ID, func(run store.Run) error { return runs.Add(run) })
	runs = s.StageBatch(packer.ID())
	for _, id := range []feature.ID{1, 2, added} {
		testkit.Check(s, packer.Add(wire.FromRowChange(feature.Ref{Layer: l.ID, ID: id}, rows[id], after[id])))
	}
	batch, outlines, err := packer.Finish()
	testkit.Check(s, errors.Join(err, runs.Flush(), s.Store().Overlay(s.Context(), l.ID, batch.GetId())))
	testkit.Check(s, s.Forget(s.Context(), 0)) // which must leave it alone
	testkit.Check(s, s.ShareBatch(s.Context(), l.ID, batch.GetId()))
	after[1].Version, after[added].Version = s.catalog().Revision+1, s.catalog().Revision+1
	return &cairnv1.Writes{Batches: []*cairnv1.Batch{batch}, Outlines: outlines}, after
}

func (s *site) imported() (feature.Layer, map[feature.ID]*record.Row) {
	l, rows := s.stage()
	_, err := s.submit(creating(l))
	testkit.Check(s, err)
	s.EndStaging(s.Context(), l.ID, false)
	return l, rows
}

func hidesABatchUntilACommit(s *site) {
	l, before := s.imported()
	writes, after := s.stageBatch(l, before)
	batch := writes.GetBatches()[0]
	s.wantRows("before the commit", s.Store(), l.ID, before)
	testkit.Check(s, s.Submit(s.Context(), func() (*cairnv1.Commit, error) { return &cairnv1.Commit{Id: 7, Writes: writes}, nil }))
	s.wantRows("when the commit returns", s.Store(), l.ID, after)
	s.EndBatch(s.Context(), batch.GetId(), false)
	s.restart()
	_, err := s.Check(s.Context())
	testkit.Check(s, err)
	for when, from := range map[string]*store.Store{"after a restart": s.Store(), "in a backup": s.backup()} {
		s.wantRows(when, from, l.ID, after)
		testkit.Check(s, from.View(func(snapshot store.Snapshot) error {
			change, err := snapshot.Find(batch, 2)
			testkit.Equal(s, "the history has the deleted row "+when, bytes.Equal(change.GetBefore().GetAttributes(), before[2].Attributes), true)
			return err
		}))
	}
	testkit.Eventually(s, "the commit is forgotten", func() (forgotten bool) {
		testkit.Check(s, s.Forget(s.Context(), time.Nanosecond))
		s.view(func(snapshot store.Snapshot) { change, _ := snapshot.Find(batch, 2); forgotten = change == nil })
		return forgotten
	})
	s.wantRows("in a backup without the history", s.backup(), l.ID, after)
}

func discardsABatch(s *site) {
	l, before := s.imported()
	writes, _ := s.stageBatch(l, before)
	s.EndBatch(s.Context(), writes.GetBatches()[0].GetId(), true)
	s.view(func(snapshot store.Snapshot) {
		testkit.Equal(s, "batches that are left", len(snapshot.StagedBatches()), 0)
	})
	s.wantRows("afterwards", s.Store(), l.ID, before)
}

func forgetsOnlyOldHistory(s *site) {
	l := s.create()
	for range 2 {
		_, err := s.insert(l)
		testkit.Check(s, err)
	}
	kept := func(history time.Duration) (kept bool) {
		testkit.Check(s, s.Forget(s.Context(), history))
		s.view(func(snapshot store.Snapshot) {
			kept = snapshot.OldestKept() <= 1
			commit, err := snapshot.CommitAt(1)
			testkit.Check(s, err)
			testkit.Equal(s, "the first commit's id is known", commit != 0, true)
		})
		return kept
	}
	testkit.Equal(s, "kept without a limit", kept(0), true)
	testkit.Equal(s, "kept within an hour", kept(time.Hour), true)
	testkit.Eventually(s, "it is forgotten, once every server is known to have it", func() bool { return !kept(time.Nanosecond) })
	testkit.Equal(s, "rows", len(rowsOf(s, s.Store(), l.ID)), 2)
}

func keepsAccounts(s *site) {
	appending := func(text string, err error) func([]byte) ([]byte, error) {
		return func(old []byte) ([]byte, error) { return []byte(string(old) + text), err }
	}
	refusal := fault.New(feature.ErrInvalid, "refused")
	testkit.Check(s, s.UpdateAccounts(s.Context(), appending("a", nil)))
	testkit.Fails(s, s.UpdateAccounts(s.Context(), appending("b", refusal)), refusal, "")
	testkit.Check(s, s.UpdateAccounts(s.Context(), appending("c", nil)))
	s.restart()
	data, err := s.Accounts(s.Context())
	testkit.Check(s, err)
	testkit.Equal(s, "the accounts", string(data), "ac")
}
