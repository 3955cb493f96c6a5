package record

import (
	"encoding/hex"
	"testing"

	"cairn/feature"
	"cairn/internal/testing/testkit"
)

// Databases have these bytes, so a change to the layout or to the seal would void their coordinates.
func TestAStoredSourceIsStillRead(t *testing.T) {
	const stored = "878080800116af91e43f0401010101080301d201be01c80100001413020e"
	arc := feature.Geometry{Type: feature.CircularString, Coords: []float64{10.5, 0, 20, 10, 30, 0}}
	f := testkit.With(feature.Geometry{}, "n", feature.Int(7))
	f.SetSource("EPSG:2056", arc, testkit.Line(1, 0, 1.5, 0.5, 2, 1, 2.5, 0.5, 3, 0), []int{1, 3})
	schema, row := NewSchema([]feature.Field{{Name: "n", Type: feature.TypeInt}}), Row{}
	testkit.Check(t, schema.Encode(&row, f))
	testkit.Equal(t, "the attributes", hex.EncodeToString(row.Attributes), stored)
	read, err := schema.Decode(row)
	testkit.Check(t, err)
	got, valid := read.SourceIn("EPSG:2056")
	testkit.Equal(t, "the source", valid && got.Equal(arc) && read.Get("n").Int() == 7, true)

	_, valid = read.SourceIn("EPSG:27700")
	testkit.Equal(t, "valid in another system", valid, false)
	read.Geometry.Coords[0]++
	_, valid = read.SourceIn("EPSG:2056")
	testkit.Equal(t, "valid after a move in WGS 84", valid, false)

	source, values := CutSource(row.Attributes)
	row.Attributes = JoinSource(nil, source[:len(source)-1], values)
	testkit.Fails(t, schema.Validate(row), nil, "")
	row.Attributes = JoinSource(values, source, nil)
	testkit.Fails(t, schema.Validate(row), nil, "before its values")
}
