package format

import (
	"encoding/binary"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/simplifiedchinese"

	"cairn/internal/format/vector"
	"cairn/internal/geo/wkb"
)

// bareShapefile writes a .shp and a .shx, without a table or a coordinate system.
func bareShapefile(t testing.TB, geometries ...string) string {
	path, _ := newSample(t, geometries...).export(t, "t.shp", "")
	remove(t, path, ".dbf", ".cpg", ".prj")
	return path
}

func remove(t testing.TB, path string, extensions ...string) {
	for _, extension := range extensions {
		must[int](t)(0, os.Remove(vector.WithExtension(path, extension)))
	}
}

// dbf makes a table of one column, named v. Each row starts with its deletion mark.
func dbf(language, kind, decimals byte, rows ...string) string {
	header := make([]byte, 64)
	header[0], header[4], header[8], header[10], header[29] = 3, byte(len(rows)), 65, byte(len(rows[0])), language
	header[32], header[43], header[48], header[49] = 'v', kind, byte(len(rows[0])-1), decimals
	return string(header) + "\r" + strings.Join(rows, "")
}

func TestShapefileValuesAndEncodings(t *testing.T) {
	russian := " " + encoded(t, charmap.Windows1251, "Мост")
	holds := func(value string) outcome { return gives("POINT(1 2) v=" + value) }
	path := bareShapefile(t, "POINT(1 2)")
	for _, c := range []struct {
		about, table, cpg string
		want              outcome
	}{
		{"language byte", dbf(0x57, 'C', 0, " S\xe3o Jo\xe3o  "), "", holds(`"São João"`)},
		{"Cyrillic language byte", dbf(0xc9, 'C', 0, russian), "", holds(`"Мост"`)},
		{"false language byte", dbf(0x57, 'C', 0, russian), "", refused("--encoding")},
		{"cpg over language byte", dbf(0x57, 'C', 0, russian), "ANSI 1251\r\n", holds(`"Мост"`)},
		{"cpg as a number", dbf(0, 'C', 0, " \x9cuf \x80"), "1252", holds(`"œuf €"`)},
		{"cpg of ISO", dbf(0, 'C', 0, " \xb3"), "88592", holds(`"ł"`)},
		{"GBK", dbf(1, 'C', 0, " "+encoded(t, simplifiedchinese.GBK, "河流")), "936", holds(`"河流"`)},
		{"unmarked Shift JIS", dbf(0, 'C', 0, " "+encoded(t, japanese.ShiftJIS, "京都府")), "", refused("--encoding", "京都府")},
		{"unmarked UTF-8", dbf(0, 'C', 0, " Мост"), "", holds(`"Мост"`)},
		{"UTF-8 called Latin", dbf(0, 'C', 0, " café"), "1252", holds(`"café"`).warns("it is UTF-8")},
		{"Latin called UTF-8", dbf(0, 'C', 0, " \xe9t\xe9 "), "UTF-8", refused("--encoding", "record 1")},
		{"half a character", dbf(0, 'C', 0, " Мо\xd1"), "UTF-8", holds(`"Мо"`).warns("in two")},
		{"a code", dbf(0, 'C', 0, " 007"), "", holds(`"007"`)},
		{"a wide integer", dbf(0, 'N', 0, "  9223372036854775807"), "", holds("9223372036854775807")},
		{"a float", dbf(0, 'N', 2, "  -1.50"), "", holds("float:-1.5")},
		{"an overflow", dbf(0, 'N', 0, " ****"), "", holds("NULL")},
		{"a date", dbf(0, 'D', 0, " 20240229"), "", holds("date:2024-02-29")},
		{"no date", dbf(0, 'D', 0, "         "), "", holds("NULL")},
		{"a false date", dbf(0, 'D', 0, " 20230229"), "", holds(`"20230229"`).warns("kept as text")},
		{"yes", dbf(0, 'L', 0, " y"), "", holds("bool:true")},
		{"no", dbf(0, 'L', 0, " F"), "", holds("bool:false")},
		{"unknown", dbf(0, 'L', 0, " ?"), "", holds("NULL")},
		{"deleted", dbf(0, 'C', 0, "*a"), "", gives().warns("deleted")},
		{"a row too many", dbf(0, 'C', 0, " a", " b"), "", refused("does not match")},
		{"cut off", dbf(0, 'C', 0, " abc")[:67], "", refused("cut off")},
	} {
		t.Run(c.about, func(t *testing.T) {
			put(t, vector.WithExtension(path, ".DBF"), c.table)
			put(t, vector.WithExtension(path, ".CPG"), c.cpg)
			c.want.check(t, path, Options{})
		})
	}
}

