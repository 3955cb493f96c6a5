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
	} {
		f, err := expr.Parse(source, fields)
		if err != nil {
			t.Errorf("%s: %v", source, err)
		} else if got, err := f.Matches(attributes); got != want || err != nil {
			t.Errorf("%s is %v, %v", source, got, err)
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
		{"lower(kind) = 'a'", 1, "a filter has no functions"},
		{"area(geom) > 1", 1, "only attributes"}, {"id = 1", 1, "no field"}, {strings.Repeat("(", 300), 201, "nested"},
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
