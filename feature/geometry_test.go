package feature_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"cairn/feature"
	"cairn/internal/testing/testkit"
)

var (
	point  = testkit.Point(1, 2)
	line   = testkit.Line(0, 0, 1, 1)
	square = testkit.Rectangle(0, 0, 1, 1)
)

func nested(depth int) feature.Geometry {
	if depth == 0 {
		return point
	}
	return testkit.Compound(feature.GeometryCollection, nested(depth-1))
}

func TestEachTypeHoldsOnlyItsOwnKindOfPart(t *testing.T) {
	holds := map[feature.GeometryType][]feature.GeometryType{
		feature.Polygon:         {feature.LineString},
		feature.MultiPoint:      {feature.Point},
		feature.MultiLineString: {feature.LineString},
		feature.MultiPolygon:    {feature.Polygon},
	}
	for whole := range feature.GeometryCollection + 1 {
		testkit.Check(t, feature.Geometry{Type: whole}.Validate())
		for part := range feature.GeometryCollection + 1 {
			want := slices.Contains(holds[whole], part) || whole == feature.GeometryCollection && part != feature.NoGeometry
			testkit.Equal(t, whole.String()+" holds "+part.String(), testkit.Compound(whole, feature.Geometry{Type: part}).Validate() == nil, want)
		}
	}
}

func TestValidationJudgesNeitherTopologyNorHeights(t *testing.T) {
	for _, g := range []feature.Geometry{
		testkit.Compound(feature.Polygon, testkit.Line(0, 0, 1, 1, 1, 0, 0, 1)),
		testkit.Line(360, -90),
		{Type: feature.LineString, Layout: feature.XYZM, Coords: []float64{1, 2, 8848, math.NaN(), 3, 4, -11_000, 1e300}},
		nested(feature.MaxNesting),
	} {
		testkit.Check(t, g.Validate())
	}
}

func TestAnInvalidGeometryNamesItsFault(t *testing.T) {
	for want, g := range map[string]feature.Geometry{
		"unknown geometry type":                  {Type: feature.MultiSurface + 1},
		"CircularString has arcs":                {Type: feature.CircularString},
		"or layout":                              {Type: feature.Point, Layout: feature.XYZM + 1},
		"nested more than 32":                    nested(feature.MaxNesting + 1),
		"Polygon cannot have vertices":           {Type: feature.Polygon, Coords: line.Coords},
		"None cannot have vertices":              {Coords: line.Coords},
		"Point cannot be made of 4 numbers":      {Type: feature.Point, Coords: line.Coords},
		"LineString cannot be made of 4 numbers": {Type: feature.LineString, Layout: feature.XYM, Coords: line.Coords},
		"longitude 500000":                       testkit.Point(500_000, 0),
		"latitude 91":                            testkit.Compound(feature.MultiLineString, line, testkit.Line(0, 0, 0, 91)),
	} {
		testkit.Fails(t, g.Validate(), nil, want)
	}
	testkit.Equal(t, "an unknown type", (feature.MultiSurface + 1).String(), "GeometryType(13)")
}

func TestBoundsAreTheExtremesOfEveryPartWithoutZAndM(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	beyondLonLat := map[feature.Layout][]float64{feature.XYZ: {999}, feature.XYM: {-999}, feature.XYZM: {-999, 999}}
	for range testkit.Rounds(1000, 100_000) {
		var g feature.Geometry
		var lons, lats []float64
		for range rng.IntN(4) {
			part := feature.Geometry{Type: feature.LineString, Layout: feature.Layout(rng.IntN(4))}
			for range rng.IntN(3) {
				lon, lat := rng.NormFloat64(), rng.NormFloat64()
				lons, lats = append(lons, lon), append(lats, lat)
				part.Coords = append(append(part.Coords, lon, lat), beyondLonLat[part.Layout]...)
			}
			g = testkit.Compound(feature.GeometryCollection, g, part)
		}
		var want feature.Box
		if len(lons) > 0 {
			want = box(slices.Min(lons), slices.Min(lats), slices.Max(lons), slices.Max(lats))
		}
		got, ok := g.Bounds()
		testkit.Equal(t, "has vertices", ok, len(lons) > 0)
		testkit.Equal(t, "bounds", got, want)
	}
}

func TestAGeometryEqualsOnlyTheVerySame(t *testing.T) {
	different := []feature.Geometry{
		{}, {Type: feature.Point}, point, testkit.Line(1, 2), testkit.Point(1, math.Nextafter(2, 3)),
		testkit.Point(0, 0), testkit.Point(0, math.Copysign(0, -1)),
		{Type: feature.Point, Layout: feature.XYZ, Coords: []float64{1, 2, math.NaN()}},
		{Type: feature.Point, Layout: feature.XYM, Coords: []float64{1, 2, math.NaN()}},
		square, testkit.Rectangle(0, 0, 1, 2), nested(1), nested(2),
	}
	for i, a := range different {
		for j, b := range different {
			if a.Equal(b) != (i == j) {
				t.Errorf("%v equals %v: %v", a, b, a.Equal(b))
			}
		}
	}
}

func TestDimensionIsTheHighestAmongTheParts(t *testing.T) {
	collection := func(parts ...feature.Geometry) feature.Geometry {
		return testkit.Compound(feature.GeometryCollection, parts...)
	}
	for want, geometries := range [][]feature.Geometry{
		{{}, point, testkit.Compound(feature.MultiPoint, point), collection()},
		{line, testkit.Compound(feature.MultiLineString, line), collection(line, point)},
		{square, testkit.Compound(feature.MultiPolygon, square), collection(point, collection(square), line)},
	} {
		for _, g := range geometries {
			testkit.Equal(t, "dimension of a "+g.Type.String(), g.Dimension(), want)
		}
	}
}