// polygonShape writes a .shp of one record, with its rings wound as given.
func polygonShape(t testing.TB, rings ...[]float64) string {
	content, count := append([]byte{5, 0, 0, 0}, make([]byte, 32)...), 0
	var starts, vertices []byte
	for _, ring := range rings {
		starts, vertices, count = binary.LittleEndian.AppendUint32(starts, uint32(count)), wkb.AppendNumbers(vertices, ring...), count+len(ring)/2
	}
	content = append(append(append(content, byte(len(rings)), 0, 0, 0, byte(count), 0, 0, 0), starts...), vertices...)
	header := append(binary.BigEndian.AppendUint32(nil, 9994), make([]byte, 100)...)
	return file(t, "t.shp", string(binary.BigEndian.AppendUint32(header, uint32(len(content)/2)))+string(content))
}

func TestRingsNestByPlaceNotWinding(t *testing.T) {
	square := func(from, to float64) []float64 { return []float64{from, from, to, from, to, to, from, to, from, from} }
	gives("MULTIPOLYGON(((0 0,9 0,9 9,0 9,0 0),(1 1,8 1,8 8,1 8,1 1)),((2 2,3 2,3 3,2 3,2 2)))").warns("no .dbf").
		check(t, polygonShape(t, square(1, 8), square(0, 9), square(2, 3)), Options{})
}

func TestShapefileParts(t *testing.T) {
	path := bareShapefile(t, "POINT(1 2)", "", "POINT(3 4)")
	shp, shx := contentOf(t, path), contentOf(t, vector.WithExtension(path, ".shx"))
	put(t, vector.WithExtension(path, ".shx"), shx[:100]+shx[116:]+shx[100:108])
	gives("POINT(3 4)", "POINT(1 2)").warns("no .dbf").check(t, path, Options{})
	remove(t, path, ".shx")
	whole := gives("POINT(1 2)", "none", "POINT(3 4)").warns("no .dbf")
	whole.check(t, path, Options{})
	whole.check(t, put(t, vector.WithExtension(path, ".cpg"), "UTF-8"), Options{})
	refused("record 3", "cut off").check(t, put(t, path, shp[:len(shp)-1]), Options{})
}

func TestShapefilesMadeByGDAL(t *testing.T) {
	for _, c := range [][3]string{
		{"POLYGONZM", "POLYGON ZM ((0 0 1 2,0 9 1 3,9 9 1 4,0 0 1 2))"},
		{"ARCM", "MULTILINESTRING M ((0 0 1,1 1 2),(2 2 3,3 3 4))"},
		{"MULTIPOINTZ", "MULTIPOINT Z ((0 0 1),(1 1 2))"},
		{"MULTIPATCH", "TIN Z (((0 0 1,0 9 1,9 9 1,0 0 1)))", "MULTIPOLYGON Z (((0 0 1,0 9 1,9 9 1,0 0 1)))"},
	} {
		path := filepath.Join(t.TempDir(), "t.shp")
		ogr2ogr(t, path, file(t, "t.csv", "WKT,v\n\""+c[1]+"\",a\n"), "-lco", "SHPT="+c[0], "-select", "v")
		want := gives(c[1] + ` v="a"`)
		if c[2] != "" {
			want = gives(c[2] + ` v="a"`).warns("MultiPatch")
		}
		want.check(t, path, Options{})
	}
}

func TestArchives(t *testing.T) {
	shp, table := contentOf(t, bareShapefile(t, "POINT(1 2)")), dbf(0, 'C', 0, " a")
	checkTexts(t, "t.zip", []textCase{
		{"two layers in folders", zipped(t, "notes.txt", "hello", "d/A.SHP", shp, "d/A.dbf", table, "__MACOSX/d/._A.SHP", "x", `e\b.shp`, shp, `e\b.dbf`, table),
			gives(`POINT(1 2) v="a"`, `POINT(1 2) v="a"`).in("A", "b").warns("notes.txt is left out")},
		{"KMZ", zipped(t, "doc.kml", placemark(kmlPoint), "icon.png", "x"), gives("POINT(1 2)").in("t")},
		{"no shapes", zipped(t, "a.dbf", table), refused(".shp")},
		{"a path out", zipped(t, "../a.shp", shp), refused("path out")},
		{"cut off", zipped(t, "a.shp", shp)[:60], refused("cut off")},
	})
}

func TestArchiveThatWouldGrowTooMuch(t *testing.T) {
	content := []byte(zipped(t, "a.csv", "x,y"))
	const unzippedSize = 24
	binary.LittleEndian.PutUint32(content[strings.Index(string(content), "PK\x01\x02")+unzippedSize:], 1<<30)
	refused("past the limit").check(t, file(t, "t.zip", string(content)), Options{})
}
