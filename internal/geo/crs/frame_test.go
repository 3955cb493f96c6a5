package crs

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"cairn/feature"
	"cairn/internal/data/record"
	"cairn/internal/geo/planar"
	"cairn/internal/geo/reshape"
	"cairn/internal/geo/truth"
	"cairn/internal/geo/wkb"
	"cairn/internal/testing/testkit"
)

// A sheet is a layer in some system.
type sheet struct {
	*testing.T
	Frame
}

func newSheet(t *testing.T, definition string) sheet {
	lib := &Library{}
	t.Cleanup(lib.Close)
	frame, err := lib.Frame(feature.Layer{CRS: definition, Native: true}, Source)
	testkit.Check(t, err)
	return sheet{t, frame}
}

// stored returns a feature as it comes back from a row.
func (s sheet) stored(f feature.Feature) feature.Feature {
	s.Helper()
	var row record.Row
	schema := record.NewSchema(nil)
	testkit.Check(s.T, schema.Encode(&row, f))
	testkit.Check(s.T, schema.Validate(row))
	f, err := schema.Decode(row)
	testkit.Check(s.T, err)
	return f
}

func (s sheet) feature(text string) (f feature.Feature) {
	s.Helper()
	g, _, err := wkb.ParseText(text)
	testkit.Check(s.T, err)
	testkit.Check(s.T, s.Write(&f, g))
	return s.stored(f)
}

func (s sheet) text(f feature.Feature) string {
	s.Helper()
	g, err := s.Read(s.stored(f))
	testkit.Check(s.T, err)
	text, err := wkb.Text(g)
	testkit.Check(s.T, err)
	return text
}

func vertexOf(path feature.Geometry, i int) feature.Position {
	return feature.Position{Lon: path.Coords[i*path.Layout.Stride()], Lat: path.Coords[i*path.Layout.Stride()+1]}
}

const lot = "CURVEPOLYGON (COMPOUNDCURVE (CIRCULARSTRING(2600000 1200000,2600010 1200010,2600020 1200000),(2600020 1200000,2600020.001 1199990.002,2600000 1200000))," +
	"CIRCULARSTRING(2600008 1200002,2600012 1200002,2600008 1200002))"

func TestEveryTypeComesBackAsItWasWritten(t *testing.T) {
	for _, definition := range []string{"EPSG:2056", feature.SiteGrid} {
		s := newSheet(t, definition)
		for _, text := range []string{
			lot, "POINT(2600000.123 1200000.456)", "POINT EMPTY", "CIRCULARSTRING EMPTY", "MULTISURFACE EMPTY",
			"CIRCULARSTRING ZM (2600000 1200000 1 5,2600001 1200000 2 6,2600002 1200000 3 7)",
			"MULTICURVE Z ((2600000 1200000 1,2700000 1250000 2),CIRCULARSTRING Z (2600000 1200000 1,2600005 1200005 2,2600010 1200000 3))",
			"MULTISURFACE (((2600000 1200000,2600001 1200000,2600001 1200001,2600000 1200000))," + lot + ")",
			"GEOMETRYCOLLECTION (POINT(2600000 1200000),COMPOUNDCURVE ((2600000 1200000,2600001 1200001)))",
		} {
			testkit.Equal(t, definition, s.text(s.feature(text)), text)
		}
	}
}

func TestChordsFollowTheirArc(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 200 {
		radius, start, first, second := math.Pow(10, 4*rng.Float64()), 7*rng.Float64(), 0.01+3*rng.Float64(), 0.01+3*rng.Float64()
		way, arc := float64(2*rng.IntN(2)-1), feature.Geometry{Type: feature.CircularString}
		for _, angle := range []float64{start, start + way*first, start + way*(first+second)} {
			arc.Coords = append(arc.Coords, 2.6e6+radius*math.Cos(angle), 1.2e6+radius*math.Sin(angle))
		}
		line, err := truth.Straight(arc)
		testkit.Check(t, err)
		length := 0.0
		for i := 1; i < len(line.Coords)/2; i++ {
			a, b := vertexOf(line, i-1), vertexOf(line, i)
			if length += math.Hypot(b.Lon-a.Lon, b.Lat-a.Lat); math.Abs(math.Hypot(b.Lon-2.6e6, b.Lat-1.2e6)/radius-1) > 1e-5 {
				t.Fatalf("%v is off the arc %v", b, arc.Coords)
			}
		}
		if want := radius * (first + second); math.Abs(length/want-1) > 1e-4 {
			t.Fatalf("the arc %v is %v long, and its chords %v", arc.Coords, want, length)
		}
	}
}

