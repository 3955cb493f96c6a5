//go:build postgis

package postgis_test

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"time"

	"golang.org/x/sync/errgroup"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/server"
	"cairn/internal/server/postgis"
	"cairn/internal/testing/pgtest"
	"cairn/internal/testing/testkit"
	"cairn/internal/testing/testserver"
	cairnv1 "cairn/proto/cairn/v1"
	"cairn/txn"
)

func serversAreNeverStale(s *site) {
	clients := [2]*client.Client{s.client, s.connect(s.serve())}
	s.load(points("things", 3000))
	for i := range int64(60) {
		writer, reader := clients[i%2], clients[1-i%2]
		_, err := writer.Update(s.Context(), setting("things", 7, "n", feature.Int(-i)))
		f, _, problem := reader.Get(s.Context(), "things", 7)
		testkit.Check(s, errors.Join(err, problem))
		s.equal(f.Get("n").String(), fmt.Sprint(-i))
	}
	trips := clients[1].Stats().RoundTrips
	s.commit(setting("things", 7, "n", feature.Int(1)))
	if f, _, _ := clients[1].Get(s.Context(), "things", 7); f.Get("n").Int() != 1 || clients[1].Stats().RoundTrips != trips {
		s.Error("the other server's client was not sent the change")
	}
}

func failsOverWithTheCacheIntact(s *site) {
	s.load(points("things", 9000))
	// A server that starts after these are gone cuts the layer into fewer pages than one that saw them.
	s.commit(func(tx *client.Tx) (err error) {
		for id := feature.ID(11); id <= 9000 && err == nil; id++ {
			err = tx.Delete("things", id)
		}
		return err
	})
	second := s.serve()
	roamer := s.connect(s.server, second)
	near := feature.Query{Window: &feature.Box{East: 0.015, North: 0.005}}
	_, err := testkit.Collect(roamer.Query(s.Context(), "things", near))
	testkit.Check(s, errors.Join(err, s.client.Close(), s.server.Stop()))
	s.client = s.connect(second)
	received := roamer.Stats().Bytes
	found, err := testkit.Collect(roamer.Query(s.Context(), "things", near))
	if testkit.Check(s, err); len(found) != 2 || roamer.Stats().Bytes != received {
		s.Fatalf("found %d features with %d more bytes", len(found), roamer.Stats().Bytes-received)
	}
	for n := range int64(2) {
		s.commit(setting("things", 1, "n", feature.Int(n)))
		s.commit(setting("things", 10, "n", feature.Int(n)))
		s.equal(s.column(roamer, "things", "n"), fmt.Sprintf("1=%d 2=2 3=3 4=4 5=5 6=6 7=7 8=8 9=9 10=%[1]d", n))
	}
}

func creating(id uint64) *cairnv1.Commit {
	return &cairnv1.Commit{Id: id, Writes: &cairnv1.Writes{Layers: []*cairnv1.LayerChange{{After: &cairnv1.Layer{Id: id, Name: fmt.Sprint(id)}}}}}
}

func appendsNothingAfterAChangeUnseen(s *site) {
	s.load(points("things", 1))
	s.sql(`UPDATE things SET n = 5`)
	s.sees("things", "n", "1=5")
	member := s.db.Join(lease)
	defer member.Leave(s.Context(), true)
	_, _, err := member.Append(s.Context(), &cairnv1.Mark{}, []*cairnv1.Commit{creating(5)})
	testkit.Check(s, err)
	s.sql(`UPDATE _cairn.head SET catalog = '\x0a0178'`) // that of a database named x
	_, _, err = member.Append(s.Context(), &cairnv1.Mark{}, []*cairnv1.Commit{creating(6)})
	testkit.Fails(s, err, postgis.ErrDiverged, "")
	s.equal(s.sql(`SELECT count(*) FROM _cairn.log`), "2")
}

func aFencedCommitIsNeverApplied(s *site) {
	revision, err := s.db.Fence(s.Context(), []uint64{5})
	testkit.Check(s, err)
	member := s.db.Join(lease)
	defer member.Leave(s.Context(), true)
	for range 2 { // as after a reply that was lost
		refused, _, err := member.Append(s.Context(), &cairnv1.Mark{Revision: revision}, []*cairnv1.Commit{creating(5), creating(6)})
		if testkit.Check(s, err); len(refused) != 1 || !errors.Is(refused[5], txn.ErrSessionOver) {
			s.Fatalf("refused %v", refused)
		}
	}
	s.equal(s.sql(`SELECT commit_id FROM _cairn.log`), "6")
}

