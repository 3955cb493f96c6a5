package record

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"cairn/feature"
	"cairn/internal/base/binio"
)

// FuzzRow reads rows through a schema, which has a decoder of its own.
func FuzzRow(f *testing.F) {
	var fields []feature.Field
	var attributes []byte
	for id, v := range []feature.Value{
		{}, feature.Text("a"), feature.Int(-5), feature.Float(0.1), feature.Bool(true), feature.Date(time.Unix(1e9, 0).UTC()),
		feature.Time(time.UnixMicro(1e15)), feature.Bytes([]byte{0xff}), feature.JSON("[1]"),
	} {
		fields = append(fields, feature.Field{ID: uint32(id), Name: fmt.Sprint("field", id), Type: v.Type()})
		attributes = AppendValue(attributes, uint32(id), v)
	}
	f.Add([]byte{}, attributes)
	f.Add(AppendGeometry(nil, feature.Geometry{Type: feature.LineString, Coords: []float64{1, 2, 3.5, 4}}), AppendValue(nil, 99, feature.Int(1)))
	schema := NewSchema(fields)
	f.Fuzz(func(t *testing.T, geometry, attributes []byte) {
		row := Row{Geometry: geometry, Attributes: attributes}
		decoded, err := schema.Decode(row)
		if schema.Validate(row) != nil {
			if err != nil && !errors.Is(err, binio.ErrMalformed) {
				t.Errorf("decoding fails with %v", err)
			}
			return
		}
		var encoded Row
		if err = errors.Join(err, schema.Encode(&encoded, decoded)); err != nil {
			t.Fatalf("a valid row fails with %v", err)
		}
		if again, err := schema.Decode(encoded); err != nil || !again.Geometry.Equal(decoded.Geometry) || !slices.Equal(again.Attributes, decoded.Attributes) {
			t.Errorf("%v came back as %v, %v", decoded, again, err)
		}
	})
}
