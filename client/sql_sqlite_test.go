package client_test

import (
	"database/sql"
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	_ "modernc.org/sqlite"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/testing/testkit"
)

// A sqlTwin is the same data in Cairn and in SQLite, which has each line's box in place of its geometry.
type sqlTwin struct {
	*rand.Rand
	t      *testing.T
	oracle *sql.DB
	ids    map[string][]feature.ID
}

var (
	sqlLayers = []string{"shop", "sale", "town"}
	sqlFields = []feature.Field{
		{Name: "k", Type: feature.TypeInt}, {Name: "n", Type: feature.TypeInt},
		{Name: "x", Type: feature.TypeFloat}, {Name: "the name", Type: feature.TypeText},
	}
	sqlNames = []string{"", "a", "ab", "b", "it's", "é"}
)

func sqlPick[T string | int64 | feature.ID](r *rand.Rand, choices ...T) T {
	return choices[r.IntN(len(choices))]
}

// row returns a feature, and its values as SQL. Floats are quarters, so that SQLite's sums are exact too.
func (w *sqlTwin) row() (f feature.Feature, literals []string) {
	values := []feature.Value{
		feature.Int(w.Int64N(5)), feature.Int(w.Int64N(9) - 3 + sqlPick[int64](w.Rand, 0, 0, 0, 0, 1<<40)),
		feature.Float(float64(w.IntN(24)-8) / 4), feature.Text(sqlPick(w.Rand, sqlNames...)),
	}
	for i, v := range values {
		if w.IntN(6) == 0 {
			v = feature.Value{}
		}
		f.Set(sqlFields[i].Name, v)
		literals = append(literals, sqlLiteral(v))
	}
	if w.IntN(10) == 0 {
		return f, append(literals, "NULL", "NULL", "NULL")
	}
	lon, lat, length := float64(w.IntN(160))/8, float64(w.IntN(160))/8, float64(sqlPick[int64](w.Rand, 0, 0, 1, 2, 40))/8
	f.Geometry = feature.Geometry{Type: feature.LineString, Coords: []float64{lon, lat, lon + length, lat}}
	return f, append(literals, fmt.Sprint(lon), fmt.Sprint(lon+length), fmt.Sprint(lat))
}

func sqlLiteral(v feature.Value) string {
	if v.Type() == feature.TypeText {
		return "'" + strings.ReplaceAll(v.String(), "'", "''") + "'"
	}
	return v.String()
}

func (w *sqlTwin) exec(format string, args ...any) {
	_, err := w.oracle.Exec(fmt.Sprintf(format, args...))
	sqlMust(w.t, err)
}

func (w *sqlTwin) edit(tx *client.Tx, layer string, action int) {
	f, literals := w.row()
	var err error
	switch {
	case action == 0 || len(w.ids[layer]) < 5:
		f.ID, err = tx.Insert(layer, f)
		w.ids[layer] = append(w.ids[layer], f.ID)
	case action == 1:
		f.ID = sqlPick(w.Rand, w.ids[layer]...)
		err = tx.Update(layer, f)
	default:
		id := sqlPick(w.Rand, w.ids[layer]...)
		w.ids[layer] = slices.DeleteFunc(w.ids[layer], func(other feature.ID) bool { return other == id })
		sqlMust(w.t, tx.Delete(layer, id))
		w.exec("DELETE FROM %s WHERE id = %d", layer, id)
		return
	}
	sqlMust(w.t, err)
	w.exec("REPLACE INTO %s VALUES (%d, %s)", layer, f.ID, strings.Join(literals, ", "))
}

// A sqlFamily is a source of queries that are alike enough to match each other.
type sqlFamily struct {
	from, join     string
	keys, measures []string
	windowed       bool
}

func (w *sqlTwin) family() (f sqlFamily) {
	tables := []string{"a"}
	switch f.from = sqlPick(w.Rand, sqlLayers...) + " a"; w.IntN(8) {
	case 0:
		f.from, tables = "sale AS a JOIN shop b ON a.k = b.k", []string{"a", "b"}
	case 1:
		f.from, f.join, tables = "shop a, sale b", `b.k = a.x AND a."the name" = b."the name"`, []string{"a", "b"}
	case 2:
		f.from, tables = "sale a INNER JOIN town b ON a.n = b.k AND a.x <= b.x JOIN sale c ON c.k = b.n", []string{"a", "b", "c"}
	case 3:
		f.from, tables = "town a CROSS JOIN shop b", []string{"a", "b"}
	}
	column := func() string { return sqlPick(w.Rand, tables...) + "." + sqlPick(w.Rand, "k", "n", "x", `"the name"`) }
	f.keys, f.measures, f.windowed = []string{column(), column()}, []string{"COUNT(*)"}, w.IntN(4) == 0
	for _, c := range []string{column(), column(), f.keys[0], f.keys[1], "a.id"} {
		folds := []string{"COUNT", "MIN", "MAX", "SUM", "AVG"}
		if strings.Contains(c, "name") {
			folds = folds[:3]
		}
		f.measures = append(f.measures, sqlPick(w.Rand, folds...)+"("+c+")")
	}
	return f
}

