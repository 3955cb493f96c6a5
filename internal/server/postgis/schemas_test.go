//go:build postgis

package postgis_test

import (
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/server/postgis"
	"cairn/internal/testing/pgtest"
	"cairn/internal/testing/testkit"
)

func (s *site) layer(name string) (found feature.Layer) {
	s.Helper()
	testkit.Check(s, s.client.View(s.Context(), func(tx *client.Tx) (err error) {
		found, err = tx.Layer(name)
		return err
	}))
	return found
}

func (s *site) insert(layer string, attributes ...feature.Attribute) {
	s.Helper()
	s.commit(func(tx *client.Tx) error {
		_, err := tx.Insert(layer, feature.Feature{Attributes: attributes})
		return err
	})
}

func (s *site) refuses(change func(*client.Tx) error, words string) {
	s.Helper()
	_, err := s.client.Update(s.Context(), change)
	testkit.Fails(s, err, feature.ErrInvalid, words)
}

func text(name, value string) feature.Attribute {
	return feature.Attribute{Name: name, Value: feature.Text(value)}
}

// notes returns those of a layer by its ids, which may be any.
func (s *site) notes(layer string) (ids map[string]feature.ID) {
	features, err := testkit.Collect(s.client.Query(s.Context(), layer, feature.Query{}))
	testkit.Check(s, err)
	ids = map[string]feature.ID{}
	for _, f := range features {
		ids[f.Get("note").String()] = f.ID
	}
	return ids
}

func TestInPostGISRowsSurviveEditsDeletesAndReverts(t *testing.T) {
	postgres := pgtest.Start(t)
	table := func(columns, values string) string {
		return fmt.Sprintf(`CREATE TABLE t (note text, %s); INSERT INTO t SELECT chr(96 + n), %s FROM generate_series(1, 3) n;`, columns, values)
	}
	for name, setup := range map[string]string{
		"a UUID key":     table("id uuid PRIMARY KEY DEFAULT gen_random_uuid(), geom geometry(Point, 27700)", "gen_random_uuid(), ST_Point(530000.123 + n, 180000.456, 27700)"),
		"a text key":     table(`"Nr. 'x' \%s" char(8) COLLATE "C" PRIMARY KEY`, `'{"' || n`),
		"a mixed key":    "CREATE TYPE side AS ENUM ('l', 'r');" + table("day timestamptz, side side, k numeric, PRIMARY KEY (side, day, k)", "now(), 'l', n / 3.0"),
		"keys down to 0": table("id int PRIMARY KEY", "2 - n"),
		"odd values": `CREATE DOMAIN code AS varchar(4) NOT NULL; CREATE DOMAIN shortcode AS code;` + table(
			"id int PRIMARY KEY, wide numeric(30, 10), free numeric, huge numeric, until date, since timestamp, tags text[], c shortcode, r real, span int4range",
			`n, 12345678901234567890.0123456789, 1.50, 1e400, 'infinity', '-infinity', '{x,"y z",NULL}', 'ab', 0.1, '[1,5)'`),
		"generated columns": table(`id int PRIMARY KEY, x float8, serial int GENERATED ALWAYS AS IDENTITY, geom geometry(Point, 4326) GENERATED ALWAYS AS (ST_Point(x, 5, 4326)) STORED`, "n, n"),
		"a TIN":             table("id int PRIMARY KEY, geom geometry(TinZ, 4326)", "n, 'SRID=4326;TIN(((0 0 0, 0 0 1, 0 1 0, 0 0 0)))'"),
		"an interval key":   table("k interval PRIMARY KEY, far timestamptz", "n * interval '1 day 1s', '294276-12-31'"),
		"a view": table("id serial PRIMARY KEY, geom geometry(Point, 4326), twice int GENERATED ALWAYS AS (2 * id) STORED", "n, ST_Point(n, 5, 4326)") +
			"ALTER TABLE t RENAME TO base; CREATE VIEW t AS SELECT *, upper(note) AS t FROM base WHERE id < 100",
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, postgres)
			s.sql(setup)
			const dump = `SELECT string_agg(ROW (t.*)::text, E'\n' ORDER BY note) FROM t`
			before := s.sql(dump)
			s.publish("t")
			ids := s.notes("t")
			s.commit(setting("t", ids["a"], "note", feature.Text("a2")))
			s.equal(s.sql(`SELECT string_agg(note, ' ' ORDER BY note) FROM t`), "a2 b c")
			s.sql(`SET TimeZone = 'Asia/Kolkata'; SET DateStyle = 'German'; SET IntervalStyle = iso_8601; UPDATE t SET note = 'a' WHERE note = 'a2'`)
			testkit.Eventually(t, "the same feature follows", func() bool { return s.notes("t")["a"] == ids["a"] })
			s.revert(s.commit(func(tx *client.Tx) error { return errors.Join(tx.Delete("t", ids["a"]), tx.Delete("t", ids["c"])) }))
			s.equal(s.sql(dump), before)
			s.equal(fmt.Sprint(s.notes("t")), fmt.Sprint(ids))
			s.check()
		})
	}
}

