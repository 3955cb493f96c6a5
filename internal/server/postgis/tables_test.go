//go:build postgis

package postgis_test

import (
	"errors"
	"math"
	"reflect"
	"strings"
	"time"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/server/postgis"
	"cairn/internal/testing/pgtest"
	"cairn/internal/testing/testkit"
)

func (s *site) columns(table string) string {
	return s.sql(`SELECT string_agg(attname || ' ' || format_type(atttypid, atttypmod), ', ' ORDER BY attnum) FROM pg_attribute WHERE attrelid = to_regclass('` + table + `') AND attnum > 0 AND NOT attisdropped`)
}

func layersAreOrdinaryTables(s *site) {
	const name = `a"; DROP TABLE x; --`
	f := feature.Feature{Geometry: feature.Geometry{Type: feature.Point, Layout: feature.XYZ, Coords: []float64{1.5, 2, 30}}, Attributes: []feature.Attribute{
		{Name: "fid", Value: feature.Text("tab\t\\N 北京\x00")}, {Name: "xmin", Value: feature.Int(math.MinInt64)}, {Name: "$1 @x %s", Value: feature.Float(0.1)},
		{Name: "open", Value: feature.Bool(true)}, {Name: "day", Value: feature.Date(time.Date(-43, 3, 15, 0, 0, 0, 0, time.UTC))},
		{Name: "at", Value: feature.Time(time.UnixMicro(1e15 + 1))}, {Name: "raw", Value: feature.Bytes([]byte{0, 255})}, {Name: "doc", Value: feature.JSON(`{"a": [1]}`)},
	}}
	unclosed := feature.Geometry{Type: feature.Polygon, Parts: []feature.Geometry{testkit.Line(0, 0, 1, 0, 1, 1)}}
	s.load(testkit.Layer(name, f, testkit.With(unclosed, "doc", feature.Text("plain")), feature.Feature{}))
	table := `"a""; DROP TABLE x; --"`
	s.equal(s.columns(table), "fid_2 bigint, geom geometry, fid text, xmin_2 bigint, $1 @x %s double precision, open boolean, day date, at timestamp with time zone, raw bytea, doc json")
	first := "1|POINT Z (1.5 2 30)|tab\t\\N 北京\uFFFD|-9223372036854775808|0.1|t|0044-03-15 BC|2001-09-09 01:46:40.000001+00|\\x00ff|{\"a\": [1]}"
	selection := `SET TimeZone = UTC; SELECT fid_2, ST_AsText(geom), fid, xmin_2, "$1 @x %s", open, day, at, raw, doc FROM ` + table
	s.equal(s.sql(selection+` ORDER BY 1`), first+"\n2|POLYGON((0 0,1 0,1 1))|∅|∅|∅|∅|∅|∅|∅|\"plain\"\n3|∅|∅|∅|∅|∅|∅|∅|∅|∅")
	s.equal(s.sql(`SELECT f_table_schema, srid FROM geometry_columns`), "public|4326")
	// A commit writes what an import does, and nothing that the table makes of it comes back as a change.
	s.commit(func(tx *client.Tx) error { _, err := tx.Insert(name, f); return err })
	s.equal(s.sql(selection+` WHERE fid_2 = 4`), "4"+first[1:])
	s.sql(`UPDATE ` + table + ` SET open = open`)
	s.commit(func(tx *client.Tx) error { return tx.Delete(name, 3) })
	if got := s.get(name, 4); len(s.log()) != 3 || !reflect.DeepEqual(got.Attributes, f.Attributes) {
		s.Errorf("%d commits, and the feature is %v", len(s.log()), got)
	}
	s.check()
}

