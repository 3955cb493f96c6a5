package format

import (
	"context"
	"errors"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"cairn/feature"
	"cairn/internal/format/vector"
)

// throughGDAL has ogr2ogr read a file, and returns a GeoPackage of what it saw.
func throughGDAL(t *testing.T, path string, options ...string) string {
	seen := filepath.Join(t.TempDir(), "seen.gpkg")
	switch extensionOf(path) {
	case ".zip":
		path = "/vsizip/" + path
	case ".csv":
		options = append(options, "-oo", "KEEP_GEOM_COLUMNS=NO", "-oo", "EMPTY_STRING_AS_NULL=YES")
	}
	ogr2ogr(t, append(options, "-nlt", "GEOMETRY", "-unsetFid", seen, path)...)
	return seen
}

func TestEveryExportIsReadBack(t *testing.T) {
	day := time.Date(2024, 2, 29, 3, 4, 5, 0, time.UTC)
	s := newSample(t, "POLYGON((0 0,0 9.123456789012345,9 9,0 0),(1 2,2 3,1 3,1 2))", "MULTIPOLYGON(((0 0,0 1,1 1,0 0)),((5 5,5 6,6 6,5 5)))", "").
		with("name", feature.Text("Łódź, \"東\"\n;"), feature.Text("007"), feature.Text("x")).
		with("count", feature.Int(9007199254740993), feature.Int(-5)).with("size", feature.Float(0.1+0.2), feature.Float(-1e-30)).
		with("day", feature.Date(day))
	for _, extension := range []string{".geojson", ".geojsonl", ".gpkg", ".shp", ".zip", ".csv"} {
		t.Run(extension, func(t *testing.T) {
			t.Parallel()
			path, _ := s.export(t, "t"+extension, "")
			for _, path := range []string{path, throughGDAL(t, path)} {
				got := must[imported](t)(load(t.Context(), path, Options{})).features
				if len(got) != len(s.features) {
					t.Fatalf("%s has %d features", path, len(got))
				}
				for i, want := range s.features {
					if !got[i].Geometry.Equal(want.Geometry) {
						t.Errorf("%s has %s, want %s", path, describe(got[i]), describe(want))
					}
					for _, field := range s.Fields {
						a, b := got[i].Get(field.Name), want.Get(field.Name)
						if dateAsText := b.Type() == feature.TypeDate && strings.Contains(path, ".geojson"); a != b && (!dateAsText || a.String() != b.String()) {
							t.Errorf("%s has %s, want %s", path, describe(got[i]), describe(want))
						}
					}
				}
			}
		})
	}
}

func TestHeightsAndMeasuresAreReadBack(t *testing.T) {
	for extension, geometries := range map[string][]string{
		".gpkg":    {"POINT ZM (1 2 3 4)", "GEOMETRYCOLLECTION ZM (LINESTRING ZM (0 0 1 2,1 1 2 3))"},
		".csv":     {"POINT M (1 2 3)", "MULTIPOINT ZM ((1 2 3 4))", "GEOMETRYCOLLECTION(POINT(1 2))"},
		".shp":     {"LINESTRING ZM (0 0 1 2,1 1 2 3)", "MULTILINESTRING ZM ((0 0 1 2,1 1 2 3),(5 5 5 5,6 6 6 6))"},
		".zip":     {"POINT M (1 2 3)"},
		".geojson": {"POINT Z (1 2 3)", "GEOMETRYCOLLECTION Z (POINT Z (1 2 3))"},
	} {
		t.Run(extension, func(t *testing.T) {
			t.Parallel()
			path, _ := newSample(t, geometries...).export(t, "t"+extension, "")
			for _, path := range []string{path, throughGDAL(t, path)} {
				got := must[imported](t)(load(t.Context(), path, Options{})).features
				for i, want := range geometries {
					if i >= len(got) || !strings.HasPrefix(describe(got[i]), want) {
						t.Errorf("%s has %v, want %s", path, got, want)
					}
				}
			}
		})
	}
}

func TestExportToTheSourceSystem(t *testing.T) {
	s := newSample(t, "POINT(3 0.5)")
	s.CRS = "EPSG:32631"
	for _, extension := range []string{".geojson", ".gpkg", ".shp", ".csv"} {
		t.Run(extension, func(t *testing.T) {
			t.Parallel()
			path, _ := s.export(t, "t"+extension, SourceCRS)
			for path, system := range map[string]string{path: s.CRS, throughGDAL(t, path, "-t_srs", "EPSG:4326"): ""} {
				got := must[imported](t)(load(t.Context(), path, Options{}))
				if checkNear(t, got.features[0].Geometry.Coords, 1e-9, 3, 0.5); got.layers[0].CRS != system {
					t.Errorf("%s is in %q", path, got.layers[0].CRS)
				}
			}
		})
	}
	_, err := Export(t.Context(), filepath.Join(t.TempDir(), "t.geojsonl"), s.Layer, s.stream, ExportOptions{CRS: SourceCRS})
	checkRefusal(t, err, "always in WGS 84")
}

func TestGeoPackageHoldsEveryTypeAndName(t *testing.T) {
	s := newSample(t, "POINT EMPTY").with(`a"); DROP TABLE x; --`, feature.Bool(true)).with("fid", feature.Bytes([]byte{0, 255})).
		with("geom", feature.JSON(`{"a":[1]}`)).with("at", feature.Time(time.UnixMicro(1_000_001))).with("empty", feature.Text(""))
	s.Name = `it's "odd"`
	path, warnings := s.export(t, "t.gpkg", "")
	gives(describe(s.features[0])).in(s.Name).warns("without geometry").check(t, path, Options{})
	if warnings != "" {
		t.Errorf("warnings are %q", warnings)
	}
}