func TestInPostGISPaddingADecimalMakesNoCommitThatBlocksARevert(t *testing.T) {
	s := newSite(t, pgtest.Start(t))
	s.sql(`CREATE TABLE t (id int PRIMARY KEY, price numeric(30, 4), note text); INSERT INTO t VALUES (1, 12345678901234567890.0123)`)
	s.publish("t")
	edit := s.commit(setting("t", 1, "price", feature.Float(1.5)))
	s.commit(setting("t", 1, "note", feature.Text("later")))
	s.revert(edit)
	s.equal(s.sql(`SELECT price FROM t`), "12345678901234567890.0123")
}

func TestInPostGISAMappedKeyIsAFieldThatAnyoneMaySet(t *testing.T) {
	s := newSite(t, pgtest.Start(t))
	s.sql(`CREATE TABLE t (code text PRIMARY KEY DEFAULT 'auto', note text); INSERT INTO t VALUES ('b', 'two'), ('a', 'one')`)
	s.publish("t")
	s.sees("t", "code", "1=a 2=b")
	s.insert("t", text("note", "three"))
	s.commit(setting("t", 1, "code", feature.Text("z")))
	s.sees("t", "code", "1=z 2=b 3=auto")
	s.refuses(setting("t", 1, "code", feature.Text("b")), "duplicate key")

	s.equal(s.sql(`INSERT INTO t VALUES ('i'); UPDATE t SET code = 'u' WHERE code = 'i'; DELETE FROM t WHERE code = 'u';
		SELECT string_agg(key::text, '') FROM _cairn.changes WHERE noted >= now()`), "{i}{u}{i}{u}")
	s.sql(`DELETE FROM t WHERE code = 'b'; INSERT INTO t VALUES ('a', 'again'), ('x', 'brief'); DELETE FROM t WHERE code = 'x'`)
	s.sees("t", "code", "1=z 3=auto 4=a")
	s.sql(`BEGIN; TRUNCATE t; INSERT INTO t VALUES ('b', 'back'), ('z', 'kept'), ('n', 'new'); COMMIT`)
	s.sees("t", "note", "1=kept 2=back 5=new")
	s.check()

	s.sql(`ALTER TABLE t DISABLE TRIGGER cairn_rows; INSERT INTO t VALUES ('unseen', ''); ALTER TABLE t ENABLE ALWAYS TRIGGER cairn_rows`)
	if _, err := s.db.Check(t.Context()); err == nil || !strings.Contains(err.Error(), `the row "unseen"`) {
		t.Errorf("the check gave %v", err)
	}
	testkit.Check(t, s.db.Unpublish(t.Context(), "t", ""))
	s.equal(s.sql(`SELECT count(*) FROM pg_class WHERE relname LIKE 'keys%'`), "0")
}

func TestInPostGISALayerKeepsItsIDsWhenItsTableGetsAKeyBelowOne(t *testing.T) {
	s := newSite(t, pgtest.Start(t))
	s.sql(`CREATE TABLE t (n int PRIMARY KEY, note text); INSERT INTO t VALUES (7, 'seven')`)
	layer := s.publish("t")
	s.sql(`INSERT INTO t VALUES (0, 'zero')`)
	s.sees("t", "n", "7=7 8=0")
	s.insert("t", text("note", "next"))
	s.sees("t", "n", "7=7 8=0 9=8")
	testkit.Equal(t, "the layer", s.layer("t").ID, layer.ID)
	s.check()
}