func tablesFollowTheirLayers(s *site) {
	s.sql(`CREATE TABLE wells (mine text)`)
	s.commit(func(tx *client.Tx) error {
		err := tx.CreateLayer(feature.Layer{Name: "wells", Fields: []feature.Field{{Name: "a", Type: feature.TypeInt}, {Name: "b", Type: feature.TypeText}}})
		_, problem := tx.Insert("wells", testkit.With(testkit.Point(1, 2), "a", feature.Int(7)))
		return errors.Join(err, problem)
	})
	s.equal(s.columns("wells")+"; "+s.columns("wells_2"), "mine text; fid bigint, geom geometry, a bigint, b text")
	s.commit(func(tx *client.Tx) error {
		return errors.Join(tx.RenameField("wells", "a", "c"), tx.RenameField("wells", "b", "a"), tx.RenameField("wells", "c", "b"),
			tx.AddField("wells", "dug", feature.TypeDate), tx.RenameLayer("wells", "bores"))
	})
	s.equal(s.columns("bores"), "fid bigint, geom geometry, b bigint, a text, dug date")
	undo := func(revision uint64) {
		_, err := s.client.Revert(s.Context(), revision, "")
		testkit.Check(s, err)
		s.equal(s.sql(`SELECT b FROM bores`)+" "+s.column(s.client, "bores", "b"), "7 1=7")
	}
	revision := s.commit(func(tx *client.Tx) error { return tx.DropField("bores", "b") })
	s.equal(s.columns("bores"), "fid bigint, geom geometry, a text, dug date")
	undo(revision)
	revision = s.commit(func(tx *client.Tx) error { return tx.DropLayer("bores") })
	s.equal(s.columns("bores"), "∅")
	undo(revision)
	replacement := points("bores", 2)
	replacement.IfExists = feature.Replace
	s.load(replacement)
	replacement.IfExists = feature.Append
	s.load(replacement)
	s.equal(s.sql(`SELECT string_agg(fid || '=' || n, ' ' ORDER BY fid) FROM bores`), "2=1 3=2 4=1 5=2")
	s.check()
}

func ownTablesTakeOutsideWrites(s *site) {
	s.load(points("things", 3))
	insert := func(tx *client.Tx) error {
		_, err := tx.Insert("things", testkit.With(testkit.Point(0, 0), "n", feature.Int(0)))
		return err
	}
	s.commit(insert)
	s.sees("things", "n", "1=1 2=2 3=3 4=0")
	s.sql(`UPDATE things SET n = 10 WHERE fid = 1; DELETE FROM things WHERE fid = 2; INSERT INTO things (n) VALUES (50); UPDATE things SET fid = 30 WHERE fid = 3`)
	s.sees("things", "n", "1=10 4=0 5=50 30=3")
	s.commit(insert)
	s.sees("things", "n", "1=10 4=0 5=50 30=3 31=0")
	if c := s.log()[2]; c.Author != "postgres" || len(c.Changes) != 5 {
		s.Errorf("the outside transaction became %+v", c)
	}
	s.check()
}

func publishesInAnySystem(s *site) {
	s.sql(pipes + `; CREATE ROLE surveyor; GRANT ALL ON pipes TO surveyor`)
	layer := s.publish("pipes")
	if layer.CRS != "EPSG:2154" || layer.Features != 2 || layer.Fields[1].Type != feature.TypeFloat {
		s.Fatalf("the layer is %+v", layer)
	}
	// The origin of Lambert-93.
	if at := s.get("pipes", 1).Geometry.Parts[0].Coords; math.Abs(at[0]-3) > 1e-9 || math.Abs(at[1]-46.5) > 1e-9 {
		s.Errorf("the pipe starts at %v", at)
	}
	s.commit(func(tx *client.Tx) error {
		_, err := tx.Insert("pipes", testkit.With(testkit.Line(3, 46.5, 3.001, 46.5), "bore", feature.Float(1.239)))
		return err
	})
	s.equal(s.sql(`SELECT gid, material, bore, ST_AsText(ST_SnapToGrid(geom, 1)) FROM pipes WHERE gid > 2`), "3|iron|1.24|MULTILINESTRING((700000 6600000,700077 6600000))")
	s.sql(`SET ROLE surveyor; UPDATE pipes SET material = 'steel' WHERE gid = 2`)
	s.sees("pipes", "material", "1=clay 2=steel 3=iron")
	s.sees("pipes", "bore", "1=10 2=20 3=1.24")
	s.sql(`CREATE SCHEMA "Odd"; CREATE TABLE "Odd"."Parts" (id int NOT NULL UNIQUE, tags text[], place geography(Point)) PARTITION BY RANGE (id);
		CREATE TABLE low PARTITION OF "Odd"."Parts" DEFAULT; INSERT INTO low VALUES (5, '{a,b}', 'POINT(1 2)')`)
	s.publish(`"Odd"."Parts"`)
	s.commit(func(tx *client.Tx) error {
		_, err := tx.Insert("Parts", testkit.With(testkit.Point(3, 4), "tags", feature.Text("{c}")))
		return err
	})
	s.sql(`UPDATE low SET tags = tags || '{z}'`)
	s.sees("Parts", "tags", "5={a,b,z} 6={c,z}")
	s.check()
	s.sql(`TRUNCATE low`)
	s.sees("Parts", "tags", "")
}