func TestLossesAreReported(t *testing.T) {
	s := newSample(t, "LINESTRING M (0 0 1,1 1 2)", "LINESTRING(0 0,1 1)", "GEOMETRYCOLLECTION(POINT(1 2))").
		with("a long name", feature.Text(strings.Repeat("é", 200)), feature.Text("")).with("A long name", feature.Int(math.MinInt64)).
		with("nested", feature.JSON("[1]")).with("nan", feature.Float(math.NaN())).with("raw", feature.Bytes([]byte{1}))
	for extension, losses := range map[string][]string{
		".shp":     {`as "A long n_2"`, "254 bytes", "empty text", `int field "A long n_2"`, `json field "nested"`, `"nan"`, "t_points.shp", "collection"},
		".csv":     {"empty text", `json field "nested"`, "NaN"},
		".gpkg":    {`as "A long name_2"`, "NaN"},
		".geojson": {"M is left out", "NaN", `bytes field "raw"`},
	} {
		path, warnings := s.export(t, "t"+extension, "")
		for _, loss := range losses {
			if !strings.Contains(warnings, loss) {
				t.Errorf("%s: %q is not among the warnings\n%s", extension, loss, warnings)
			}
		}
		if extension == ".shp" {
			points := must[imported](t)(load(t.Context(), vector.WithExtension(path, "_points.shp"), Options{})).features
			if len(points) != 1 || !strings.HasPrefix(describe(points[0]), "MULTIPOINT((1 2))") {
				t.Errorf("the points are %v", points)
			}
			_, err := Export(t.Context(), path, s.Layer, s.stream, ExportOptions{})
			checkRefusal(t, err, "t_points", "there already")
		}
	}
}

func TestMissingMeasures(t *testing.T) {
	s := newSample(t, "LINESTRING M (0 0 1,1 1 2)")
	s.features[0].Geometry.Coords[2] = math.NaN()
	path, _ := s.export(t, "t.shp", "")
	gives("LINESTRING M (0 0 NaN,1 1 2) id=1").check(t, path, Options{})
	path, warnings := s.export(t, "t.csv", "")
	if gives("LINESTRING M (0 0 0,1 1 2) id=1").check(t, path, Options{}); !strings.Contains(warnings, "written as 0") {
		t.Errorf("warnings are %q", warnings)
	}
}

func TestCSVHasNoLiveFormulas(t *testing.T) {
	path, warnings := newSample(t, "", "", "", "", "").
		with("=a", feature.Text("=1+1"), feature.Text("@x"), feature.Text("-5"), feature.Text(" -5+A1"), feature.Text("a;=1")).export(t, "t.csv", "")
	if got, want := contentOf(t, path), "\ufeffWKT,'=a\r\n,'=1+1\r\n,'@x\r\n,-5\r\n,' -5+A1\r\n,\"a;=1\"\r\n"; got != want || !strings.Contains(warnings, "3 features") {
		t.Errorf("got %q, with the warnings %q", got, warnings)
	}
}

func TestFailedExportLeavesTheOldFile(t *testing.T) {
	s, broken := newSample(t, "POINT(1 2)"), errors.New("broken")
	for _, extension := range ExportExtensions() {
		for _, want := range []error{broken, context.Canceled} {
			path := file(t, "t"+extension, "old")
			ctx, cancel := context.WithCancel(t.Context())
			_, err := Export(ctx, path, s.Layer, func(yield func(feature.Feature, error) bool) {
				if yield(s.features[0], nil); errors.Is(want, broken) {
					yield(feature.Feature{}, broken)
				} else {
					cancel()
				}
			}, ExportOptions{})
			cancel()
			if left, _ := os.ReadDir(filepath.Dir(path)); !errors.Is(err, want) || len(left) != 1 || contentOf(t, path) != "old" {
				t.Errorf("%s: got %v, leaving %v", extension, err, left)
			}
		}
	}
}

func TestExportRemovesStaleCompanions(t *testing.T) {
	s := newSample(t, "POINT(1 2)")
	path, _ := s.export(t, "t.csv", "EPSG:3857")
	must[Report](t)(Export(t.Context(), path, s.Layer, s.stream, ExportOptions{}))
	gives("POINT(1 2) id=1").check(t, path, Options{})

	// This .prj is the Shapefile's, and not the table's.
	shapefile, _ := s.export(t, "t.shp", "EPSG:3857")
	before := contentOf(t, vector.WithExtension(shapefile, ".prj"))
	_, err := Export(t.Context(), vector.WithExtension(shapefile, ".csv"), s.Layer, s.stream, ExportOptions{CRS: "EPSG:32631"})
	if checkRefusal(t, err, "t.prj"); contentOf(t, vector.WithExtension(shapefile, ".prj")) != before {
		t.Error("the Shapefile's system was changed")
	}
	must[Report](t)(Export(t.Context(), vector.WithExtension(shapefile, ".csv"), s.Layer, s.stream, ExportOptions{}))
	gives("POINT(1 2) id=1").check(t, vector.WithExtension(shapefile, ".csv"), Options{})
}
