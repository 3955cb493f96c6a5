//go:build postgis

package postgis_test

import (
	"fmt"
	"strings"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/geo/crs"
	"cairn/internal/geo/wkb"
	"cairn/internal/testing/testkit"
)

// surveyed returns a layer in a system, with a feature for each WKT.
func (s *site) surveyed(name, system string, ifExists feature.IfExists, texts ...string) feature.NewLayer {
	var systems crs.Library
	defer systems.Close()
	frame, err := systems.Frame(feature.Layer{CRS: system, Native: true}, crs.Source)
	testkit.Check(s, err)
	features := make([]feature.Feature, len(texts))
	for i, text := range texts {
		g, _, err := wkb.ParseText(text)
		testkit.Check(s, err)
		testkit.Check(s, frame.Write(&features[i], g))
	}
	l := testkit.Layer(name, features...)
	l.CRS, l.Native, l.IfExists = system, system != "", ifExists
	return l
}

func (s *site) own(layer string, id feature.ID) string {
	l, _ := feature.Catalog{Layers: s.client.Status().Layers}.Named(layer)
	g, _ := s.get(layer, id).SourceIn(l.SourceCRS())
	if g.Type == feature.NoGeometry {
		return ""
	}
	text, err := wkb.Text(g)
	testkit.Check(s, err)
	return text
}

func (s *site) columnType(table string) string {
	return s.sql(`SELECT type || ' ' || srid FROM geometry_columns WHERE f_table_name = '` + table + `'`)
}

func tablesHaveTheirLayersSystemAndType(s *site) {
	const lot, pair = "POLYGON((530000.123 180000.456,530010 180000,530010 180010,530000.123 180000.456))", "MULTIPOLYGON(((1 1,2 1,2 2,1 1)))"
	s.load(s.surveyed("lots", "EPSG:27700", feature.Refuse, lot, pair), s.surveyed("yard", feature.SiteGrid, feature.Refuse, "POINT(1000.001 2000.002)"),
		s.surveyed("odd", "+proj=tmerc +lon_0=7.1 +ellps=GRS80 +towgs84=0,0,0 +type=crs", feature.Refuse, "POINT(10.5 5000000.5)"))
	s.equal(s.columnType("lots")+s.columnType("yard")+s.columnType("odd"), "MULTIPOLYGON 27700POINT 0POINT 4326")
	s.equal(s.sql(`SELECT ST_AsText(ST_GeometryN(geom, 1)) FROM lots WHERE fid = 1`)+s.sql(`SELECT ST_AsText(geom) FROM yard`), lot+"POINT(1000.001 2000.002)")
	s.equal(s.own("lots", 1)+s.own("odd", 1), lot+"POINT(10.5 5000000.5)")

	s.sql(`UPDATE yard SET geom = 'POINT(3.003 4.004)'; UPDATE odd SET fid = fid`)
	testkit.Eventually(s, "the write shows", func() bool { return s.own("yard", 1) == "POINT(3.003 4.004)" })
	s.equal(s.own("odd", 1), "POINT(10.5 5000000.5)")

	s.sql(`CREATE VIEW report AS SELECT * FROM lots`)
	s.load(s.surveyed("lots", "", feature.Replace, "POLYGON((0 51,0.001 51,0 51.001,0 51))"))
	s.equal(s.columnType("lots")+s.sql(`SELECT round(ST_XMin(geom)) FROM report`), "MULTIPOLYGON 27700540431")
	_, err := s.client.Import(s.Context(), "", s.surveyed("lots", "EPSG:27700", feature.Append, "POINT(1 2)"))
	testkit.Fails(s, err, feature.ErrInvalid, "a view keeps that from being changed for a Point")
	s.sql(`DROP VIEW report`)
	s.load(s.surveyed("lots", "EPSG:27700", feature.Append, "POINT(1 2)"))
	s.equal(s.columnType("lots"), "GEOMETRY 27700")
	s.equal(fmt.Sprint(len(s.log())), "4")
	s.check()
}

const parcels = `CREATE TABLE parcels (id int PRIMARY KEY, note text, geom geometry(CurvePolygon, 2056));
	INSERT INTO parcels VALUES (1, 'a', 'SRID=2056;` + parcel + `'),
		(2, 'b', 'SRID=2056;CURVEPOLYGON((2600100.001 1200000.002,2600110.003 1200000.004,2600110.005 1200010.006,2600100.001 1200000.002))')`