func writesOnlyWhatChanged(s *site) {
	s.sql(pipes + `; CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE ''written''; END';
		CREATE TRIGGER untouched BEFORE UPDATE OF geom, bore ON pipes FOR EACH ROW EXECUTE FUNCTION refuse()`)
	s.publish("pipes")
	before := s.sql(`SELECT geom FROM pipes WHERE gid = 1`)
	s.commit(setting("pipes", 1, "material", feature.Text("copper")))
	s.equal(s.sql(`SELECT geom, material FROM pipes WHERE gid = 1`), before+"|copper")
	s.sql(`DROP TRIGGER untouched ON pipes`)
	moved := s.get("pipes", 2)
	moved.Geometry.Parts[0].Coords[0] = 2.5
	s.commit(func(tx *client.Tx) error { return tx.Update("pipes", moved) })
	if len(s.log()) != 3 || !s.get("pipes", 2).Geometry.Equal(moved.Geometry) {
		s.Errorf("the way to the table's system and back made a commit: %+v", s.log())
	}
}

func outsideWritesConflict(s *site) {
	s.sql(pipes)
	s.publish("pipes")
	for _, written := range []feature.ID{1, 2} { // what was read, and something else
		tx := s.client.Begin(s.Context())
		_, _, err := tx.Get("pipes", 1)
		testkit.Check(s, errors.Join(err, setting("pipes", written, "bore", feature.Float(99))(tx)))
		s.sql(`UPDATE pipes SET bore = bore + 1 WHERE gid = 1`)
		_, err = tx.Commit()
		testkit.Fails(s, err, feature.ErrConflict, "")
	}
	s.sees("pipes", "bore", "1=12 2=20")
	other := pgtest.Connect(s, s.url)
	_, err := other.Exec(s.Context(), `BEGIN; UPDATE pipes SET bore = 13 WHERE gid = 1`)
	testkit.Check(s, err)
	_, err = s.client.Update(s.Context(), setting("pipes", 1, "material", feature.Text("tin")))
	testkit.Fails(s, err, feature.ErrUnavailable, "another program has locked")
	s.commit(setting("pipes", 2, "bore", feature.Float(21)))
	_, err = other.Exec(s.Context(), `COMMIT`)
	testkit.Check(s, err)
	s.commit(setting("pipes", 1, "material", feature.Text("tin")))
	s.equal(s.sql(`SELECT material, bore FROM pipes ORDER BY gid`), "tin|13.00\nlead|21.00")
}

func catchesUpAfterBeingDown(s *site) {
	s.sql(pipes)
	s.publish("pipes")
	s.sees("pipes", "bore", "1=10 2=20")
	testkit.Check(s, s.server.Stop())
	s.sql(`UPDATE pipes SET bore = 11 WHERE gid = 1; CREATE TABLE later AS SELECT * FROM pipes; ALTER TABLE later ADD PRIMARY KEY (gid)`)
	s.publish("later")
	s.sql(`DELETE FROM later WHERE gid = 2`)
	s.server.Resume(s)
	s.sees("pipes", "bore", "1=11 2=20")
	s.sees("later", "bore", "1=11")
}

func followsATableAsAWhole(s *site) {
	s.sql(pipes)
	s.publish("pipes")
	style := s.client.Status().Layers
	s.commit(func(tx *client.Tx) error {
		layer, err := tx.Layer("pipes")
		layer.Style.StrokeWidth = 7
		return errors.Join(err, tx.SetStyle("pipes", layer.Style))
	})
	for _, c := range [][3]string{
		{`ALTER TABLE pipes ADD laid int DEFAULT 1990`, "laid", "1=1990 2=1990"},
		{`ALTER TABLE pipes RENAME gid TO id; UPDATE pipes SET laid = id`, "laid", "1=1 2=2"},
		{`TRUNCATE pipes; INSERT INTO pipes (bore) VALUES (5)`, "bore", "3=5"},
		{`DROP TABLE pipes; ` + pipes, "bore", "1=10 2=20"},
	} {
		s.sql(c[0])
		s.sees("pipes", c[1], c[2])
	}
	s.sql(`INSERT INTO pipes (bore) SELECT 1 FROM generate_series(1, 50001)`)
	testkit.Eventually(s, "the rows are there", func() bool {
		style, _ = s.client.Layers(s.Context())
		return len(style) == 1 && style[0].Features == 50003
	})
	s.commit(setting("pipes", 1, "bore", feature.Float(8)))
	if s.check(); style[0].Style.StrokeWidth != 7 {
		s.Errorf("the style became %+v", style[0].Style)
	}
	s.sql(`DROP TABLE pipes`)
	_, err := s.client.Update(s.Context(), setting("pipes", 1, "bore", feature.Float(9)))
	testkit.Fails(s, err, feature.ErrInvalid, "is gone")
	s.commit(func(tx *client.Tx) error { return tx.DropLayer("pipes") })
}