func copiesToAFileAndBack(s *site) {
	s.sql(pipes)
	s.publish("pipes")
	s.load(points("things", 30_000), points("old", 2))
	s.commit(func(tx *client.Tx) (err error) {
		for id := feature.ID(1); id <= 4500 && err == nil; id++ {
			err = setting("things", id, "n", feature.Int(0))(tx)
		}
		return errors.Join(err, tx.Delete("things", 30_000))
	})
	drop := s.commit(func(tx *client.Tx) error { return tx.DropLayer("old") })
	everything := func() (all []feature.Feature, layers []feature.Layer, log []feature.Commit) {
		layers, err := s.client.Layers(s.Context())
		for _, layer := range layers {
			features, problem := testkit.Collect(s.client.Query(s.Context(), layer.Name, feature.Query{}))
			all, err = append(all, features...), errors.Join(err, problem)
		}
		testkit.Check(s, err)
		return all, layers, s.log()
	}
	features, layers, log := everything()
	layers[0].Table, layers[0].Fields[0].Rules = feature.Table{}, feature.Rules{} // which a copy has no table to give
	same := func(where string) {
		if f, l, c := everything(); !reflect.DeepEqual(f, features) || !reflect.DeepEqual(l, layers) || !reflect.DeepEqual(c, log) {
			s.Fatalf("the copy %s differs", where)
		}
	}
	path := filepath.Join(s.TempDir(), "copy.db")
	var backup bytes.Buffer
	_, err := s.db.Backup(s.Context(), &backup)
	testkit.Check(s, errors.Join(err, os.WriteFile(path, backup.Bytes(), 0o600)))
	_, err = s.db.Fill(s.Context(), bytes.NewReader(backup.Bytes()))
	testkit.Fails(s, err, feature.ErrExists, "already")
	s.url = s.postgres.Database(s)
	s.db = s.open(s.url)
	_, err = s.db.Fill(s.Context(), &backup)
	testkit.Check(s, err)
	s.client = s.connect(testserver.StartAt(s, path, server.Options{}))
	same("in a file")
	s.client = s.connect(s.serve())
	same("in PostgreSQL")
	_, err = s.client.Revert(s.Context(), drop, "")
	testkit.Check(s, err)
	s.equal(s.sql(`INSERT INTO things (n) VALUES (1); SELECT (SELECT count(*) FROM old), count(*), max(fid) FROM things`), "2|30000|30001")
	s.check()
}

func forgetsHistory(s *site) {
	s.load(points("things", 2), points("old", 2))
	testkit.Check(s, errors.Join(s.client.Close(), s.server.Stop()))
	forgetful := testserver.StartAt(s, s.url, server.Options{Lease: lease, ReplicaDir: s.TempDir(), History: 100 * time.Millisecond})
	s.client = s.connect(forgetful)
	s.commit(setting("things", 1, "n", feature.Int(5)))
	s.commit(func(tx *client.Tx) error { return tx.DropLayer("old") })
	testkit.Eventually(s, "all is forgotten", func() bool {
		return len(s.log()) == 0 && s.sql(`SELECT count(*) FROM pg_tables WHERE schemaname = '_cairn' AND tablename LIKE 'layer\_%'`) == "0"
	})
	s.server.Resume(s) // with a replica that the history no longer reaches
	s.equal(s.column(s.connect(s.server), "things", "n"), "1=5 2=2")
}

func noticesARestoredDatabase(s *site) {
	s.load(points("things", 2))
	s.sql(`CREATE TABLE backup AS SELECT catalog FROM _cairn.head`)
	s.commit(setting("things", 1, "n", feature.Int(5)))
	s.sql(`UPDATE _cairn.head SET catalog = (SELECT catalog FROM backup); DELETE FROM _cairn.log WHERE revision > 1; DELETE FROM _cairn.edits; UPDATE things SET n = fid`)
	s.sees("things", "n", "1=1 2=2")
}

func takesManyImportsAtOnce(s *site) {
	clients := [2]*client.Client{s.client, s.connect(s.serve())}
	var imports errgroup.Group
	for i := range 20 {
		imports.Go(func() error {
			_, err := clients[i%2].Import(s.Context(), "", points(fmt.Sprint("layer", i), 1))
			return err
		})
	}
	testkit.Check(s, imports.Wait())
}

func neverDisownsAnAppliedCommit(s *site) {
	s.load(points("things", 1))
	// The server's next reading of the log after it has appended fails, on a lock that is taken meanwhile.
	s.sql(`CREATE FUNCTION cut() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM set_config(''lock_timeout'', ''1ms'', false), pg_sleep(0.3); RETURN NULL; END';
		CREATE TRIGGER slow AFTER INSERT ON things EXECUTE FUNCTION cut()`)
	var blocking errgroup.Group
	conn := pgtest.Connect(s, s.url)
	blocking.Go(func() error {
		_, err := conn.Exec(s.Context(), `DO $$ BEGIN
			WHILE NOT EXISTS (SELECT FROM pg_stat_activity WHERE wait_event = 'PgSleep' AND datname = current_database() AND pid <> pg_backend_pid()) LOOP
				PERFORM pg_sleep(0.005), pg_stat_clear_snapshot();
			END LOOP;
			LOCK _cairn.accounts;
			PERFORM pg_sleep(0.8);
		END $$`)
		return err
	})
	s.commit(func(tx *client.Tx) error { _, err := tx.Insert("things", feature.Feature{}); return err })
	testkit.Check(s, blocking.Wait())
	s.equal(s.sql(`SELECT count(*) FROM things`), "2")
}

func endsASilentServersLocks(s *site) {
	s.load(points("things", 1))
	frozen := pgtest.Connect(s, s.url+"&application_name=cairn%207")
	for _, statements := range []string{`INSERT INTO _cairn.servers VALUES (7, 300000000, 1, 1, 0, 0, '{}', 2)`, `BEGIN; LOCK _cairn.turn`} {
		_, err := frozen.Exec(s.Context(), statements)
		testkit.Check(s, err)
	}
	s.commit(setting("things", 1, "n", feature.Int(7)))
	testkit.Fails(s, frozen.Ping(s.Context()), nil, "")
}
