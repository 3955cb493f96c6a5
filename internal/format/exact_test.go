package format

import (
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"cairn/feature"
	"cairn/internal/format/vector"
	"cairn/internal/geo/truth"
	"cairn/internal/geo/wkb"
	"cairn/internal/testing/testkit"
)

// importedSample returns the layer that a file would make.
func importedSample(t *testing.T, path, crs string) *sample {
	got := must[imported](t)(load(t.Context(), path, Options{CRS: crs}))
	for i := range got.features {
		got.features[i].ID = feature.ID(i + 1)
	}
	return &sample{feature.Layer{Name: "sample", CRS: got.layers[0].CRS, Native: got.layers[0].Native, Fields: got.layers[0].Fields}, got.features}
}

func (s *sample) own(t *testing.T) string {
	g, _ := s.features[0].SourceIn(s.SourceCRS())
	return must[string](t)(wkb.Text(g))
}

func TestOwnCoordinatesComeBackFromEveryFormat(t *testing.T) {
	const parcel = "POLYGON((530000.123 180000.456,530030.789 180000.001,530030.002 180030.003,530000.123 180000.456))"
	for _, crs := range []string{"EPSG:27700", feature.SiteGrid, "+proj=tmerc +lat_0=49 +lon_0=-3 +x_0=400000 +y_0=-100000 +ellps=airy +towgs84=446,-125,542"} {
		s := importedSample(t, file(t, "t.csv", "WKT,v\n\""+parcel+"\",a\n"), crs)
		for _, name := range []string{"t.gpkg", "t.shp", "t.zip", "t.csv", "t.geojson"} {
			if name == "t.geojson" && crs != "EPSG:27700" {
				continue
			}
			path, _ := s.export(t, name, SourceCRS)
			again := importedSample(t, path, "")
			if got := again.own(t); got != parcel && (name != "t.shp" && name != "t.zip" || !sameVertices(got, parcel)) {
				t.Errorf("%.20s from %s is %s", crs, name, got)
			}
			testkit.Equal(t, "a site grid from "+name, again.CRS == feature.SiteGrid, crs == feature.SiteGrid)
		}
	}
}

// sameVertices allows for a Shapefile, which winds rings its own way.
func sameVertices(got, want string) bool {
	for vertex := range strings.SplitSeq(strings.Trim(strings.TrimPrefix(got, "POLYGON"), "()"), ",") {
		if !strings.Contains(want, vertex) {
			return false
		}
	}
	return len(got) == len(want)
}

func TestArcsSurviveTheFormatsThatHoldThem(t *testing.T) {
	for crs, arc := range map[string]string{
		"EPSG:2056": "MULTISURFACE (CURVEPOLYGON (COMPOUNDCURVE (CIRCULARSTRING(2600000 1200000,2600010 1200010,2600020 1200000),(2600020 1200000,2600000 1200000))))",
		"EPSG:4326": "CIRCULARSTRING Z (0 0 1,1 1 2,2 0 3)",
	} {
		made := filepath.Join(t.TempDir(), "t.gpkg")
		ogr2ogr(t, made, file(t, "t.csv", "WKT,v\n\""+arc+"\",a\n"), "-a_srs", crs, "-oo", "KEEP_GEOM_COLUMNS=NO")
		s := importedSample(t, made, "")
		if g := s.features[0].Geometry; truth.IsCurved(g) || vector.Vertices(g) < 50 {
			t.Errorf("in WGS 84 it is %v", g)
		}
		for _, name := range []string{"t.gpkg", "t.csv"} {
			path, warnings := s.export(t, name, SourceCRS)
			testkit.Equal(t, name, importedSample(t, path, "").own(t)+warnings, arc)
			byGDAL := must[[]byte](t)(exec.CommandContext(t.Context(), "ogrinfo", "-al", "-q", path).CombinedOutput())
			if tight := strings.NewReplacer(" ", ""); !strings.Contains(tight.Replace(string(byGDAL)), tight.Replace(arc)) || strings.Contains(string(byGDAL), "Warning") {
				t.Errorf("GDAL reads %s as %s", name, byGDAL)
			}
		}
		_, warnings := s.export(t, "t.shp", SourceCRS)
		testkit.Equal(t, "a Shapefile warns", strings.Contains(warnings, "arcs are written as short straight lines"), true)
	}
}