func saysWhyATableRefuses(s *site) {
	s.sql(pipes + `; ALTER TABLE pipes ADD feeds int REFERENCES pipes DEFERRABLE INITIALLY DEFERRED`)
	s.publish("pipes")
	for text, change := range map[string]func(*client.Tx) error{
		"too long":           setting("pipes", 1, "material", feature.Text("polyethylene")),
		"check constraint":   setting("pipes", 1, "bore", feature.Float(-1)),
		"foreign key":        setting("pipes", 1, "feeds", feature.Int(77)),
		"change its columns": func(tx *client.Tx) error { return tx.DropField("pipes", "bore") },
		"does not match column type": func(tx *client.Tx) error {
			_, err := tx.Insert("pipes", feature.Feature{Geometry: testkit.Point(3, 46)})
			return err
		},
	} {
		_, err := s.client.Update(s.Context(), func(tx *client.Tx) error {
			return errors.Join(setting("pipes", 2, "material", feature.Text("gold"))(tx), change(tx))
		})
		testkit.Fails(s, err, feature.ErrInvalid, text)
	}
	replacement := points("pipes", 1)
	replacement.IfExists = feature.Replace
	_, err := s.client.Import(s.Context(), "", replacement)
	testkit.Fails(s, err, feature.ErrInvalid, "is published from")
	s.equal(s.sql(`SELECT string_agg(material, ' ' ORDER BY gid), (SELECT count(*) FROM _cairn.layers) FROM pipes`)+" "+s.column(s.client, "pipes", "material"), "clay lead|1 1=clay 2=lead")
}

func refusesWhatCannotBePublished(s *site) {
	s.sql(pipes + `; CREATE TABLE keyless (id uuid UNIQUE, geom geometry);
		CREATE TABLE twice (id int PRIMARY KEY, a geometry, b geometry); CREATE TABLE nowhere (id int PRIMARY KEY, geom geometry); INSERT INTO nowhere VALUES (1, 'POINT(5 5)');
		CREATE TABLE parent (id int PRIMARY KEY, geom geometry); CREATE TABLE child () INHERITS (parent)`)
	s.publish("pipes")
	for table, text := range map[string]string{
		"pipes": "a layer already", "absent": "there is no table", "pipes; DROP TABLE pipes": "there is no table", "pipes_gid_seq": "neither a table nor a view", "keyless": "has no key",
		"twice": "--geometry", "nowhere": "no coordinate system", "_cairn.log": "a layer already",
		"parent": "inherit from",
	} {
		_, _, err := s.db.Publish(s.Context(), postgis.Publication{Table: table})
		testkit.Fails(s, err, nil, text)
	}
	s.equal(s.sql(`SELECT string_agg(DISTINCT tgrelid::regclass::text, ' '), (SELECT count(*) FROM _cairn.layers) FROM pg_trigger WHERE tgname LIKE 'cairn%'`), "pipes|1")
	_, _, err := s.db.Publish(s.Context(), postgis.Publication{Table: "twice", Geometry: "b", Layer: "second"})
	testkit.Check(s, err)
}

func survivesOddRows(s *site) {
	s.sql(`CREATE TABLE odd (id int PRIMARY KEY, day date, geom geometry)`)
	s.publish("odd")
	s.sql(`INSERT INTO odd VALUES (1, 'infinity', 'SRID=4326;POINT(0 999)'), (2, '12345-01-02', 'SRID=4326;CIRCULARSTRING(0 0, 1 1, 2 0)'), (3, NULL, 'POINT(1 1)')`)
	s.sees("odd", "day", "1=NULL 2=12345-01-02 3=NULL")
	if s.get("odd", 1).Geometry.Type != feature.NoGeometry || s.get("odd", 2).Geometry.Type != feature.LineString {
		s.Error("the point off the globe was kept, or the curve was not")
	}
	s.commit(setting("odd", 2, "day", feature.Value{}))
	s.equal(s.sql(`SELECT ST_AsText(geom) FROM odd WHERE id = 2`), "CIRCULARSTRING(0 0,1 1,2 0)")
	s.check()
}