func TestInPostGISViewsStateTheirFreshnessAndLoseNoEdit(t *testing.T) {
	s := newSite(t, pgtest.Start(t))
	s.sql(pipes + `; CREATE VIEW live AS SELECT * FROM pipes; CREATE VIEW totals AS SELECT material, count(*) FROM pipes GROUP BY 1;
		CREATE MATERIALIZED VIEW frozen AS SELECT gid, bore FROM pipes`)
	_, _, err := s.db.Publish(t.Context(), postgis.Publication{Table: "totals"})
	testkit.Fails(t, err, feature.ErrInvalid, "--key")
	_, _, err = s.db.Publish(t.Context(), postgis.Publication{Table: "totals", Key: "count"})
	testkit.Fails(t, err, feature.ErrInvalid, "null or repeated (1)")
	for _, p := range []postgis.Publication{{Table: "totals", Key: "material, count", Refresh: time.Second}, {Table: "live", Refresh: time.Hour}, {Table: "frozen"}} {
		_, _, err := s.db.Publish(t.Context(), p)
		testkit.Check(t, err)
	}
	testkit.Equal(t, "totals", s.layer("totals").Table, feature.Table{Name: "public.totals", ReadOnly: true, NoGeometry: true, Refresh: time.Second})
	s.refuses(func(tx *client.Tx) error { return tx.Delete("frozen", 1) }, "read-only")
	testkit.Eventually(t, "the first poll is over", func() bool { return s.sql(`SELECT count(*) FROM _cairn.polls`) == "3" })

	s.sql(`UPDATE pipes SET bore = 11, material = 'pvc' WHERE gid = 1; REFRESH MATERIALIZED VIEW frozen`)
	s.sees("totals", "material", "2=lead 3=pvc")
	s.sees("frozen", "bore", "1=11 2=20")
	s.commit(func(tx *client.Tx) error {
		f, _, err := tx.Get("live", 1)
		return errors.Join(err, setting("live", 1, "bore", feature.Float(f.Get("bore").Float()+1))(tx))
	})
	s.equal(s.sql(`SELECT bore FROM pipes WHERE gid = 1`), "12.00")
	s.insert("live")
	s.sees("live", "material", "1=pvc 2=lead 3=iron")
}

func TestInPostGISConstraintsReachTheClientAsRules(t *testing.T) {
	s := newSite(t, pgtest.Start(t))
	s.sql(`CREATE SCHEMA "Net"; CREATE TYPE state AS ENUM ('planned', 'built'); CREATE TABLE "Net".owners (code text PRIMARY KEY);
		CREATE TABLE "Net".t (id serial PRIMARY KEY, name varchar(3) NOT NULL, state state, owner text REFERENCES "Net".owners, twice int GENERATED ALWAYS AS (2 * id) STORED);
		INSERT INTO "Net".t (name) VALUES ('a'); CREATE TABLE "Net".keyless (a int); CREATE TABLE owners (id int PRIMARY KEY);
		CREATE TABLE "Net".parts (id int PRIMARY KEY) PARTITION BY HASH (id); CREATE TABLE "Net".part PARTITION OF "Net".parts FOR VALUES WITH (MODULUS 1, REMAINDER 0)`)
	s.publish("owners")
	done, err := s.db.PublishSchema(t.Context(), "Net", postgis.Publication{})
	testkit.Check(t, err)
	s.equal(fmt.Sprint(len(done.Layers), done.Layers[0].Name), "3Net.owners")
	s.equal(strings.Join(done.Skipped, "\n"), `Net.keyless: the table Net.keyless has no key; give it one with ALTER TABLE "Net"."keyless" ADD cairn_id bigserial UNIQUE
Net.part: it is a partition of "Net".parts`)
	for i, want := range []feature.Rules{{Required: true, MaxLength: 3}, {Choices: feature.ChoicesOf("planned", "built")}, {Table: "Net.owners", Column: "code"}, {Computed: true}} {
		testkit.Equal(t, "rules", s.layer("t").Fields[i].Rules, want)
	}
	s.refuses(setting("t", 1, "name", feature.Value{}), `"name" needs a value`)
	s.refuses(setting("t", 1, "name", feature.Text("four")), "at most 3 characters")
	s.refuses(setting("t", 1, "state", feature.Text("gone")), "one of planned, built")
	s.refuses(setting("t", 1, "twice", feature.Int(9)), "computed")
	s.refuses(setting("t", 1, "owner", feature.Text("nobody")), "foreign key")
	s.refuses(func(tx *client.Tx) error {
		_, err := tx.Insert("t", feature.Feature{Geometry: testkit.Point(1, 2)})
		return err
	}, "no geometry column")

	s.sql(`ALTER TABLE "Net".t ALTER name DROP NOT NULL`)
	testkit.Eventually(t, "the rule goes", func() bool { return !s.layer("t").Fields[0].Rules.Required })
	s.commit(setting("t", 1, "name", feature.Value{}))
}

