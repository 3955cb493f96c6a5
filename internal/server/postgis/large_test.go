//go:build postgis

package postgis_test

import (
	"bytes"
	"fmt"
	"strings"

	"golang.org/x/sync/errgroup"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/testing/pgtest"
	"cairn/internal/testing/testkit"
)

// heavy returns an import of so many features that is too large for an ordinary commit. Its field n counts on from first.
func heavy(how feature.IfExists, first, count int) feature.NewLayer {
	features := make([]feature.Feature, count)
	for i := range features {
		features[i] = testkit.With(testkit.Point(float64(first+i)/100, 1), "n", feature.Int(int64(first+i)))
		features[i].Set("note", feature.Text(strings.Repeat("x", 3<<20/count)))
	}
	layer := testkit.Layer("things", features...)
	layer.IfExists = how
	return layer
}

func (s *site) things() feature.Layer {
	layers, err := s.connect(s.server).Layers(s.Context())
	testkit.Check(s, err)
	layer, _ := feature.Catalog{Layers: layers}.Named("things")
	return layer
}

func (s *site) revert(revision uint64) {
	s.Helper()
	_, err := s.client.Revert(s.Context(), revision, "")
	testkit.Check(s, err)
}

// agree fails unless some clients, the table and the check all find the same.
func (s *site) agree(want string, clients ...*client.Client) {
	s.Helper()
	s.equal(s.sql(`SELECT count(*) || ' ' || coalesce(sum(n), 0) FROM things`), want)
	for _, c := range clients {
		s.equal(s.column(c, "things", "n"), s.sql(`SELECT coalesce(string_agg(fid || '=' || n, ' ' ORDER BY fid), '') FROM things`))
	}
	s.check()
}

func largeImportsKeepTheTable(s *site) {
	other := s.connect(s.serve())
	s.load(points("things", 3))
	edit := s.commit(setting("things", 1, "n", feature.Int(0)))
	s.sql(`CREATE VIEW low AS SELECT fid FROM things WHERE n < 2; CREATE INDEX by_n ON things (n); GRANT SELECT ON things TO PUBLIC`)
	const extras = `SELECT oid || relacl::text || to_regclass('by_n') || to_regclass('low') FROM pg_class WHERE relname = 'things'`
	id, table := s.things().ID, s.sql(extras)
	s.agree("3 5", other)

	s.load(heavy(feature.Append, 4, 97))
	s.agree("100 5049", s.client, other)
	s.revert(edit)
	keyed := heavy(feature.Replace, 51, 100)
	keyed.Key = "n"
	s.load(keyed)
	s.agree("100 10050", s.client, other)
	testkit.Equal(s, "a matched feature", s.get("things", 60).Get("n"), feature.Int(60))
	s.load(heavy(feature.Replace, 1, 10))
	s.agree("10 55", s.client, other)
	s.revert(s.things().Revision)
	newcomer := s.connect(s.serve())
	s.agree("100 10050", s.client, other, newcomer)
	s.equal(fmt.Sprint(s.things().ID, s.sql(extras)), fmt.Sprint(id, table))

	versions := func(c *client.Client) (text string) {
		for commit, err := range c.Log(s.Context(), client.Scope{Layer: "things", Feature: 60}) {
			testkit.Check(s, err)
			text += fmt.Sprint(commit.Revision, " ")
		}
		f, _, err := c.Get(s.Context(), "things", 60)
		return fmt.Sprint(text, f.Version, err)
	}
	s.equal(versions(newcomer), "7 6 5 3 7 <nil>")
	var backup bytes.Buffer
	_, err := s.db.Backup(s.Context(), &backup)
	testkit.Check(s, err)
	copied := newSite(s.T, s.postgres)
	_, err = copied.db.Restore(s.Context(), &backup, "")
	testkit.Check(s, err)
	copied.client = copied.connect(copied.serve())
	s.equal(versions(copied.client), versions(newcomer))
	copied.revert(7)
	copied.agree("10 55", copied.client)
}

func largeOutsideWritesKeepTheLayer(s *site) {
	other := s.connect(s.serve())
	s.load(points("things", 3))
	edit, id := s.commit(setting("things", 1, "n", feature.Int(0))), s.things().ID
	s.agree("3 5", other)
	await := func(statements string) feature.Layer {
		was := s.things().Revision
		s.sql(statements)
		testkit.Eventually(s, "it is a commit", func() bool { return s.sql(`SELECT max(revision) FROM _cairn.log`) != fmt.Sprint(was) })
		s.column(s.client, "things", "n") // which waits for it
		return s.things()
	}
	// The triggers note far more writes than there are changes.
	flood := await(`UPDATE things SET n = 3 WHERE fid = 2; INSERT INTO _cairn.changes (source, id) SELECT source, generate_series(1, 50001) FROM _cairn.layers`)
	s.agree("3 6", s.client, other)
	truncated := await(`TRUNCATE things`)
	s.agree("0 0", s.client, other)
	s.revert(truncated.Revision)
	altered := await(`ALTER TABLE things ADD depth int DEFAULT 4`)
	s.equal(s.column(other, "things", "depth"), "1=4 2=4 3=4")
	for _, revision := range []uint64{altered.Revision, flood.Revision, edit} {
		s.revert(revision)
	}
	s.agree("3 6", s.client, other)
	s.equal(fmt.Sprint(s.things().ID, s.log()[2].Author, len(s.log()[2].Changes), s.column(other, "things", "n")), fmt.Sprint(id, "postgres", 1, "1=1 2=2 3=3"))
}

