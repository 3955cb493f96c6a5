package format

import (
	"errors"
	"path/filepath"
	"testing"
	"unicode/utf8"

	"cairn/feature"
	"cairn/internal/data/record"
	"cairn/internal/format/vector"
)

// checkSound fails unless a file is refused as invalid, or gives only what a database accepts.
func checkSound(t *testing.T, path string) {
	got, err := load(t.Context(), path, Options{})
	if err != nil && !errors.Is(err, feature.ErrInvalid) {
		t.Fatalf("%v does not match ErrInvalid", err)
	}
	for _, layer := range got.layers {
		must[int](t)(0, feature.ValidateLayerName(layer.Name))
	}
	for _, f := range got.features {
		must[int](t)(0, f.Geometry.Validate())
		for _, attribute := range f.Attributes {
			if err := record.ValidateValue(attribute.Value); err != nil || !utf8.ValidString(attribute.Name) {
				t.Fatalf("%q: %v", attribute.Name, err)
			}
		}
	}
}

func fuzzText(f *testing.F, name string, seeds ...string) {
	for _, seed := range seeds {
		f.Add(seed)
	}
	path := filepath.Join(f.TempDir(), name)
	f.Fuzz(func(t *testing.T, content string) { checkSound(t, put(t, path, content)) })
}

func FuzzCSV(f *testing.F) {
	fuzzText(f, "t.csv", "title\nn;lat;lon\n\"caf\xe9\";1,5;2°3'E\n", "wkt,d\n\"MULTIPOLYGON Z(((0 0 1,1 1 1,0 1 1,0 0 1)))\",2020-01-02\n", "\xff\xfex\x00,\x00y\x00")
}

func FuzzKML(f *testing.F) {
	fuzzText(f, "t.kml", placemark("<description>a<b/></description><MultiGeometry>"+kmlPoint+"<Track><coord>1 2</coord></Track></MultiGeometry>"),
		placemark(`<ExtendedData><Data name="a"/></ExtendedData><Polygon><outerBoundaryIs><LinearRing><coordinates>0,0 1,1,2</coordinates></LinearRing></outerBoundaryIs></Polygon>`))
}

func FuzzGPX(f *testing.F) { fuzzText(f, "t.gpx", gpxSample) }

func FuzzGeoJSON(f *testing.F) {
	fuzzText(f, "t.json", `{"features":[{"id":1,"properties":{"a":[1],"b":"é"},"geometry":{"type":"Polygon","coordinates":[[[0,0],[1,1,2],[0,1],[0,0]]]}}]}`,
		"\x1e"+`{"type":"GeometryCollection","crs":"EPSG:4326","geometries":[{"coordinates":[1,2],"type":"Point"}]}`)
}

func FuzzShapefile(f *testing.F) {
	for i, geometry := range []string{"POINT M (1 2 3)", "MULTIPOINT((1 2))", "LINESTRING ZM (0 0 1 2,1 1 2 3)", "POLYGON((0 0,0 9,9 9,0 0),(1 2,2 3,1 3,1 2))"} {
		path := bareShapefile(f, geometry)
		f.Add(contentOf(f, path), contentOf(f, vector.WithExtension(path, ".shx")), dbf(0x57, "CNDL"[i], 0, " 20200102"))
	}
	path := filepath.Join(f.TempDir(), "t.shp")
	f.Fuzz(func(t *testing.T, shp, shx, table string) {
		put(t, vector.WithExtension(path, ".shx"), shx)
		put(t, vector.WithExtension(path, ".dbf"), table)
		checkSound(t, put(t, path, shp))
	})
}
