package expr

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"cairn/feature"
	"cairn/internal/data/record"
)

func ring(xy ...float64) feature.Geometry {
	return feature.Geometry{Type: feature.LineString, Coords: xy}
}

var (
	lotFields = []feature.Field{
		{ID: 0, Name: "name", Type: feature.TypeText}, {ID: 1, Name: "n", Type: feature.TypeInt}, {ID: 2, Name: "v", Type: feature.TypeFloat},
		{ID: 3, Name: "day", Type: feature.TypeDate}, {ID: 4, Name: "note", Type: feature.TypeText}, {ID: 5, Name: "gap", Type: feature.TypeInt},
		{ID: 6, Name: "widened", Type: feature.TypeFloat},
	}
	lot = Input{
		Planar: true, RowNumber: 3, Now: time.Date(2025, 3, 1, 14, 5, 9, 120e6, time.UTC),
		Feature: feature.Feature{
			ID:       41,
			Geometry: feature.Geometry{Type: feature.Polygon, Parts: []feature.Geometry{ring(0, 0, 8, 0, 8, 4, 0, 4, 0, 0), ring(1, 1, 3, 1, 3, 3, 1, 3, 1, 1)}},
			Attributes: []feature.Attribute{
				{Name: "name", Value: feature.Text("Große Straße 12")}, {Name: "n", Value: feature.Int(-7)}, {Name: "v", Value: feature.Float(2.5)},
				{Name: "day", Value: feature.Date(time.Date(2024, 2, 29, 0, 0, 0, 0, time.UTC))}, {Name: "widened", Value: feature.Int(3)},
			},
		},
	}
)

