package format

import (
	"strings"
	"testing"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

func TestCSVLayouts(t *testing.T) {
	mill := gives(`POINT(2.5 48.25) name="Mill" lon=float:2.5 lat=float:48.25`)
	checkTexts(t, "t.csv", []textCase{
		{"commas", "name,lon,lat\nMill,2.5,48.25", mill},
		{"semicolons and decimal commas", "\ufeffname;lon;lat\r\nMill;2,5;48,25\r\n", mill},
		{"tabs", "name\tlon\tlat\nMill\t2.5\t48.25\n", mill},
		{"bars and lone CRs", "name|lon|lat\rMill|2.5|48.25\r", mill},
		{"quoted decimal commas", "name,lon,lat\nMill,\"2,5\",\"48,25\"\n", mill},
		{"Excel's hint", "sep=;\nname;lon;lat\nMill;2.5;48.25\n", mill},
		{"blank rows and columns", "\n,,,\n name , lon , lat ,\n\nMill,2.5,48.25,\n,,,\n", mill},
		{"spaces after commas", "lon, lat, name\n2, 1, Mill\n", gives(`POINT(2 1) lon=2 lat=1 name="Mill"`)},
		{"a spreadsheet's error", "x,y\n#DIV/0!,1\n", gives(`none x="#DIV/0!" y=1`).warns("without geometry")},
		{"a title", "Mills, by lat and lon\n\nname;lon;lat\nMill;2,5;48,25\n", mill.warns("line 1 is above the header")},
		{"any case, latitude first", "LATITUDE,Longitude\n1,2\n", gives("POINT(2 1) LATITUDE=1 Longitude=2")},
		{"qualified names", "stop_lat,stop_lon\n1,2\n", gives("POINT(2 1) stop_lat=1 stop_lon=2")},
		{"degrees before x and y", "x,y,lng,lat\n9000,9000,2,1\n", gives("POINT(2 1) x=9000 y=9000 lng=2 lat=1")},
		{"minutes and seconds", "lon,lat\n2°30'W,1°15′0″S\n", gives(`POINT(-2.5 -1.25) lon="2°30'W" lat="1°15′0″S"`)},
		{"breaks in cells", "a,x,y\n\"1\n2\r3\r\n\"\"4\",1,2\n", gives(`POINT(1 2) a="1\n2\r3\r\n\"4" x=1 y=2`)},
		{"repeated names", "a,a,x,y\n1,2,3,4\n", gives("POINT(3 4) a=1 a_2=2 x=3 y=4").warns(`"a_2"`)},
		{"missing coordinates", "a,x,y\n1,,\n2,nan,1\n3\n", gives("none a=1 x=NULL y=NULL", `none a=2 x="nan" y=1`, "none a=3 x=NULL y=NULL").warns("3 features")},
		{"WKT", "id,WKT\n1,\"LINESTRING M (0 0 5,1 1 6)\"\n2,point(1 2 3)\n", gives("LINESTRING M (0 0 5,1 1 6) id=1", "POINT Z (1 2 3) id=2")},
		{"WKT by any name", "id,outline\n1,POINT (1 2)\n", gives("POINT(1 2) id=1")},
		{"PostGIS binary", "id,geom\n1,0101000020E6100000000000000000F03F0000000000000040\n", gives("POINT(1 2) id=1")},
		{"no coordinates", "a;b\n1;2\n", refused("no column")},
		{"two pairs", "from_lat,from_lon,to_lat,to_lon\n1,2,3,4\n", refused("from_lat", "to_lon")},
		{"a wide row", "x,y\n1,2\n1,5,2,5\n", refused("line 3", "4 cells")},
		{"an open quote", "x,y,a\n1,2,\"b\n", refused("line 2", "never closed")},
		{"a bad coordinate", "x,y\n1,north\n", refused("line 2", `"north"`)},
		{"metres", "x,y\n500000,5000000\n", refused("line 2", "--crs")},
		{"swapped axes", "x,y\n35,139\n", refused("longitude before latitude")},
		{"deep WKT", "wkt\n" + strings.Repeat("GEOMETRYCOLLECTION(", 1000), refused("nested")},
	})
}

func TestCSVTypes(t *testing.T) {
	for cells, want := range map[string][2]string{
		"01005|12":                     {`"01005"`, `"12"`},
		"9007199254740993|":            {"9007199254740993", "NULL"},
		"9007199254740993|0.5":         {`"9007199254740993"`, `"0.5"`},
		"99999999999999999999|1":       {`"99999999999999999999"`, `"1"`},
		"1|2.5e-3":                     {"float:1", "float:0.0025"},
		"1,234|1,5":                    {"float:1.234", "float:1.5"},
		"−1.5|−2":                      {"float:-1.5", "float:-2"},
		"+4930|12E3":                   {`"+4930"`, `"12E3"`},
		"TRUE|false":                   {"bool:true", "bool:false"},
		"2024-02-29|":                  {"date:2024-02-29", "NULL"},
		"01/02/2024|2024-01-02T03:04":  {`"01/02/2024"`, `"2024-01-02T03:04"`},
		"2024-01-02T03:04:05.5+01:00|": {"time:2024-01-02T03:04:05.5+01:00", "NULL"},
	} {
		content := "wkt;v\nPOINT(0 0);" + strings.Replace(cells, "|", "\nPOINT(0 0);", 1)
		gives("POINT(0 0) v="+want[0], "POINT(0 0) v="+want[1]).check(t, file(t, "t.csv", content), Options{})
	}
	checkTexts(t, "t.csv", []textCase{
		{"grouped digits", "wkt;v\nPOINT(0 0);1,200,000.5\nPOINT(0 0);1 200", gives(`POINT(0 0) v="1,200,000.5"`, `POINT(0 0) v="1 200"`).warns("thousands")},
		{"comma or thousands", "wkt,v\nPOINT(0 0),\"1,234\"", gives(`POINT(0 0) v="1,234"`).warns("thousands")},
		{"point or thousands", "x;y;v\n1,5;2;1.234", gives(`POINT(1.5 2) x=float:1.5 y=2 v="1.234"`).warns("thousands")},
	})
}

func TestCSVEncodings(t *testing.T) {
	table := func(name string) string { return "wkt,name\nPOINT(0 0)," + name }
	named := func(name string) outcome { return gives(`POINT(0 0) name="` + name + `"`) }
	russian := encoded(t, charmap.Windows1251, table("Мельница"))
	checkTexts(t, "t.csv", []textCase{
		{"UTF-16 with a mark", encoded(t, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), table("大阪")), named("大阪")},
		{"UTF-16 without", encoded(t, unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), table("Łeba")), named("Łeba")},
		{"German", encoded(t, charmap.Windows1252, table("Mühlstraße")), named("Mühlstraße").warns("windows-1252")},
		{"French", encoded(t, charmap.Windows1252, table("Sète Genève Évry")), named("Sète Genève Évry").warns("windows-1252")},
		{"Polish", encoded(t, charmap.Windows1250, table("Białystok Łódź")), named("Białystok Łódź").warns("windows-1250")},
		{"Slovene or French", encoded(t, charmap.Windows1250, table("Kočevje")), refused("--encoding", "Kočevje", "Koèevje")},
		{"DOS", encoded(t, charmap.CodePage850, table("Orléans")), refused("--encoding")},
		{"Russian", russian, refused("--encoding", "Мельница")},
	})
	named("Мельница").check(t, file(t, "t.csv", russian), Options{Encoding: "cp1251"})
	refused("--encoding", "line 2").check(t, file(t, "t.csv", russian), Options{Encoding: "utf-8"})
	refused("--encoding", "klingon").check(t, file(t, "t.csv", russian), Options{Encoding: "klingon"})
}