func (w *sqlTwin) condition(column string, depth int) string {
	constant := func() string {
		if strings.Contains(column, "name") {
			return sqlLiteral(feature.Text(sqlPick(w.Rand, sqlNames...)))
		}
		return sqlPick(w.Rand, "-1", "0", "1", "1.5", "2", "2.0", "3", "4")
	}
	switch choice := w.IntN(24); {
	case choice == 0:
		return column + sqlPick(w.Rand, " IS NULL", " IS NOT NULL", " = NULL")
	case choice == 1:
		return fmt.Sprintf("%s %sIN (%s, %s)", column, sqlPick(w.Rand, "", "NOT "), constant(), sqlPick(w.Rand, constant(), "NULL"))
	case choice == 2:
		return fmt.Sprintf("%s %sBETWEEN %s AND %s", column, sqlPick(w.Rand, "", "NOT "), constant(), constant())
	case choice == 3 && depth < 2:
		return fmt.Sprintf("%s(%s OR %s)", sqlPick(w.Rand, "", "NOT "), w.condition(column, depth+1), w.condition("a.k", depth+1))
	case choice == 4:
		return `a."the name" LIKE 'a%'`
	case choice < 8:
		return constant() + sqlPick(w.Rand, " < ", " >= ", " <> ") + column
	default:
		return column + sqlPick(w.Rand, " < ", " <= ", " = ", " >= ", " > ") + constant()
	}
}

func (w *sqlTwin) query(f sqlFamily, broad bool) string {
	some := func(all []string) []string {
		kept := slices.DeleteFunc(slices.Clone(all), func(string) bool { return !broad && w.IntN(2) == 0 })
		w.Shuffle(len(kept), func(i, j int) { kept[i], kept[j] = kept[j], kept[i] })
		return kept
	}
	keys, measures := some(f.keys), append(some(f.measures), sqlPick(w.Rand, f.measures...)+" AS m")
	where := slices.DeleteFunc([]string{f.join}, func(s string) bool { return s == "" })
	for _, key := range f.keys {
		if w.IntN(2) == 0 {
			where = append(where, w.condition(key, 0))
		}
	}
	if f.windowed {
		west, south := float64(w.IntN(24))/8, float64(w.IntN(3))
		where = append(where, fmt.Sprintf("intersects(a.geom, %v, %v, %v, %v)", west, south, west+15, south+12))
	}
	text := fmt.Sprintf("SELECT %s FROM %s", strings.Join(slices.Concat(keys, measures), ", "), f.from)
	if len(where) > 0 {
		text += " WHERE " + strings.Join(where, " AND ")
	}
	if len(keys) == 0 {
		return text
	}
	return text + " GROUP BY " + strings.Join(keys, ", ") + sqlPick(w.Rand, "", "", " HAVING COUNT(*) > 1", " HAVING m IS NOT NULL") +
		" ORDER BY " + sqlPick(w.Rand, "", "m DESC, ", "1 DESC NULLS FIRST, ", "m NULLS LAST, ") + strings.Join(keys, ", ") +
		sqlPick(w.Rand, "", "", " LIMIT 4", " LIMIT 3 OFFSET 1")
}

var sqlWindow = regexp.MustCompile(`intersects\(a.geom, (.*?), (.*?), (.*?), (.*?)\)`)

func (w *sqlTwin) expected(text string) (want [][]feature.Value) {
	rows, err := w.oracle.Query(sqlWindow.ReplaceAllString(text, "(a.east >= $1 AND a.west <= $3 AND a.lat BETWEEN $2 AND $4)"))
	sqlMust(w.t, err)
	defer rows.Close()
	columns, err := rows.Columns()
	sqlMust(w.t, err)
	for rows.Next() {
		row, targets := make([]feature.Value, len(columns)), make([]any, len(columns))
		for i := range row {
			targets[i] = (*sqlScanned)(&row[i])
		}
		sqlMust(w.t, rows.Scan(targets...))
		want = append(want, row)
	}
	sqlMust(w.t, rows.Err())
	return want
}

