package expr_test

import (
	"bytes"
	"errors"
	"math"
	"strings"
	"testing"
	"time"

	"cairn/feature"
	"cairn/internal/data/record"
	"cairn/internal/query/expr"
)

var (
	day    = time.Date(2024, 12, 31, 0, 0, 0, 0, time.UTC)
	fields = []feature.Field{
		{ID: 0, Name: "kind", Type: feature.TypeText}, {ID: 1, Name: "count", Type: feature.TypeInt},
		{ID: 2, Name: "area", Type: feature.TypeFloat}, {ID: 3, Name: "built on", Type: feature.TypeDate},
		{ID: 4, Name: "open", Type: feature.TypeBool}, {ID: 5, Name: "Note", Type: feature.TypeText}, {ID: 6, Name: "NOTE", Type: feature.TypeText},
	}
	values = []feature.Value{feature.Text("it's 5%"), feature.Int(1<<53 + 1), feature.Float(2.5), feature.Date(day), feature.Bool(true)}
)

func TestFilter(t *testing.T) {
	var attributes []byte
	for id, v := range values {
		attributes = record.AppendValue(attributes, uint32(id), v)
	}
	for source, want := range map[string]bool{
		"KIND = 'it''s 5%'": true, `kind LIKE 'it_s %\%'`: true, "kind LIKE 'IT%'": false, "kind ILIKE 'IT%'": true,
		"count > 9007199254740992.0": true, "count = 9007199254740993": true, "area BETWEEN -1 AND +2.5": true, "area NOT BETWEEN 1 AND .3e1": false,
		`"built on" = '2024-12-31'`: true, `'2024-12-31T00:00:01Z' <= "built on"`: false, "open": true, "NOT open OR area < count": true,
		"area = 1 AND area = 2 OR open": true, "area = 1 AND (area = 2 OR open)": false,
		"Note IS NULL": true, "Note IS NOT NULL": false, "Note = 'a'": false, "NOT Note = 'a'": false, "Note = 'a' OR open": true,
		"NOT (Note = 'a' AND NOT open)": true, "area IN (1, 2.5, NULL)": true, "area NOT IN (1, NULL)": false, "area NOT IN (1, 2)": true,
		"upper(kind) LIKE 'IT%' AND area * 2 = 5": true, `year("built on") IN (2023, 2024)`: true, "NOT length(Note) > 1": false,
		"area = '2.5'": true, "open = 1": true, "kind = 5": false, "area": true, "area - 2.5": false, "open -- or not": true,
		"count IN (" + strings.Repeat("1, ", 50_000) + "9007199254740993)": true,
	} {
		f, err := expr.Parse(source, fields)
		if err != nil {
			t.Errorf("%s: %v", source, err)
		} else if got, err := f.Matches(attributes); got != want || err != nil {
			t.Errorf("%s is %v, %v", source, got, err)
		}
	}
}

func TestPlainConditionsAreReadAsInSQL(t *testing.T) {
	fields := []feature.Field{{Name: "case", Type: feature.TypeText}, {ID: 1, Name: "end", Type: feature.TypeText}, {ID: 2, Name: "j", Type: feature.TypeJSON}}
	var attributes []byte
	for id, s := range []string{`C:\temp\`, "it's", "7"} {
		attributes = record.AppendValue(attributes, uint32(id), feature.Text(s))
	}
	for _, source := range []string{
		`case = 'C:\temp\'`, `case LIKE 'C:\\t%'`, `case IN ('C:\temp\') AND length(end) = 4`, `end = 'it\'s'`, `right(case, 1) = '\\'`,
		"j <> 7 AND j + 0 = 7", "CASE WHEN end > case THEN end END = end",
	} {
		f, err := expr.Parse(source, fields)
		if err != nil {
			t.Errorf("%s: %v", source, err)
		} else if got, err := f.Matches(attributes); !got {
			t.Errorf("%s is false, %v", source, err)
		}
	}
}

func TestErrorsPointAtTheirColumn(t *testing.T) {
	for _, c := range []struct {
		source  string
		column  int
		problem string
	}{
		{"kind = park", 8, `no field "park"`}, {"kind = 'é' AND  area >", 23, "found the end"}, {"kind = 'open", 8, "never closed"},
		{"area > 'big'", 8, "cannot be compared"}, {"area > 12abc", 8, "not a number"}, {"note = 'a'", 1, "several fields"},
		{`"built on" > 'today'`, 14, "not a date"}, {"open open", 6, "AND, OR or the end"}, {"open & open", 6, "no meaning"},
		{"open AND lowr(kind) = 'a'", 10, `no function "lowr"`}, {"@scale > 1", 1, `no variable "@scale"`}, {"id = 1", 1, "no field"},
		{"open OR $area > 1", 9, `only on attributes, and "$area"`}, {`"built on" < now()`, 14, `only on attributes, and "now"`},
		{"rand(1, 9) = 1", 1, "only on attributes"}, {"$id = 1", 1, "only on attributes"}, {"kind", 5, "expected a comparison"},
		{`"built on" > 2020`, 14, "cannot be compared"}, {"left(kind) = 'a'", 1, `left(string, length) lacks its "length"`},
		{"upper(kind, 1)", 13, "too many for upper(string)"}, {"round(area, digits := 1)", 13, `no parameter "digits"`},
		{"round(area, value := 1)", 13, "too many"}, {"CASE WHEN open THEN 1", 22, "ELSE or END"}, {"CASE kind WHEN 1 THEN 1 END", 6, "expected WHEN"},
		{"open /* a", 6, "never closed"}, {"kind NOT 'a'", 10, "IN, BETWEEN or LIKE"},
		{strings.Repeat("(", 300), 201, "nested"}, {strings.Repeat("- ", 300), 401, "nested"}, {strings.Repeat("2^", 300), 401, "nested"},
		{strings.Repeat("abs(", 300), 801, "nested"}, {strings.Repeat("1+", 60_000) + "1", 2, "100000 characters"},
	} {
		_, err := expr.Parse(c.source, fields)
		if e, ok := errors.AsType[*expr.Error](err); !ok || e.Column != c.column || !strings.Contains(e.Problem, c.problem) {
			t.Errorf("%.30s: got %v, want column %d: … %s", c.source, err, c.column, c.problem)
		}
	}
}

func TestKeysAgreeWithCompare(t *testing.T) {
	// Each inner list is of equal values, and the lists are in order.
	ranks := [][]feature.Value{
		{{}}, {feature.Bool(false)}, {feature.Bool(true)}, {feature.Int(math.MinInt64), feature.Float(math.MinInt64)},
		{feature.Int(0), feature.Float(0), feature.Float(math.Copysign(0, -1))}, {feature.Float(0.5)},
		{feature.Int(1 << 53), feature.Float(1 << 53)}, {feature.Int(1<<53 + 1)}, {feature.Int(math.MaxInt64)}, {feature.Float(1 << 63)},
		{feature.Date(day), feature.Time(day)}, {feature.Text("")}, {feature.Text("1"), feature.JSON("1")}, {feature.Bytes([]byte{1})},
	}
	for i := range ranks {
		for j := range ranks {
			for _, a := range ranks[i] {
				for _, b := range ranks[j] {
					order, sameKey := expr.Compare(a, b), bytes.Equal(expr.AppendKey(nil, a), expr.AppendKey(nil, b))
					if order != min(max(i-j, -1), 1) || sameKey != (i == j) {
						t.Errorf("%v and %v: order %d, same key %v", a, b, order, sameKey)
					}
				}
			}
		}
	}
}
