package format

import (
	"strings"
	"testing"

	"golang.org/x/text/encoding/charmap"
)

const kmlPoint = `<Point><coordinates>1,2</coordinates></Point>`

func placemark(inside string) string { return "<kml><Placemark>" + inside + "</Placemark></kml>" }

func TestKML(t *testing.T) {
	ring := func(side, coordinates string) string {
		return "<" + side + "BoundaryIs><LinearRing><coordinates>" + coordinates + "</coordinates></LinearRing></" + side + "BoundaryIs>"
	}
	checkTexts(t, "t.kml", []textCase{
		{"folders", `<kml xsi:schemaLocation="undeclared"><Document><name>Top</name><Placemark id="p1">` + kmlPoint + `</Placemark>
			<Folder><name>Inner</name><GroundOverlay/><Placemark><name>Bare</name></Placemark></Folder><Placemark>` + kmlPoint + `</Placemark></Document></kml>`,
			gives(`POINT(1 2) source_id="p1"`, "POINT(1 2)", `none name="Bare"`).in("Top", "Inner").warns("overlays")},
		{"a hole", placemark("<Polygon>" + ring("inner", "2,1 3,1 3,2 2,1") + ring("outer", "0, 0\n9, 0 9,9 0,0") + "</Polygon>"),
			gives("POLYGON((0 0,9 0,9 9,0 0),(2 1,3 1,3 2,2 1))").in("t")},
		{"several geometries", placemark("<MultiGeometry>" + kmlPoint + kmlPoint + "</MultiGeometry>"), gives("MULTIPOINT((1 2),(1 2))")},
		{"data", `<kml><Schema id="s"><SimpleField name="n" type="int"/></Schema><Placemark><ExtendedData><Data name="code"><value>007</value></Data>
			<SchemaData schemaUrl="#s"><SimpleData name="n">5</SimpleData></SchemaData></ExtendedData>
			<TimeStamp><when>2020-05-06</when></TimeStamp>` + kmlPoint + `</Placemark></kml>`, gives(`POINT(1 2) code="007" n=5 when=date:2020-05-06`)},
		{"HTML", placemark("<description>a <b>b</b></description><name><![CDATA[<c>]]>&eacute;</name>" + kmlPoint), gives(`POINT(1 2) description="a <b>b</b>" name="<c>é"`)},
		{"a track", placemark("<gx:Track><when>a</when><when>b</when><gx:coord>1 2 3</gx:coord><gx:coord>4 5 6</gx:coord></gx:Track>"),
			gives(`LINESTRING Z (1 2 3,4 5 6) point_time=json:["a","b"]`)},
		{"only a link", `<kml><NetworkLink><Link><href>other.kml</href></Link></NetworkLink></kml>`, refused("link")},
		{"an entity", `<!DOCTYPE kml [<!ENTITY e SYSTEM "other.txt">]>` + placemark("<name>&e;</name>"), refused("malformed XML")},
		{"cut off", "<kml>\n<Placemark>" + kmlPoint, refused("line 2", "malformed XML")},
		{"deep", strings.Repeat("<Folder>", 200), refused("nested")},
		{"a false declaration", `<?xml version="1.0" encoding="UTF-8"?>` + placemark("<name>caf\xe9</name>"), refused("--encoding")},
	})
}

func TestManyFoldersAreOneLayer(t *testing.T) {
	got := must[imported](t)(load(t.Context(), file(t, "t.kml", "<kml>"+strings.Repeat("<Folder><name>F</name><Placemark/></Folder>", 60)+"</kml>"), Options{}))
	if len(got.layers) != 1 || len(got.features) != 60 || describe(got.features[59]) != `none folder="F"` {
		t.Errorf("got %d layers with %v", len(got.layers), got.features)
	}
}

const gpxSample = `<gpx><wpt lat="2" lon="1"><ele>3</ele><name>Brücke</name><time>2020-01-02T03:04:05Z</time></wpt>
	<trk><trkseg><trkpt lat="0" lon="0"/><trkpt lat="1" lon="1"><extensions><g:x><g:hr>90</g:hr></g:x></extensions></trkpt></trkseg><trkseg/></trk>
	<rte><rtept lat="0" lon="0"/><rtept lat="1" lon="1"/></rte><trk><name>Empty</name></trk></gpx>`

func TestGPX(t *testing.T) {
	want := gives(`POINT Z (1 2 3) ele=float:3 name="Brücke" time=time:2020-01-02T03:04:05Z`, "LINESTRING(0 0,1 1)",
		"MULTILINESTRING((0 0,1 1)) point_hr=json:[null,90]", `none name="Empty"`).warns("without geometry")
	checkTexts(t, "t.gpx", []textCase{
		{"Latin-1", `<?xml version="1.0" encoding="ISO-8859-1"?>` + encoded(t, charmap.ISO8859_1, gpxSample), want.in("waypoints", "routes", "tracks")},
		{"no place", `<gpx><wpt lat="1"/></gpx>`, refused("line 1", "longitude")},
		{"nothing", `<gpx/>`, refused("no waypoints")},
	})
	want.in("hike_waypoints", "hike_routes", "hike_tracks").check(t, file(t, "t.xml", gpxSample), Options{Layer: "hike"})
}