func TestAnEditInDegreesKeepsEveryOtherVertexAndArc(t *testing.T) {
	s := newSheet(t, "EPSG:2056")
	f, neighbour := s.feature(lot), s.feature("POINT(2600021.111 1199989.222)")
	ring := f.Geometry.Parts[0]
	corner, snapped := vertexOf(ring, len(ring.Coords)/2-2), vertexOf(neighbour.Geometry, 0)
	s.library.Reshape(s.layer, &f, reshape.MoveVertex(f.Geometry, corner, snapped), neighbour)
	testkit.Equal(t, "after snapping", s.text(f), lot[:len("CURVEPOLYGON (COMPOUNDCURVE (CIRCULARSTRING(2600000 1200000,2600010 1200010,2600020 1200000),(2600020 1200000,")]+
		"2600021.111 1199989.222,2600000 1200000)),CIRCULARSTRING(2600008 1200002,2600012 1200002,2600008 1200002))")

	// A program without PROJ leaves a hole, which is filled when it is read.
	moved := feature.Feature{Geometry: reshape.MoveVertex(f.Geometry, snapped, corner)}
	truth.Carry(&moved, s.layer.CRS, f)
	testkit.Equal(t, "a hole", truth.HasHoles(moved.Source.Geometry), true)
	g, err := s.Read(s.stored(moved))
	testkit.Check(t, err)
	if at := vertexOf(g.Parts[0].Parts[1], 1); math.Hypot(at.Lon-2600020.001, at.Lat-1199990.002) > 0.002 || !g.Parts[1].Equal(f.Source.Geometry.Parts[1]) {
		t.Errorf("got %v", s.text(moved))
	}
	s.library.Reshape(s.layer, &moved, reshape.MoveVertex(moved.Geometry, vertexOf(moved.Geometry.Parts[1], 5), snapped))
	testkit.Equal(t, "the ring after an edit elsewhere", moved.Source.Geometry.Parts[0].Equal(g.Parts[0]), true)
}

func TestANewVertexIsPlacedFromItsNeighbourWhateverTheGrids(t *testing.T) {
	s := newSheet(t, "EPSG:27700")
	f := s.feature("LINESTRING(530000 180000,530010 180000)")
	wanted := s.feature("POINT(530020 180005)").Geometry
	elsewhere := func(p feature.Position) feature.Position { return feature.Position{Lon: p.Lon + 2e-5, Lat: p.Lat} } // as with another grid
	f.SetSource(s.layer.CRS, f.Source.Geometry, reshape.Transform(f.Geometry, elsewhere), nil)
	s.library.Reshape(s.layer, &f, feature.Geometry{Type: feature.LineString, Coords: slices.Concat(f.Geometry.Coords, reshape.Transform(wanted, elsewhere).Coords)})
	testkit.Equal(t, "the line", fmt.Sprintf("%.4f", f.Source.Geometry.Coords), "[530000.0000 180000.0000 530010.0000 180000.0000 530020.0000 180005.0000]")
}

func TestAWriteInAThirdSystemMovesOnlyWhatItChanges(t *testing.T) {
	s := newSheet(t, "EPSG:27700")
	f := s.feature("LINESTRING(530000.001 180000.002,530010.003 180000.004,530020.005 180000.006)")
	other, err := s.library.Frame(s.layer, "EPSG:25831")
	testkit.Check(t, err)
	g, err := other.Read(f)
	testkit.Check(t, err)
	g.Coords[2]++
	testkit.Check(t, other.Write(&f, g))
	own := f.Source.Geometry.Coords
	testkit.Equal(t, "the line", fmt.Sprint(own[:2], math.Round(own[2]), own[4:]), "[530000.001 180000.002] 530011 [530020.005 180000.006]")
}

