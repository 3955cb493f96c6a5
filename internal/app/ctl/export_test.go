package ctl

import (
	"os"
	"strings"
	"testing"
)

func TestExportCommand(t *testing.T) {
	d := newFileDesk(t, map[string]string{"wells.csv": "wkt,depth\nPOINT(0 0),1\nPOINT(500000 0),2\nPOINT(900000 0),3\n"})
	d.expect("import wells.csv --crs EPSG:3857", 0, "3 features")
	d.expect("export wells -o all.gpkg", 0, "Exported 3 features to all.gpkg")
	d.expect("export wells -o east.shp --bbox 1,-1,20,1 --where depth<3", 0, "Exported 1 feature to east.shp", "east.dbf")
	d.expect("export wells -o two.geojson --ids 1,3 --crs source", 0, "2 features", "warning: standard GeoJSON")
	d.expect("export wells -o far.csv --where $x>400000", 0, "Exported 2 features")
	d.expect("query wells --where $id=3", 0, `"depth":3`)
	d.expect("query wells --where rond($x)", 1, `filter, column 1: there is no function "rond"`)
	d.expect("export wells -o two.geojson --ids 1,9", 1, "feature 9")
	d.expect("export wells -o wells.doc", 1, ".gpkg")
	d.expect("export springs -o springs.csv", 1, "springs")
	if got, _ := os.ReadFile("two.geojson"); !strings.Contains(string(got), "EPSG::3857") || !strings.Contains(string(got), `"id":3`) || strings.Contains(string(got), `"id":2`) {
		t.Errorf("got %s", got)
	}
}
