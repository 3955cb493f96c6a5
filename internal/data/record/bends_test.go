package record

import (
	"bytes"
	"errors"
	"slices"
	"testing"

	"cairn/feature"
	"cairn/internal/geo/truth"
)

const sheared = "sheared"

// surveyed has two long edges and a short one, in a system where straight lines are parabolas.
func surveyed(t *testing.T) (f feature.Feature, row Row) {
	toDegrees := func(xy []float64) error {
		for i := 0; i < len(xy); i += 2 {
			xy[i], xy[i+1] = xy[i]/1e5, xy[i+1]/1e5+xy[i]*xy[i]/1e13
		}
		return nil
	}
	own := feature.Geometry{Type: feature.LineString, Layout: feature.XYZ, Coords: []float64{0, 0, 1, 5000, 0, 2, 5010, 0, 3, 9000, 50, 4}}
	derived, err := truth.Derive([]feature.Geometry{own}, toDegrees)
	f.SetSource(sheared, own, derived[0].Geometry, nil)
	if err = errors.Join(err, truth.Bend(sheared, toDegrees, &f), noFields.Encode(&row, f)); err != nil || len(f.Source.Bends) != 2 {
		t.Fatalf("got %+v, %v", f.Source, err)
	}
	return f, row
}

func TestOnlyARowHasTheVerticesOfBends(t *testing.T) {
	f, row := surveyed(t)
	stored, _ := Geometry(row.Geometry)
	back, err := noFields.Decode(row)
	if _, valid := back.SourceIn(sheared); err != nil || !valid || !back.Geometry.Equal(f.Geometry) || len(stored.Coords) != 2*len(f.Geometry.Coords) {
		t.Fatalf("stored %v, and read %v, %v", stored, back.Geometry, err)
	}
	if again := ShapeRow(back, Row{}); !bytes.Equal(again.Geometry, row.Geometry) || !bytes.Equal(again.Attributes, row.Attributes) {
		t.Error("the row is not written as it was read")
	}
	stored.Coords[0]++
	if other, _ := noFields.Decode(Row{Geometry: AppendGeometry(nil, stored), Attributes: row.Attributes}); !other.Geometry.Equal(stored) {
		t.Errorf("another geometry has lost vertices: %v", other.Geometry)
	}
}

func TestAProgramThatKnowsNoSourcesAddsNoVertexToAnEdgeThatItLeaves(t *testing.T) {
	f, row := surveyed(t)
	if attributes, whole := Carried(Row{Geometry: row.Geometry}, sheared, row); !whole || !bytes.Equal(attributes, row.Attributes) {
		t.Error("an unchanged geometry has another source")
	}
	edited, _ := Geometry(row.Geometry)
	edited.Coords = append(edited.Coords, 1, 1, 5)
	written := Row{Geometry: AppendGeometry(nil, edited)}
	written.Attributes, _ = Carried(written, sheared, row)
	back, err := noFields.Decode(written)
	own, valid := back.SourceIn(sheared)
	if err != nil || !valid || len(own.Coords) != 15 || !slices.Equal(own.Coords[:12], f.Source.Geometry.Coords) {
		t.Errorf("got %v, %v", own, err)
	}
}