func TestInPostGISATableOfAnotherOwnerIsPublishedAndLeftAsItWas(t *testing.T) {
	postgres := pgtest.Start(t)
	s := &site{T: t, postgres: postgres, url: postgres.Database(t)}
	s.sql(`CREATE EXTENSION IF NOT EXISTS postgis; CREATE ROLE guest LOGIN; DO $$ BEGIN EXECUTE format('GRANT CREATE ON DATABASE %I TO guest', current_database()); END $$;
		CREATE TABLE t (id int GENERATED ALWAYS AS IDENTITY PRIMARY KEY, note text); INSERT INTO t (note) VALUES ('a'); CREATE TABLE seen AS TABLE t; ALTER TABLE seen ADD PRIMARY KEY (id);
		GRANT SELECT, INSERT, UPDATE, DELETE, TRIGGER ON t TO guest; GRANT SELECT ON seen TO guest`)
	guest := &site{T: t, postgres: postgres, url: s.url + "&user=guest"}
	guest.server, guest.db = guest.serve(), guest.open(guest.url)
	guest.client = guest.connect(guest.server)
	guest.publish("t")
	testkit.Equal(t, "read-only", guest.publish("seen").Table.ReadOnly, true)
	guest.insert("t", text("note", "b"))
	s.sql(`UPDATE t SET note = upper(note); UPDATE seen SET note = 'x'`)
	guest.sees("t", "note", "1=A 2=B")
	guest.sees("seen", "note", "1=x")
	testkit.Check(t, guest.db.Unpublish(t.Context(), "t", ""))
	s.equal(s.sql(`SELECT count(*) FROM pg_trigger WHERE tgrelid = 't'::regclass`), "0")
}

func TestInPostGISAnImportAndARetypingKeepExactTypes(t *testing.T) {
	s := newSite(t, pgtest.Start(t))
	const id = "A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11"
	price, _ := feature.Decimal("12345678901234567890.0123456789")
	seen := feature.ZonedTime(time.Date(2024, 7, 1, 9, 30, 0, 0, time.FixedZone("", 19800)))
	s.load(testkit.Layer("t",
		feature.Feature{Attributes: []feature.Attribute{{Name: "price", Value: price}, text("ref", id), {Name: "seen", Value: seen}}},
		feature.Feature{Attributes: []feature.Attribute{{Name: "price", Value: feature.Float(1e-7)}, text("ref", "none")}}))
	s.sql(`CREATE INDEX mine ON t (ref)`)
	r, err := s.client.Retype(t.Context(), client.Retyping{Layer: "t", Field: feature.Field{Name: "ref", Type: feature.TypeText, Form: feature.FormUUID}, Force: true})
	testkit.Check(t, err)
	const dump = `SELECT concat_ws(' ', price, ref, pg_typeof(price), pg_typeof(ref), to_regclass('mine')) FROM t ORDER BY fid`
	s.equal(s.sql(dump), price.String()+" "+strings.ToLower(id)+" numeric uuid mine\n0.0000001 numeric uuid mine")
	s.check()
	s.revert(r.Revision)
	s.equal(s.sql(dump), price.String()+" "+id+" numeric text mine\n0.0000001 none numeric text mine")
	s.sql(`UPDATE t SET ref = 'outside' WHERE fid = 1`)
	s.sees("t", "ref", "1=outside 2=none")
	s.sees("t", "seen", "1=2024-07-01T09:30:00+05:30 2=NULL")
	s.check()
}

