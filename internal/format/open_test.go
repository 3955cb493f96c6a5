package format

import (
	"context"
	"database/sql"
	"errors"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding/japanese"

	"cairn/feature"
	"cairn/internal/format/vector"
)

func TestGeoJSON(t *testing.T) {
	named := func(name string) string { return `"crs":{"type":"name","properties":{"name":"` + name + `"}}` }
	point := func(coordinates string) string {
		return `{"type":"Feature","geometry":{"type":"Point","coordinates":[` + coordinates + `]}}`
	}
	japan := encoded(t, japanese.ShiftJIS, `{"type":"Feature","properties":{"n":"奈良県"},"geometry":{"type":"Point","coordinates":[1,2]}}`)
	checkTexts(t, "t.json", []textCase{
		{"CRS84 and a mark", "\ufeff{" + named("urn:ogc:def:crs:OGC:1.3:CRS84") + `,"features":[` + point("-200,2") + `]}`, gives("POINT(-200 2)")},
		{"metres", point("5e5,5e6"), refused("feature 1", "--crs")},
		{"a late system", `{"features":[` + point("1,2") + `],` + named("EPSG:4267") + `}`, refused("EPSG:4267", "--crs")},
		{"Shift JIS", japan, refused("--encoding")},
		{"a bow tie", `{"type":"Polygon","coordinates":[[[0,0],[1,1],[1,0],[0,1],[0,0]]]}`, gives("POLYGON((0 0,1 1,1 0,0 1,0 0))").warns("edges cross")},
		{"a foreign member", `{"type":"Feature","title":"x","geometry":null}`, gives("none").warns(`"title"`)},
		{"empty", "", refused("empty")},
	})
	gives(`POINT(1 2) n="奈良県"`).check(t, file(t, "t.json", japan), Options{Encoding: "cp932"})
	features := `"features":[` + point("1113194.9079327357,0") + `]`
	for _, members := range []string{named("urn:ogc:def:crs:EPSG::3857") + "," + features, features + `,"crs":{"type":"EPSG","properties":{"code":3857}}`} {
		got := must[imported](t)(load(t.Context(), file(t, "t.json", "{"+members+"}"), Options{}))
		if checkNear(t, got.features[0].Geometry.Coords, 1e-9, 10, 0); got.layers[0].CRS != "EPSG:3857" {
			t.Errorf("the layer's system is %q", got.layers[0].CRS)
		}
	}
}

func TestCoordinateSystemOfAShapefile(t *testing.T) {
	path, _ := newSample(t, "POINT Z (-1.5 52.5 30)").export(t, "t.shp", "EPSG:27700")
	for _, options := range []Options{{}, {CRS: "27700"}} {
		got := must[imported](t)(load(t.Context(), path, options))
		if checkNear(t, got.features[0].Geometry.Coords, 1e-7, -1.5, 52.5, 30); got.layers[0].CRS != "EPSG:27700" {
			t.Errorf("the layer's system is %q", got.layers[0].CRS)
		}
		put(t, vector.WithExtension(path, ".prj"), `GEOGCS["GCS_WGS_1984",DATUM["D_WGS_1984",SPHEROID["WGS_1984",6378137,298.257223563]],PRIMEM["Greenwich",0],UNIT["Degree",0.0174532925199433]]`)
	}
	refused("--crs", "is wrong").check(t, path, Options{})
	refused("--crs", "nowhere").check(t, path, Options{CRS: "nowhere"})
	put(t, vector.WithExtension(path, ".prj"), `LOCAL_CS["Site",UNIT["Meter",1]]`)
	if got := must[imported](t)(load(t.Context(), path, Options{})); got.layers[0].CRS != feature.SiteGrid {
		t.Errorf("the layer's system is %q", got.layers[0].CRS)
	}
	put(t, vector.WithExtension(path, ".prj"), `LOCAL_CS["Unknown",UNIT["Meter",1]]`)
	refused("--crs", "LOCAL_CS").check(t, path, Options{})
	remove(t, path, ".prj")
	refused("--crs", "not degrees").check(t, path, Options{})
}