func aLargeAppendTakesTheTablesDefaults(s *site) {
	s.sql(`CREATE TABLE things (fid serial PRIMARY KEY, n int CHECK (n < 50), note text, kind text DEFAULT 'well', geom geometry(Point, 3857))`)
	s.publish("things")
	_, err := s.client.Import(s.Context(), "", heavy(feature.Append, 41, 10))
	testkit.Fails(s, err, feature.ErrInvalid, "check constraint")
	s.equal(s.sql(`SELECT (SELECT count(*) FROM things) + (SELECT count(*) FROM _cairn.batches)`), "0")
	s.load(heavy(feature.Append, 1, 2))
	s.sees("things", "kind", "11=well 12=well")
	_, err = s.client.Import(s.Context(), "", heavy(feature.Replace, 1, 2))
	testkit.Fails(s, err, feature.ErrInvalid, `would drop the text field "kind"`)
	s.agree("2 3", s.client)
}

func aLargeCommitHoldsUpOnlyWhatItMust(s *site) {
	s.load(heavy(feature.Refuse, 1, 2), points("others", 1))
	// Each large write stops at this trigger, for as long as the test holds the lock.
	s.sql(`CREATE FUNCTION pause() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN PERFORM pg_advisory_xact_lock_shared(7); RETURN NEW; END $$;
		CREATE TRIGGER pause BEFORE INSERT ON things FOR EACH ROW EXECUTE FUNCTION pause()`)
	holder := pgtest.Connect(s, s.url)
	during := func(layer feature.NewLayer, meanwhile func(*errgroup.Group)) {
		_, err := holder.Exec(s.Context(), `SELECT pg_advisory_lock(7)`)
		testkit.Check(s, err)
		var work errgroup.Group
		work.Go(func() error { _, err := s.client.Import(s.Context(), "", layer); return err })
		testkit.Eventually(s, "the import is writing", func() bool {
			return s.sql(`SELECT count(*) FROM pg_locks WHERE objid = 7 AND NOT granted AND database = (SELECT oid FROM pg_database WHERE datname = current_database())`) == "1"
		})
		meanwhile(&work)
		_, err = holder.Exec(s.Context(), `SELECT pg_advisory_unlock(7)`)
		testkit.Check(s, err)
		testkit.Check(s, work.Wait())
	}
	during(heavy(feature.Append, 3, 2), func(*errgroup.Group) { s.commit(setting("things", 1, "n", feature.Int(0))) })
	s.agree("4 9", s.client)
	keyed := heavy(feature.Replace, 2, 4)
	keyed.Key = "n"
	during(keyed, func(work *errgroup.Group) {
		work.Go(func() error {
			_, err := s.connect(s.server).Update(s.Context(), setting("things", 2, "n", feature.Int(20)))
			return err
		})
		s.commit(setting("others", 1, "n", feature.Int(0)))
	})
	s.agree("4 32", s.client)
}

// asFormat1 starts the server again on the schema as that format has it, after some more statements.
func (s *site) asFormat1(statements string) {
	testkit.Check(s, s.server.Stop())
	s.sql(`DROP TABLE _cairn.runs, _cairn.batches, _cairn.polls; DROP FUNCTION _cairn.keys_of;
		ALTER TABLE _cairn.changes DROP key, DROP cause; ALTER TABLE _cairn.edits DROP batch; ALTER TABLE _cairn.layers DROP flooded, DROP problem;
		ALTER TABLE _cairn.servers DROP format; UPDATE _cairn.head SET format = 1;
		DROP FUNCTION _cairn.converted; CREATE FUNCTION _cairn.degrees(geometry) RETURNS bytea RETURN NULL::bytea;` + statements)
	s.server = s.serve()
	s.client = s.connect(s.server)
}

func takesOverFormat1(s *site) {
	s.load(points("things", 3))
	edit := s.commit(setting("things", 1, "n", feature.Int(0)))
	s.asFormat1("")
	s.load(heavy(feature.Append, 4, 2))
	s.revert(edit)
	s.agree("5 15", s.client)
	_, err := pgtest.Connect(s, s.url).Exec(s.Context(), `INSERT INTO _cairn.servers VALUES (7, 300000000, 1, 1, 0, 0, '{}')`)
	testkit.Fails(s, err, nil, "not-null") // which is how a server of format 1 would renew its lease
}
