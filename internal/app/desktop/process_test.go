package desktop

import (
	"strings"
	"testing"

	"cairn/internal/app/processor"
	"cairn/internal/query/process"
	"cairn/internal/testing/testkit"
)

func TestAToolMakesALayerOrASelection(t *testing.T) {
	s, _ := squares(t)
	u := sit(t, s.Address, t.TempDir())
	squares := u.Layers[0].ID
	centres := process.Recipe{Tool: "centroids", Input: process.Pick{ID: squares, Where: "n > 2"}}
	testkit.Check(t, u.Process(processor.Order{Recipe: centres, Output: "centres"}, nil))
	u.settle()
	made, _ := u.Active()
	testkit.Equal(t, "the active layer", made.Name, "centres")
	testkit.Check(t, u.Process(processor.Order{Recipe: process.Recipe{Tool: "select", Input: process.Pick{ID: squares}, Other: process.Pick{Layer: "centres"}}}, nil))
	u.selected(3, 4)
	if err := u.Process(processor.Order{Recipe: process.Recipe{Tool: "buffer", Input: centres.Input}, Output: "x"}, nil); err == nil || !strings.Contains(err.Error(), "“Distance”") {
		t.Errorf("a buffer without a distance gives %v", err)
	}
}