func TestGeoPackageMadeByGDAL(t *testing.T) {
	path := filepath.Join(t.TempDir(), "odd ?#% name.gpkg")
	source := file(t, "t.csv", "WKT,day\n\"LINESTRING ZM (1 2 3 4,5 6 7 8)\",2020-01-02\nPOINT EMPTY,\n,2020-01-03\n")
	ogr2ogr(t, path, source, "-nln", `a."b"`, "-oo", "AUTODETECT_TYPE=YES", "-oo", "KEEP_GEOM_COLUMNS=NO")
	ogr2ogr(t, path, source, "-nln", "no rows", "-update", "-where", "0=1", "-a_srs", "EPSG:32631")
	db := must[*sql.DB](t)(sql.Open("sqlite", "file:"+strings.NewReplacer("%", "%25", "?", "%3f", "#", "%23").Replace(path)))
	must[sql.Result](t)(db.Exec(`DELETE FROM "a.""b""" WHERE fid = 2; INSERT INTO gpkg_contents (table_name, data_type) VALUES ('photo', 'tiles')`))
	must[int](t)(0, db.Close())
	gives("LINESTRING ZM (1 2 3 4,5 6 7 8) source_id=1 day=date:2020-01-02", "none source_id=3 day=date:2020-01-03").
		in(`a."b"`, "no rows").warns(`"photo" holds no features`).check(t, path, Options{})
	refused("not a sound GeoPackage").check(t, file(t, "t.gpkg", "not a database"), Options{})
}

func TestFormatsThatGDALReads(t *testing.T) {
	source := file(t, "t.geojson", `{"type":"Feature","properties":{"Layer":"mill"},"geometry":{"type":"Point","coordinates":[1,2]}}`)
	for extension, driver := range map[string]string{".fgb": "FlatGeobuf", ".gdb": "OpenFileGDB", ".dxf": "DXF", ".tab": "MapInfo File"} {
		t.Run(driver, func(t *testing.T) {
			t.Parallel()
			path := filepath.Join(t.TempDir(), "t"+extension)
			ogr2ogr(t, "-f", driver, path, source)
			f := must[imported](t)(load(t.Context(), path, Options{})).features[0]
			if checkNear(t, f.Geometry.Coords[:2], 1e-6, 1, 2); f.Get("Layer") != feature.Text("mill") {
				t.Errorf("got %s", describe(f))
			}
		})
	}
}

func TestGDALFollowsNoPath(t *testing.T) {
	other := file(t, "other.geojson", `{"type":"Point","coordinates":[1,2]}`)
	disguised := `<OGRVRTDataSource><OGRVRTLayer name="other"><SrcDataSource>` + other + `</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>`
	refused("ogr2ogr cannot read").check(t, file(t, "t.fgb", disguised), Options{})
	refused("other tables").check(t, file(t, "t.tab", "!Table\nOpen Table \"other\" Hide\n"), Options{})
}

func TestWithoutGDAL(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	refused("install GDAL").check(t, file(t, "t.fgb", "fgb"), Options{})
}

func TestProgressAndCancel(t *testing.T) {
	path := file(t, "t.csv", "x,y\n"+strings.Repeat("1,2\n", 100_000))
	var done, total int64
	must[imported](t)(load(t.Context(), path, Options{Progress: func(d, all int64) { done, total = d, all }}))
	if done != total || total == 0 {
		t.Errorf("progress ended at %d of %d", done, total)
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	got, err := load(ctx, path, Options{Progress: func(done, total int64) {
		if done > total*3/4 {
			cancel()
		}
	}})
	if !errors.Is(err, context.Canceled) || len(got.features) == 0 || len(got.features) == 100_000 {
		t.Errorf("got %d features and %v", len(got.features), err)
	}
}
