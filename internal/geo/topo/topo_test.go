package topo

import (
	"strings"
	"testing"

	"cairn/feature"
	"cairn/internal/geo/wkb"
)

func parsed(t *testing.T, text string) feature.Geometry {
	t.Helper()
	g, _, err := wkb.ParseText(text)
	if err != nil {
		t.Fatal(err)
	}
	return g
}

func TestACutKeepsHeightsAndMeasures(t *testing.T) {
	line, square := parsed(t, "LINESTRING ZM (0 1 10 0, 2 1 0.1 5, 6 1 0.1 9)"), parsed(t, "POLYGON ((-1 0, 4 0, 4 4, -1 4, -1 0))")
	var cut feature.Geometry
	err := Try(func() {
		c := NewContext()
		cut = Out(c.In(line).Intersection(c.In(square)), line, square)
	})
	if text, _ := wkb.Text(cut); err != nil || !cut.Equal(parsed(t, "LINESTRING ZM (0 1 10 0, 2 1 0.1 5, 4 1 0.1 7)")) {
		t.Errorf("got %s, %v", text, err)
	}
}

func TestWhatGEOSRefusesIsAnError(t *testing.T) {
	err := Try(func() {
		c := NewContext()
		c.In(parsed(t, "POLYGON ((0 0, 2 2, 2 0, 0 2))"))
	})
	if err == nil || strings.Contains(err.Error(), "Exception") {
		t.Errorf("got %v", err)
	}
}