func TestInPostGISARevertUndoesWhatForeignKeysAndDefaultsDid(t *testing.T) {
	s := newSite(t, pgtest.Start(t))
	s.sql(`CREATE TABLE tree (id serial PRIMARY KEY, up int REFERENCES tree ON DELETE CASCADE, note text DEFAULT 'new'); INSERT INTO tree VALUES (3, NULL, 'root'), (2, 3, 'branch'), (1, 2, 'leaf');
		CREATE TABLE extra (id int PRIMARY KEY REFERENCES tree ON DELETE CASCADE); CREATE TABLE tags (k text PRIMARY KEY, of int REFERENCES tree ON DELETE SET NULL);
		INSERT INTO extra VALUES (1); INSERT INTO tags VALUES ('a', 2); CREATE TABLE audit (id serial PRIMARY KEY);
		CREATE FUNCTION audited() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN INSERT INTO audit DEFAULT VALUES; RETURN NULL; END $$;
		CREATE TRIGGER audited AFTER DELETE ON tags EXECUTE FUNCTION audited(); CREATE TRIGGER audited AFTER DELETE ON extra FOR EACH ROW EXECUTE FUNCTION audited()`)
	_, err := s.db.PublishSchema(t.Context(), "public", postgis.Publication{})
	testkit.Check(t, err)
	const dump = `SELECT array_agg(t ORDER BY id), (TABLE extra), (SELECT of FROM tags) FROM tree t`
	before := s.sql(dump)
	s.revert(s.commit(func(tx *client.Tx) error { return tx.Delete("tree", 3) }))
	s.equal(s.sql(dump)+s.sql(`SELECT count(*) FROM audit`), before+"1")
	s.revert(s.commit(func(tx *client.Tx) error { _, err := tx.Insert("tree", feature.Feature{}); return err }))
	s.equal(s.sql(dump), before)
	s.check()
}

func TestInPostGISSyncKeepsBackOnlyWhatATableRefuses(t *testing.T) {
	s := newSite(t, pgtest.Start(t))
	s.sql(`CREATE TABLE t (id int PRIMARY KEY, note text UNIQUE, n text); INSERT INTO t VALUES (1, 'a'), (2, 'b'), (3, 'c')`)
	s.publish("t")
	edits, err := s.client.OpenEdits(filepath.Join(t.TempDir(), "edits"))
	testkit.Check(t, err)
	defer edits.Close()
	testkit.Check(t, errors.Join(edits.Change(t.Context(), setting("t", 2, "note", feature.Text("a"))), edits.Change(t.Context(), setting("t", 3, "n", feature.Text("8")))))
	s.sql(`ALTER TABLE t ALTER n TYPE int USING n::int`)
	testkit.Eventually(t, "the field has its new type", func() bool { return s.layer("t").Fields[1].Type == feature.TypeInt })
	outcome, err := edits.Sync(t.Context(), "")
	testkit.Check(t, err)
	s.equal(fmt.Sprint(outcome.Committed, outcome.Clashes[0].Ref.ID, " ", outcome.Clashes[0].Reason), `1 2 PostgreSQL refuses it: duplicate key value violates unique constraint "t_note_key"`)
	s.sees("t", "n", "1=NULL 2=NULL 3=8")
}

func TestInPostGISReplacingByAKeyPassesOverHowValuesAreWritten(t *testing.T) {
	s := newSite(t, pgtest.Start(t))
	const id = "A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11"
	s.sql(`CREATE TABLE t (k uuid PRIMARY KEY, price numeric, doc jsonb, until date, note text); INSERT INTO t VALUES ('` + id + `', 19.90, '{"a": 1}', 'infinity', 'old')`)
	s.publish("t")
	file := testkit.Layer("t", feature.Feature{Attributes: []feature.Attribute{
		text("k", id), {Name: "price", Value: feature.Float(19.9)}, {Name: "doc", Value: feature.JSON(`{"a":1}`)}, {Name: "until"}, text("note", "new"),
	}})
	file.IfExists, file.Key = feature.Replace, "k"
	s.load(file)
	s.sees("t", "note", "1=new")
	s.equal(s.sql(`SELECT price, until FROM t`), "19.90|infinity")
}