type sqlScanned feature.Value

func (s *sqlScanned) Scan(value any) error {
	switch v := value.(type) {
	case int64:
		*s = sqlScanned(feature.Int(v))
	case float64:
		*s = sqlScanned(feature.Float(v))
	case string:
		*s = sqlScanned(feature.Text(v))
	}
	return nil
}

func (w *sqlTwin) check(text string, table client.Table, err error) {
	w.t.Helper()
	if want := w.expected(text); err != nil || !slices.EqualFunc(table.Rows, want, slices.Equal) {
		w.t.Fatalf("%s\ngave %v %s, %v\nwant %v", text, table.Rows, table.Source, err, want)
	}
}

func TestSQLEqualsSQLite(t *testing.T) {
	sources, numbers := map[string]int{}, regexp.MustCompile(`\d+`)
	for seed := range uint64(testkit.Rounds(1, 10)) {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) {
			sqlPlay(t, seed, func(table client.Table) { sources[numbers.ReplaceAllString(table.Source, "N")]++ })
		})
	}
	for _, way := range []string{"from the cache", "brought up to date", "had gone", "remainder", "window's", "some of the measures", "own writes"} {
		count := 0
		for source, n := range sources {
			if strings.Contains(source, way) {
				count += n
			}
		}
		if t.Logf("%5d answers: %s", count, way); count == 0 {
			t.Errorf("no answer came %q", way)
		}
	}
}

func sqlPlay(t *testing.T, seed uint64, observe func(client.Table)) {
	oracle, err := sql.Open("sqlite", ":memory:")
	sqlMust(t, err)
	defer oracle.Close()
	oracle.SetMaxOpenConns(1)
	w := &sqlTwin{rand.New(rand.NewPCG(seed, 7)), t, oracle, map[string][]feature.ID{}}
	s, options := sqlServeEmpty(t), client.Options{CacheDir: t.TempDir()}
	other, reader := s.open(t, client.Options{}), s.open(t, options)
	sqlUpdate(t, other, func(tx *client.Tx) error {
		for i, layer := range sqlLayers {
			sqlMust(t, tx.CreateLayer(feature.Layer{Name: layer, Fields: sqlFields}))
			w.exec(`CREATE TABLE %s (id INTEGER PRIMARY KEY, k INTEGER, n INTEGER, x REAL, "the name" TEXT, west REAL, east REAL, lat REAL)`, layer)
			for range []int{25, 50, 10}[i] {
				w.edit(tx, layer, 0)
			}
		}
		return nil
	})
	var families []sqlFamily
	var asked []string
	for range 8 {
		families = append(families, w.family())
	}
	for step := range 700 {
		text := w.query(families[w.IntN(len(families))], step < 30 || w.IntN(5) == 0)
		if asked = append(asked, text); w.IntN(3) == 0 {
			text = sqlPick(w.Rand, asked...)
		}
		ask, policy := reader.SQL, client.SQLOptions{Replacement: []client.Replacement{client.LFURC, client.LRU, client.LFU}[seed%3]}
		switch choice := w.IntN(100); {
		case choice < 25:
			writer := []*client.Client{reader, other, other}[w.IntN(3)]
			if choice < 1 { // away for the commit, and back from the disk
				sqlMust(t, reader.Close())
				writer = other
			}
			sqlUpdate(t, writer, func(tx *client.Tx) error {
				for range 1 + w.IntN(3) {
					w.edit(tx, sqlPick(w.Rand, sqlLayers...), w.IntN(3))
				}
				if w.IntN(4) == 0 {
					table, err := tx.SQL(text, policy)
					w.check(text, table, err)
					observe(table)
				}
				return nil
			})
			if choice < 1 {
				reader = s.open(t, options)
				ask = reader.SQL
			}
		case choice < 27:
			ask = reader.PinSQL
		case choice < 29 && len(reader.PinnedSQL()) > 0:
			sqlMust(t, reader.UnpinSQL(sqlPick(w.Rand, reader.PinnedSQL()...), policy))
		case choice < 35:
			policy.Period = 1 // over at once, so each answer is a refresh
		}
		table, err := ask(t.Context(), text, policy)
		w.check(text, table, err)
		observe(table)
	}
}