// results has an expression and its value on each line: text in quotes, a float with a point, and an error after a !.
const results = `
1 + 2 * 3 - 4 → 3
n / 2 → -3.5
n // 2 → -4
7.5 // -2 → -4
9007199254740993 // 1 → 9007199254740993
n % 4 → -3
5.5 % 2 → 1.5
2 ^ 3 ^ 2 → 512.0
-2 ^ 2 → 4.0
- n + - v → 4.5
1 || 2 * 2 → 24
widened * 2 → 6.0
'3' + 4 → 7
'3' + '4' → '34'
note + '!' → '!'
(v > 1) + 1 → 2
1 /* one */ + 1 -- two → 2
1 / 0 → NULL
1 // 0 → NULL
1 % 0 → NULL
sqrt(-1) → NULL
gap + 1 → NULL
-gap → NULL
name || note → NULL
9223372036854775807 + 1 → !64 bits
-9223372036854775808 - 1 → !64 bits
4294967296 * 4294967296 → !64 bits
1 + name → !column 3: +: the text "Große Straße 12" is not a number
'nan' * 1 → !not a number
'10' < '9' → true
'10' < 9 → false
n = 'seven' → false
gap + 1 = 1 → NULL
gap IS gap → true
n IS NOT '-7' → false
gap + 1 IS NULL → true
abs(n) IN (1, NULL, 7) → true
abs(n) NOT IN (1, NULL) → NULL
abs(n) BETWEEN 1 AND 3 + 4 → true
abs(n) NOT BETWEEN NULL AND 3 → true
gap + 1 OR v → true
gap + 1 AND v → NULL
NOT v + 1 → false
v < 0 AND to_int(name) → false
name ~ '\\d+$' → true
upper(name) LIKE 'GR%' || '_2' → true
'5%' LIKE '_\\%' → true
lower(name) NOT ILIKE 'GRO%' → false
'it\'s\n\d' || '''' → 'it's⏎\d''
$geometry = 1 → !cannot be compared
CASE WHEN gap > 1 THEN 'a' WHEN v > 1 THEN 'b' ELSE to_int(name) END → 'b'
case when false then 1 end → NULL
if(gap, 1, 2) → 2
coalesce(gap, note, n) → -7
nullif(n, -7) → NULL
nullif(n, 1) → -7
try(to_int(name), -1) → -1
try(1 + to_int(name)) → NULL
to_int(' 12') + toint(2.5) + to_int(-2.5) → 13
to_int('2.5') → !not a whole number
to_real('1e3') → 1000.0
concat(100000.0, ' ', 1000000.0, ' ', 2600000.0, ' ', 0.0001, ' ', 0.00001, ' ', true) → '100000 1e+06 2600000 0.0001 1e-05 true'
to_string(day) → '2024-02-29'
to_bool('') → false
format_number(1234567.891, 2) → '1,234,567.89'
format_number(v) → '3'
format_number(1234.5, language := 'de', places := 2) → '1.234,50'
concat(note, gap) → NULL
concat(note, n, '/', v) → '-7/2.5'
format('%2 of %1, %3', n, 'x') → 'x of -7, %3'
length(name) → 15
upper(name) || lower('ÉA') → 'GROSSE STRASSE 12éa'
title('a ROAD  été') → 'a Road  Été'
trim(' a\t') || ltrim('xxbx', 'x') || rtrim(' c ') → 'abx c'
left(name, 4) || right(name, 2) || left('ab', 9) || right('cd', -1) → 'Groß12abcd'
substr(name, 4, 2) → 'ße'
substr(name, -2) → '12'
substr(name, 7, -3) → 'Straße'
substr(name, 0, gap) → 'Große Straße 12'
substr('abc', 4) → ''
substr('abc', 5) → NULL
strpos(name, 'e') * 10 + strpos(name, 'x') → 50
lpad(n, 4, '0') || rpad('é', 2) || lpad(name, 2, '0') → '00-7é Gr'
replace(name, 'ße', '') → 'Gro Stra 12'
replace('abc', array('a', 'b'), array('b', 'x')) → 'xxc'
wordwrap('one two three four', 8) → 'one two⏎three⏎four'
wordwrap('a,b,c,d', -2, ',') → 'a,b⏎c,d'
char(233) || ascii('A') → 'é65'
regexp_match(name, 'S') → 7
regexp_substr(name, '^\\w+') → 'Große'
regexp_substr(name, ' ([\\w]+) ') || regexp_substr(name, 'x') → 'Straße'
regexp_matches('a=1', '(.)=(.)')[1] → '1'
regexp_replace(name, '(.+) (\\d+)', '\\2$ \\1') → '12$ Große Straße'
regexp_match(name, '(') → !pattern cannot be used
lpad('', 1e9) → !more than 4 MiB
try(replace(lpad('', 1e5), ' ', lpad('', 1e5))) → !more than 4 MiB
regexp_replace(lpad('', 1e4), '', lpad('', 1e4)) → !more than 4 MiB
lpad('', 1e6) ~ 'a{1000}' → !more than 4 MiB
round(v) - round(-v) → 6
round(1234.5678, 2) → 1234.57
round(1250, -2) → 1300.0
floor(-v) + ceil(v) + abs(n) → 7.0
min(3, NULL, v) + max(n, gap) → -4.5
max(NULL) → NULL
clamp(0, n, 5) + clamp(0, 9, 5) → 5.0
scale_linear(v, 0, 10, 0, 100) + scale_linear(11, 0, 10, 0, 100) → 125.0
scale_exp(5, 0, 10, 0, 100, 2) → 25.0
log10(1000) + log(2, 8) + ln(exp(1)) + sqrt(4) → 9.0
ln(0) → NULL
degrees(atan2(1, 0) + asin(1) + acos(1) + atan(0)) + sin(0) + cos(0) + tan(0) → 181.0
radians(180) = pi() → true
concat(year(day), month(day), day(day), week(day), day_of_week(day)) → '202422994'
concat(hour(now()), minute('10:20'), second($now)) → '14209'
day + '1 day 2 hours' → 2024-03-01T02:00:00Z
day - to_interval('1 month') → 2024-01-30T00:00:00Z
day + make_time(1, 2, 3.5) → 2024-02-29T01:02:03.5Z
day + 1 → !not an interval
day + '9000 years' → !years 1 to 9999
day(day - to_date('2023-12-31')) → 60.0
year(age('2025-01-01', '2021-01-01')) → 4.0
hour(make_interval(days := 1, minutes := 30)) → 24.5
now() - day > to_interval('1 year') → true
to_date(now()) = '2025-03-01' → true
to_time('23:30') + '1 hour' < '01:00' → true
to_string(to_time(now())) || ' ' || now() → '14:05:09.120 2025-03-01T14:05:09.120'
datetime_from_epoch(epoch(day) + 1) → 2024-02-29T00:00:00.001Z
make_datetime(2024, 1, 2, 3, 4, 5) → 2024-01-02T03:04:05Z
make_date(2023, 2, 29) → !no date 2023-02-29
format_date(day, 'dddd d MMMM yy, ddd dd.MM.yyyy') → 'Thursday 29 February 24, Thu 29.02.2024'
format_date(now(), 'h:mm ap ''at'' H:m:ss.zzz 2006') → '2:05 pm at 14:5:09.120 2006'
format_date(day, 'hh:mm') → '00:00'
to_date('5 Mar 99', 'd MMM yy') → 1999-03-05
to_datetime('20240229 3:04:05.5 pm', 'yyyyMMdd h:mm:ss.z AP') → 2024-02-29T15:04:05.5Z
to_date('30.02.2024', 'dd.MM.yyyy') → !not in the format 'dd.MM.yyyy'
array_to_string(array_sort(string_to_array('b;;a', ';', 'c'), false), '-') → 'c-b-a'
concat(array_first(array(1, 2)), array_last(array(1, 2)), array_get(array(1), 5), array_length(array())) → '120'
array_contains(array(1, NULL), 1) AND array_find(array('a', 'b'), 'b') = 1 AND array(1, 2) < array(1, 3) → true
$id + @row_number → 44
length(uuid()) + length(uuid('Id128')) + rand(4, 4) + floor(randf()) → 74.0
$area + area(@geometry) → 56.0
$perimeter + perimeter(bounds($geometry)) → 56.0
coalesce($length, length($geometry), $x, $y, $z, area(make_point(1, 2))) → NULL
round(x($geometry) * 7, 9) || ' ' || y(centroid($geometry)) → '30 2'
length(exterior_ring($geometry)) → 24.0
concat(x_min($geometry), xmax($geometry), y_min($geometry), y_max($geometry), bounds_width($geometry), bounds_height($geometry)) → '080484'
concat(num_points($geometry), num_geometries($geometry), num_rings($geometry), num_interior_rings($geometry), geometry_type($geometry)) → '10121Polygon'
geom_to_wkt($geometry) → 'Polygon ((0 0, 8 0, 8 4, 0 4, 0 0),(1 1, 3 1, 3 3, 1 3, 1 1))'
geom_to_wkt(point_n($geometry, -2)) || geom_to_wkt(end_point($geometry)) → 'Point (1 3)Point (1 1)'
geom_to_wkt(make_point(1.256, -0.001, 30), 2) → 'Point Z (1.26 0 30)'
z(make_point(1, 2, 3, 4)) * m(make_point(1, 2, 3, 4)) → 12.0
degrees(azimuth(start_point($geometry), make_point(-1, 0))) → 270.0
is_closed(exterior_ring($geometry)) AND NOT is_multipart($geometry) AND NOT is_empty($geometry) AND is_empty_or_null(geometry_n($geometry, 1)) → true
point_n($geometry, 11) → !no vertex 11 among 10
area(name) → !not a geometry`

