package table

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"cairn/feature"
	"cairn/internal/data/page"
	"cairn/internal/data/record"
	"cairn/internal/query/expr"
	"cairn/internal/testing/testkit"
)

var fields = []feature.Field{{ID: 1, Name: "name", Type: feature.TypeText}, {ID: 2, Name: "n", Type: feature.TypeInt}, {ID: 3, Name: "x", Type: feature.TypeFloat}}

func randomRow(rng *rand.Rand, id feature.ID) Row {
	values := [...]feature.Value{
		feature.Text(strings.Repeat("a long shared start ", rng.IntN(2)) + []string{"", "a", "B", "ab", "c"}[rng.IntN(5)] + strings.Repeat("z", rng.IntN(3))),
		feature.Int([]int64{0, -1, 1, math.MaxInt64 - 20, math.MinInt64 + 20}[rng.IntN(5)] + rng.Int64N(9)),
		feature.Float(math.Round(rng.NormFloat64()*20) / 4),
	}
	row := Row{ID: id}
	for i, v := range values {
		if rng.IntN(8) > 0 {
			row.Attributes = record.AppendValue(row.Attributes, fields[i].ID, v)
		}
	}
	return row
}

func pagesOf(rows []Row, part feature.Part, perPage int) (pages []feature.Page) {
	for chunk := range slices.Chunk(rows, perPage) {
		var entries []page.Entry
		for _, row := range chunk {
			entries = append(entries, page.Entry{ID: row.ID, Record: row.Attributes})
		}
		pages = append(pages, feature.Page{Key: feature.PageKey{Cell: feature.Cell{X: uint32(len(pages))}, Part: part}, Data: page.PackExact(entries, false)})
	}
	return pages
}

func TestAListIsAsAPlainSortWouldHaveIt(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	var stored, edited, now []Row
	var gone []feature.ID
	for _, n := range rng.Perm(3000) {
		row := randomRow(rng, feature.ID(1+n*97))
		switch stored = append(stored, row); rng.IntN(20) {
		case 0:
			gone = append(gone, row.ID)
		case 1:
			gone, edited = append(gone, row.ID, -row.ID), append(edited, randomRow(rng, row.ID), randomRow(rng, -row.ID))
		default:
			now = append(now, row)
		}
	}
	now = append(now, edited...)
	rows, err := FromPages(pagesOf(stored, feature.PartAttributes, 17))
	testkit.Check(t, err)
	filter, err := expr.Parse("x < 4 OR x IS NULL", fields)
	testkit.Check(t, err)
	passes, keep := func(r Row) (bool, error) { return filter.Matches(r.Attributes) }, func(id feature.ID) bool { return id%5 != 0 }
	for _, field := range append(fields, feature.Field{}) {
		for _, direction := range [...]int{1, -1} {
			by := Sorting{field, direction < 0}
			order, err := rows.Order(t.Context(), passes, by)
			others, problem := FromRows(edited).Order(t.Context(), passes, by)
			testkit.Check(t, cmp.Or(err, problem))
			want := slices.DeleteFunc(slices.Clone(now), func(r Row) bool { return r.Value(fields[2]).Float() >= 4 || !keep(r.ID) })
			slices.SortFunc(want, func(a, b Row) int {
				switch v, w := a.Value(field), b.Value(field); {
				case field.ID == 0:
					return direction * cmp.Compare(a.ID, b.ID)
				case v.IsNull() || w.IsNull():
					return cmp.Or(cmp.Compare(w.Type(), v.Type()), cmp.Compare(a.ID, b.ID))
				case field.Type == feature.TypeText:
					return cmp.Or(direction*strings.Compare(strings.ToLower(v.String()), strings.ToLower(w.String())), cmp.Compare(a.ID, b.ID))
				default:
					return cmp.Or(direction*expr.Compare(v, w), cmp.Compare(a.ID, b.ID))
				}
			})
			list := order.With(gone, others, keep)
			same := slices.EqualFunc(list.Rows(), want, func(a, b Row) bool { return a.ID == b.ID && slices.Equal(a.Attributes, b.Attributes) })
			if !same || list.Total != len(now) || list.Index(want[700].ID) != 700 {
				t.Errorf("by %+v, the list differs: %v of %d", by, list.IDs()[:10], list.Total)
			}
		}
	}
}

func TestPartsAreJoinedHoweverTheyAreCut(t *testing.T) {
	var rows []Row
	for id := range feature.ID(100) {
		rows = append(rows, Row{id + 1, []byte{byte(id)}})
	}
	ids, err := Join(t.Context(), append(pagesOf(rows, feature.PartGeometry, 40), pagesOf(rows, feature.PartAttributes, 10)...), func(scan Scan) (ids []feature.ID, err error) {
		err = scan(func(row *record.Row) error {
			if slices.Equal(row.Geometry, row.Attributes) {
				ids = append(ids, row.ID)
			}
			return nil
		})
		return ids, err
	})
	testkit.Check(t, err)
	testkit.Equal(t, "the rows whose parts belong together", len(ids), 100)
}

func TestFits(t *testing.T) {
	for _, c := range [...]struct {
		needle, text string
		want         Fit
	}{
		{"lyon", "LYON", Whole}, {" saint  etienne", "Saint-Étienne", Whole}, {"łódź", "Lodz", Whole}, {"strasse", "Straße 1", AtStart},
		{"e\u0301vry", "Évry", Whole}, {"lyon", "Chalyon-lès-Lyon", WholeWord}, {"lyon", "Cognat-Lyonne", AtWord}, {"lyon", "Ballyonan", Inside}, {"-5", "15", None}, {"か", "が", AtStart}, {"が", "か", None},
	} {
		testkit.Equal(t, c.needle+" in "+c.text, NewNeedle(c.needle).Fit(c.text), c.want)
	}
}

func TestCells(t *testing.T) {
	for text, want := range map[string]string{
		"12 High Street": "12 High Street", "007": `="007"`, `=A1&"x"`: `="=A1&""x"""`, "1 May": `="1 May"`, "TRUE": `="TRUE"`, "1e5": `="1e5"`,
		"a\tb": "\"a\tb\"", `"q" r`: `"""q"" r"`, "=1\n2": "\"'=1\n2\"", "'tis": "'tis",
	} {
		testkit.Equal(t, "the cell", Cell(feature.Text(text)), want)
		testkit.Equal(t, "what is read back", fmt.Sprintf("%q", ParseCells(want+"\t"+want)), fmt.Sprintf("[[%q %[1]q]]", text))
	}
	testkit.Equal(t, "a number", Cell(feature.Int(-7)), "-7")
	testkit.Equal(t, "a spreadsheet's lines", fmt.Sprintf("%q", ParseCells("a\t\r\n\r\n\"x\r\ny\"\t\"5\" pipe\r\n")), `[["a" ""] [""] ["x\r\ny" "\"5\" pipe"]]`)
}

func FuzzCells(f *testing.F) {
	f.Add("=1\t\"2\"", "007")
	f.Fuzz(func(t *testing.T, a, b string) {
		lines := ParseCells(Cell(feature.Text(a)) + "\t" + Cell(feature.Text(b)) + "\n")
		if len(lines) != 1 || len(lines[0]) != 2 || strings.TrimPrefix(lines[0][0], "'") != strings.TrimPrefix(a, "'") {
			t.Errorf("%q and %q come back as %q", a, b, lines)
		}
	})
}
