package calculator

import (
	"fmt"
	"testing"

	"cairn/feature"
	"cairn/internal/data/wire"
	"cairn/internal/testing/testkit"
)

func TestTheNearestAreCountedAmongThoseThatPass(t *testing.T) {
	o := newOffice(t, "", 0, 0).withPoints(100)
	layers, err := o.me.Layers(t.Context())
	testkit.Check(t, err)
	for where, want := range map[string]string{"$x > 0.0495": "[50 51]", "$x > 0.0985": "[99]", "n > 6": "[7 8]"} {
		q := feature.Query{Where: where, Nearest: &feature.Nearest{Count: 2}}
		found, err := testkit.Collect(QueryAlone(t.Context(), o.me, o.systems, layers[0], q))
		testkit.Check(t, err)
		testkit.Equal(t, where, fmt.Sprint(wire.Each(found, func(f feature.Feature) int64 { return f.Get("n").Int() })), want)
	}
}