// Each shape is checked at random places of its own plane, where inside and outside are plain.
func TestShapesAreWhereTheyAreOnTheGlobe(t *testing.T) {
	for _, c := range [][2]string{
		{"EPSG:3460", "POLYGON((2100000 4000000,2170000 4000000,2170000 4040000,2100000 4040000,2100000 4000000),(2150000 4010000,2160000 4010000,2160000 4020000,2150000 4010000))"},
		{"EPSG:3460", "POLYGON((2170000 4000000,2170000 4040000,2100000 4040000,2100000 4000000,2170000 4000000))"},
		{"EPSG:3031", "POLYGON((-1000000 -1000000,1000000 -1000000,1000000 1000000,-1000000 1000000,-1000000 -1000000))"},
		{"EPSG:3031", "POLYGON((0 900000,900000 0,0 -900000,-900000 0,0 900000),(0 200000,-200000 0,0 -200000,200000 0,0 200000))"},
		{"EPSG:3031", "POLYGON((-2000000 -2000000,2000000 -2000000,2000000 2000000,-2000000 2000000,-2000000 -2000000),(-600000 -1800000,-600000 -900000,600000 -900000,600000 -1800000,-600000 -1800000))"},
		{"EPSG:3031", "POLYGON((0 0,900000 100000,100000 -900000,0 0))"},
		{"EPSG:3031", "POLYGON((900000 100000,0 0,-100000 900000,-900000 -900000,900000 -900000,900000 100000))"},
		{"EPSG:3031", "POLYGON((-500000 0,500000 0,0 -500000,-500000 0))"},
		{"EPSG:3031", "POLYGON((-900000 900000,900000 900000,900000 -900000,-300000 -900000,-300000 -700000,300000 -600000,300000 -400000,-900000 -400000,-900000 900000))"},
		{"EPSG:3413", "CURVEPOLYGON (CIRCULARSTRING(-700000 100000,900000 100000,-700000 100000))"},
		{"EPSG:3857", "POLYGON((-20037508.342789244 -9000000,20037508.342789244 -9000000,20037508.342789244 9000000,-20037508.342789244 0,-20037508.342789244 -9000000))"},
		{"EPSG:3832", "POLYGON((0 0,9000000 0,9000000 5000000,6000000 5000000,6000000 2000000,0 2000000,0 0))"},
	} {
		s, rng := newSheet(t, c[0]), rand.New(rand.NewPCG(3, 4))
		f := s.feature(c[1])
		testkit.Equal(t, "the source", s.text(f), c[1])
		flat, err := truth.Straight(f.Source.Geometry)
		testkit.Check(t, err)
		box, _ := flat.Bounds()
		wrong := 0
		for range 1000 {
			p := feature.Position{Lon: box.West + (box.East-box.West)*rng.Float64(), Lat: box.South + (box.North-box.South)*rng.Float64()}
			at := vertexOf(s.feature(fmt.Sprintf("POINT(%f %f)", p.Lon, p.Lat)).Geometry, 0)
			found := slices.ContainsFunc([]float64{0, 360, -360}, func(turn float64) bool {
				return planar.Encloses(&f.Geometry, feature.Position{Lon: at.Lon + turn, Lat: at.Lat})
			})
			if found != planar.Encloses(&flat, p) {
				wrong++
			}
		}
		if wrong > 1 { // as short edges are not followed exactly
			t.Errorf("%d of 1,000 places are on the wrong side of %v", wrong, c)
		}
		// Its added vertices are known for that, whatever was done to close it.
		again := feature.Feature{Geometry: feature.Geometry{Type: feature.MultiPolygon, Parts: []feature.Geometry{f.Geometry}}}
		truth.Carry(&again, c[0], f)
		testkit.Equal(t, "carried over", again.Source.Geometry.Parts[0].Equal(f.Source.Geometry), true)
	}
}

func TestAnEditInDegreesLeavesThePoleOutOfARing(t *testing.T) {
	s := newSheet(t, "EPSG:3031")
	f := s.feature("POLYGON((1000000 -1000000,-1000000 -1000000,-1000000 1000000,1000000 1000000,1000000 -1000000))")
	corner := vertexOf(f.Geometry.Parts[0], 0)
	s.library.Reshape(s.layer, &f, reshape.MoveVertex(f.Geometry, corner, feature.Position{Lon: corner.Lon + 1e-4, Lat: corner.Lat}))
	g, err := s.Read(s.stored(f))
	testkit.Check(t, err)
	for vertex := range slices.Chunk(g.Parts[0].Coords, 2) {
		if math.Abs(max(math.Abs(vertex[0]), math.Abs(vertex[1]))-1e6) > 10 {
			t.Fatalf("%v is off the square", vertex)
		}
	}
}

func TestBadArcsAreRefused(t *testing.T) {
	s := newSheet(t, "EPSG:2056")
	for text, want := range map[string]string{
		"CIRCULARSTRING(2600000 1200000,2600001 1200001)": "odd number",
		"COMPOUNDCURVE(POINT(2600000 1200000))":           "cannot hold a Point",
		"CURVEPOLYGON(POINT(2600000 1200000))":            "cannot hold a Point",
	} {
		g, _, err := wkb.ParseText(text)
		testkit.Check(t, err)
		testkit.Fails(t, s.Write(&feature.Feature{}, g), nil, want)
	}
}
