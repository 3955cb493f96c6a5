package calculator

import (
	"strings"
	"testing"

	"cairn/feature"
	"cairn/internal/testing/testkit"
)

func TestTheFunctionsOfGEOS(t *testing.T) {
	names := strings.NewReplacer("A", "geom_from_wkt('POLYGON((0 0, 2 0, 2 2, 0 2, 0 0))')", "B", "geom_from_wkt('POLYGON((1 1, 3 1, 3 3, 1 3, 1 1))')",
		"L", "geom_from_wkt('LINESTRING(2 1, 5 1, 5 5)')", "X", "geom_from_wkt('POLYGON((0 0, 2 2, 2 0, 0 2, 0 0))')")
	for source, want := range map[string]string{
		"area(buffer(A, 1, join:='miter'))":                               "16",
		"num_points(buffer(make_point(0, 0), 1))":                         "33",
		"area(intersection(A, B)) + 10 * area(union(A, B))":               "71",
		"area(difference(A, B)) + area(sym_difference(A, B))":             "9",
		"area(difference(A, A))":                                          "0",
		"is_empty(intersection(A, make_point(9, 9)))":                     "true",
		"area(convex_hull(X)) + area(make_valid(X))":                      "6",
		"num_points(simplify(L, 3))":                                      "2",
		"length(boundary(A))":                                             "8",
		"within(point_on_surface(B), B)":                                  "true",
		"touches(A, L) and crosses(L, buffer(B, 0.5)) and overlaps(A, B)": "true",
		"disjoint(A, B) or relate(A, B, 'T*F**F***')":                     "false",
		"relate(A, B)":                                         "212101212",
		"y(line_interpolate_point(L, 4))":                      "2",
		"line_locate_point(reverse(L), make_point(9, 4))":      "1",
		"length(shortest_line(A, make_point(5, 6)))":           "5",
		"x(closest_point(A, make_point(5, 6)))":                "2",
		"try(area(intersection(A, X)), 'refused')":             "refused",
		"try(area(buffer(A, 1, cap:='pointed')), 'not known')": "not known",
	} {
		formula, err := NewFormula(names.Replace(source), feature.Layer{}, nil)
		testkit.Check(t, err)
		got, err := formula.attribute(feature.Feature{}, feature.Field{Type: feature.TypeText})
		if err != nil || got.String() != want {
			t.Errorf("%s gives %v, %v; want %s", source, got, err, want)
		}
	}
}