const parcel = "CURVEPOLYGON(COMPOUNDCURVE(CIRCULARSTRING(2600000 1200000,2600010 1200010,2600020 1200000),(2600020 1200000,2600010.001 1199990.002,2600000 1200000)))"

func tight(text string) string { return strings.ReplaceAll(text, " (", "(") }

func aPublishedTableKeepsItsCoordinatesAndArcs(s *site) {
	s.sql(parcels)
	s.publish("parcels")
	dump := func() string { return s.sql(`SELECT p::text FROM parcels p ORDER BY id`) }
	before := dump()
	s.commit(setting("parcels", 1, "note", feature.Text("a")))
	s.equal(tight(s.own("parcels", 1)), parcel)
	s.revert(s.commit(func(tx *client.Tx) error { return tx.Delete("parcels", 1) }))
	s.equal(dump(), before)

	f := s.get("parcels", 1)
	ring := f.Geometry.Parts[0].Coords
	ring[len(ring)-4] += 1e-4
	move := s.commit(func(tx *client.Tx) error { return tx.Update("parcels", f) })
	s.equal(s.sql(`SELECT regexp_replace(ST_AsText(geom), '2600017\.6\d+ 1199990\.00\d+', '2600010.001 1199990.002') FROM parcels WHERE id = 1`), parcel)
	s.equal(fmt.Sprint(s.log()[len(s.log())-1].Revision), fmt.Sprint(move))
	s.revert(move)
	s.equal(dump(), before)

	s.sql(`UPDATE parcels SET geom = ST_Translate(geom, 0.0001, 0) WHERE id = 2`)
	testkit.Eventually(s, "a tenth of a millimetre shows", func() bool { return strings.Contains(s.own("parcels", 2), "2600100.0011") })
	s.check()
}

func adoptsTheCoordinatesOfFormat1(s *site) {
	s.sql(parcels + `; CREATE TABLE bends (id int PRIMARY KEY, geom geometry(Geometry, 4326)); INSERT INTO bends VALUES (1, 'SRID=4326;LINESTRING(0 0,2 0)')`)
	s.publish("parcels")
	s.publish("bends")
	// Format 1 has a line where its table has an arc.
	s.asFormat1(`ALTER TABLE bends DISABLE TRIGGER cairn_rows;
		UPDATE bends SET geom = 'SRID=4326;CIRCULARSTRING(0 0,1 1,2 0)'; ALTER TABLE bends ENABLE ALWAYS TRIGGER cairn_rows`)
	testkit.Eventually(s, "the arc shows", func() bool { return s.own("bends", 1) == "CIRCULARSTRING(0 0,1 1,2 0)" })
	s.equal(tight(s.own("parcels", 1)), parcel)
	log := s.log()
	_, err := s.client.Revert(s.Context(), log[len(log)-1].Revision, "")
	testkit.Fails(s, err, nil, "up to what its table has")
	s.check()
}

func publishedTablesAreWhereTheyAreOnTheGlobe(s *site) {
	s.sql(`CREATE TABLE ice (id int PRIMARY KEY, geom geometry(Polygon, 3031)); INSERT INTO ice VALUES (1, ST_MakeEnvelope(-1e6, -1e6, 1e6, 1e6, 3031));
		CREATE TABLE reef (id int PRIMARY KEY, geom geometry(Polygon, 3460));
		INSERT INTO reef VALUES (1, ST_MakeEnvelope(2100000, 4000000, 2170000, 4040000, 3460)), (2, ST_MakeEnvelope(1e12, 0, 2e12, 1, 3460))`)
	s.publish("ice")
	s.publish("reef")
	found := func(layer string, lon, lat float64) int {
		features, err := testkit.Collect(s.client.Query(s.Context(), layer, feature.Query{Intersects: new(testkit.Point(lon, lat))}))
		testkit.Check(s, err)
		return len(features)
	}
	s.equal(fmt.Sprint(found("ice", 10, -84), found("ice", -100, -89), found("ice", 10, -70)), "1 1 0")
	s.equal(fmt.Sprint(found("reef", 179.9, -16.8), found("reef", -179.9, -16.8), found("reef", 0, -16.8)), "1 1 0")
	s.check()
}