func evaluate(source string) (Value, error) {
	e, err := ParseValue(source, lotFields)
	if err != nil {
		return Value{}, err
	}
	return e.Evaluate(&lot)
}

func TestResults(t *testing.T) {
	for line := range strings.Lines(results[1:]) {
		source, want, _ := strings.Cut(strings.TrimSpace(line), " → ")
		v, err := evaluate(source)
		got := v.String()
		switch problem, fails := strings.CutPrefix(want, "!"); {
		case err != nil && fails && strings.Contains(err.Error(), problem):
			continue
		case v.is(texts):
			got = "'" + strings.ReplaceAll(v.scalar.String(), "\n", "⏎") + "'"
		case v.scalar.Type() == feature.TypeFloat && !strings.Contains(got, "."):
			got += ".0"
		}
		if got != want || err != nil {
			t.Errorf("%s is %s, %v; want %s", source, got, err, want)
		}
	}
}

func TestFit(t *testing.T) {
	for _, c := range []struct {
		source string
		typ    feature.Type
		want   string
	}{
		{"6 / 2", feature.TypeInt, "3"}, {"v", feature.TypeInt, "!cannot hold the float \"2.5\"; use round"}, {"'12'", feature.TypeInt, "12"},
		{"name", feature.TypeFloat, "!cannot hold the text"}, {"v > 1", feature.TypeFloat, "1"}, {"9007199254740993", feature.TypeFloat, "!cannot hold"},
		{"v", feature.TypeText, "2.5"}, {"now()", feature.TypeText, "2025-03-01T14:05:09.12Z"}, {"to_time('10:00')", feature.TypeText, "10:00:00.000"},
		{"1", feature.TypeBool, "true"}, {"2", feature.TypeBool, "!cannot hold"}, {"day", feature.TypeTime, "2024-02-29T00:00:00Z"},
		{"day + '1 day'", feature.TypeDate, "2024-03-01"}, {"now()", feature.TypeDate, "!use to_date"}, {"day - day", feature.TypeFloat, "!an interval"},
		{"$geometry", feature.TypeText, "!geom_to_wkt"},
	} {
		v, err := evaluate(c.source)
		got, problem := v.Fit(feature.Field{Name: "f", Type: c.typ})
		fits := problem == nil && got.Type() == c.typ && got.String() == c.want
		if err != nil || !fits && (c.want[0] != '!' || problem == nil || !strings.Contains(problem.Error(), c.want[1:])) {
			t.Errorf("%s as %v is %v, %v; want %s", c.source, c.typ, got, cmp.Or(err, problem), c.want)
		}
	}
}