func publishingIsRemovable(s *site) {
	const objects = `SELECT (SELECT count(*) FROM pg_trigger), (SELECT count(*) FROM pg_attribute WHERE attrelid = 'pipes'::regclass), md5(string_agg(p::text, '' ORDER BY gid)) FROM pipes p`
	s.sql(pipes)
	before := s.sql(objects)
	s.publish("pipes")
	testkit.Check(s, s.db.Unpublish(s.Context(), "pipes", "admin"))
	s.equal(s.sql(objects), before)
	s.equal(s.sql(`SELECT (SELECT count(*) FROM _cairn.base) + (SELECT count(*) FROM _cairn.layers)`), "0")
	_, err := s.client.Revert(s.Context(), 2, "")
	testkit.Fails(s, err, feature.ErrInvalid, "publish it again")
	s.publish("pipes")
	s.load(points("things", 2))
	testkit.Check(s, s.server.Stop())
	s.sql(`DROP SCHEMA _cairn CASCADE; UPDATE pipes SET bore = bore; INSERT INTO things (n) VALUES (3)`)
	s.equal(s.sql(`SELECT count(*), (SELECT count(*) FROM pg_trigger WHERE tgname LIKE 'cairn%') FROM things`), "3|0")
}

func checkFindsWritesBehindItsBack(s *site) {
	s.sql(pipes)
	s.publish("pipes")
	s.sql(`ALTER TABLE pipes DISABLE TRIGGER cairn_rows; UPDATE pipes SET bore = 5 WHERE gid = 2; ALTER TABLE pipes ENABLE TRIGGER cairn_rows`)
	_, err := s.db.Check(s.Context())
	testkit.Fails(s, err, nil, "differ in feature 2")
	s.sql(`DROP TRIGGER cairn_rows ON pipes`)
	s.sees("pipes", "bore", "1=10 2=5")
	s.check()
}

func needsNoSuperuserAndHidesSecrets(s *site) {
	s.url = s.postgres.Database(s)
	s.sql(`CREATE ROLE cairn LOGIN; GRANT CREATE ON SCHEMA public TO cairn; DO $$ BEGIN EXECUTE format('GRANT CREATE ON DATABASE %I TO cairn', current_database()); END $$; ` + pipes)
	s.url = strings.Replace(s.url, "postgres@", "cairn:secret@", 1)
	s.client, s.db = s.connect(s.serve()), s.open(s.url)
	s.load(points("things", 2))
	s.commit(setting("things", 1, "n", feature.Int(9)))
	s.equal(s.sql(`SELECT sum(n) FROM public.things`), "11")
	_, _, err := s.db.Publish(s.Context(), postgis.Publication{Table: "pipes"})
	testkit.Fails(s, err, feature.ErrInvalid, "permission denied")
	s.sql(`UPDATE _cairn.head SET format = 99`)
	for url, text := range map[string]string{s.url: "has format 99", strings.Replace(s.url, "/test", "/absent", 1): "does not exist", "postgres://a:secret@[": "is not like"} {
		_, err := postgis.Open(s.Context(), url, true, nil)
		if testkit.Fails(s, err, nil, text); strings.Contains(err.Error(), "secret") {
			s.Errorf("the password is in %q", err)
		}
	}
}

func noticesWhatNoTriggerDoes(s *site) {
	s.sql(`CREATE TYPE state AS ENUM ('new'); CREATE TABLE a (id int PRIMARY KEY, geom geometry, s state, n int); INSERT INTO a VALUES (1, NULL, 'new', 1);
		CREATE TABLE b (LIKE a INCLUDING ALL); INSERT INTO b VALUES (2, NULL, 'new', 2)`)
	layer := s.publish("a")
	s.publish("b")
	for _, c := range [][3]string{
		{`ALTER TABLE a ALTER n TYPE int USING n + 100`, "n", "1=101"},
		{`ALTER TABLE a DROP n, ADD n int`, "n", "1=NULL"},
		{`ALTER TYPE state RENAME VALUE 'new' TO 'fresh'`, "s", "1=fresh"},
		{`ALTER TABLE a RENAME TO c; ALTER TABLE b RENAME TO a; ALTER TABLE c RENAME TO b`, "n", "2=2"},
		{`UPDATE a SET n = 3`, "n", "2=3"},
	} {
		s.sql(c[0])
		s.sees("a", c[1], c[2])
	}
	s.sees("b", "n", "1=NULL")
	if now := s.client.Status().Layers[0]; now.ID != layer.ID {
		s.Errorf("small changes replaced the layer with %+v", now)
	}
}