// Wrapping a side in coalesce takes a comparison off the path of plain conditions.
func TestCalculatedComparisonsAgreeWithPlainOnes(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	families := [][]string{{"n", "v", "gap", "widened", "3", "-7.0", "NULL"}, {"name", "note", "'10'", "'9'", "'G'"}, {"day", "'2024-02-29'", "'2024-02-29 01:00:00'"}}
	forms := []string{"%s = %s", "%s <> %s", "%s < %s", "%s >= %s", "%s NOT IN (%s, %s)", "%s BETWEEN %s AND %s", "NOT (%s > %s OR %s IS NULL)", "%s <= %s AND NULL"}
	for range 2000 {
		family, form := families[r.IntN(len(families))], forms[r.IntN(len(forms))]
		plain, wrapped := form, form
		for range strings.Count(form, "%s") {
			side := family[r.IntN(len(family))]
			plain, wrapped = strings.Replace(plain, "%s", side, 1), strings.Replace(wrapped, "%s", fmt.Sprintf("coalesce(%s)", side), 1)
		}
		want, err := evaluate(plain)
		if got, problem := evaluate(wrapped); got.truth() != want.truth() || err != nil || problem != nil {
			t.Fatalf("%s is %v, but %s is %v, %v", plain, want, wrapped, got, cmp.Or(err, problem))
		}
	}
}

func TestEveryFunctionTakesAnyArguments(t *testing.T) {
	r := rand.New(rand.NewPCG(2, 2))
	arguments := []string{
		"NULL", "0", "-1", "v", "1e308", "9223372036854775807", "-9223372036854775808", "''", "name", "day", "true", "day - day",
		"to_time('1:00')", "array()", "array(1, NULL, $geometry)", "$geometry", "make_point(1, 2)",
	}
	for _, f := range Functions() {
		parameters, repeats := f.parameters()
		for range 200 {
			var some []string
			for len(some) < len(parameters) || repeats && r.IntN(3) > 0 {
				some = append(some, arguments[r.IntN(len(arguments))])
			}
			source := f.Signature()
			if source != f.Name {
				source = f.Name + "(" + strings.Join(some, ", ") + ")"
			}
			e, err := ParseValue(source, lotFields)
			if err != nil {
				t.Fatalf("%s: %v", source, err)
			}
			if _, err = e.Evaluate(&lot); err != nil && !errors.As(err, new(*Error)) {
				t.Errorf("%s: %v", source, err)
			}
		}
	}
}

func FuzzAFilterIsRefusedOrAgreesWithItsExpression(f *testing.F) {
	for line := range strings.Lines(results[1:]) {
		source, _, _ := strings.Cut(line, " → ")
		f.Add(source)
	}
	var row record.Row
	if err := record.NewSchema(lotFields).Encode(&row, lot.Feature); err != nil {
		f.Fatal(err)
	}
	f.Fuzz(func(t *testing.T, source string) {
		if _, err := evaluate(source); err != nil && !errors.As(err, new(*Error)) {
			t.Fatalf("the error has no place: %v", err)
		}
		if filter, err := Parse(source, lotFields); err == nil {
			v, err := (*Expression)(filter).Evaluate(&lot)
			if matches, problem := filter.Matches(row.Attributes); matches != v.IsTrue() || (err == nil) != (problem == nil) {
				t.Fatalf("the filter gives %v, %v, and the expression %v, %v", matches, problem, v, err)
			}
		}
	})
}