func respectsRulesAndRelations(s *site) {
	s.sql(`CREATE TABLE mains (id serial PRIMARY KEY, geom geometry, n int UNIQUE, twice int GENERATED ALWAYS AS (2 * n) STORED, state text DEFAULT 'active');
		CREATE TABLE taps (id serial PRIMARY KEY, geom geometry, main int NOT NULL REFERENCES mains);
		INSERT INTO mains (n, state) VALUES (1, NULL), (2, 'kept'); INSERT INTO taps (main) VALUES (1);
		CREATE FUNCTION veto() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NULL; END';
		CREATE TRIGGER kept BEFORE DELETE ON mains FOR EACH ROW WHEN (OLD.state = 'kept') EXECUTE FUNCTION veto()`)
	s.publish("mains")
	s.publish("taps")
	both := s.commit(func(tx *client.Tx) error { return errors.Join(tx.Delete("mains", 1), tx.Delete("taps", 1)) })
	_, err := s.client.Revert(s.Context(), both, "")
	testkit.Check(s, err)
	s.equal(s.sql(`SELECT twice, state FROM mains JOIN taps ON main = mains.id`), "2|∅")
	s.commit(func(tx *client.Tx) error {
		return errors.Join(tx.Delete("mains", 1), setting("taps", 1, "main", feature.Int(2))(tx))
	})
	_, err = s.client.Update(s.Context(), func(tx *client.Tx) error { return tx.Delete("mains", 2) })
	testkit.Fails(s, err, feature.ErrInvalid, "did not take the change")

	s.sql(`CREATE SCHEMA postgres`) // which comes before PostGIS on the search path
	s.load(points("geometry", 1))
	s.sql(`CREATE VIEW seen AS SELECT geom::geometry FROM postgres.geometry_2`)
	_, err = s.client.Update(s.Context(), func(tx *client.Tx) error { return tx.DropLayer("geometry") })
	testkit.Fails(s, err, feature.ErrInvalid, "seen in PostgreSQL depends")
	s.check()
}

func refusesReadsOfAStaleTable(s *site) {
	s.sql(pipes)
	s.publish("pipes")
	s.load(points("things", 1))
	s.sql(`UPDATE pipes SET bore = 5; ALTER TABLE pipes DROP geom`) // so that it cannot be read again
	_, err := s.client.Update(s.Context(), func(tx *client.Tx) error {
		_, _, err := tx.Get("pipes", 1)
		return errors.Join(err, setting("things", 1, "n", feature.Int(7))(tx))
	})
	testkit.Fails(s, err, feature.ErrUnavailable, "is being read again")
	s.commit(setting("things", 1, "n", feature.Int(7)))
}

func keepsAPublishedPartitionWatched(s *site) {
	s.sql(`CREATE TABLE whole (id int PRIMARY KEY, geom geometry, n int) PARTITION BY RANGE (id); CREATE TABLE part PARTITION OF whole DEFAULT`)
	s.publish("part")
	_, _, err := s.db.Publish(s.Context(), postgis.Publication{Table: "whole"})
	testkit.Fails(s, err, feature.ErrExists, "public.part is a layer already")
	s.sql(`INSERT INTO whole VALUES (1, NULL, 7)`)
	s.sees("part", "n", "1=7")
}

func refusesAKeyThatRepeats(s *site) {
	s.load(points("things", 2))
	s.sql(`ALTER TABLE things DROP CONSTRAINT ` + s.sql(`SELECT conname FROM pg_constraint WHERE conrelid = 'things'::regclass AND contype = 'p'`) +
		`; INSERT INTO things VALUES (1, 'SRID=4326;POINT(50 50)', 9)`)
	_, err := s.client.Update(s.Context(), setting("things", 2, "n", feature.Int(3)))
	testkit.Fails(s, err, feature.ErrUnavailable, "is being read again")
	s.equal(s.column(s.client, "things", "n"), "1=1 2=2")
	s.sql(`UPDATE things SET fid = 3 WHERE n = 9; ALTER TABLE things ADD PRIMARY KEY (fid)`)
	s.sees("things", "n", "1=1 2=2 3=9")
}
