package record

import (
	"slices"
	"testing"

	"cairn/feature"
)

func FuzzEachOfAgreesWithEachValue(f *testing.F) {
	decimal, _ := feature.Decimal("1.50")
	f.Add(AppendValue(AppendValue(AppendValue(AppendValue(nil, 1, feature.Text("a")), 2, decimal), 3, decimal), 4, feature.Text("b")))
	f.Fuzz(func(t *testing.T, data []byte) {
		var got, want []feature.Value
		err := EachOf(data, []feature.Field{{ID: 2}, {ID: 4}}, func(_ int, v feature.Value) { got = append(got, v) })
		problem := EachValue(data, func(field uint32, v feature.Value) {
			if field == 2 || field == 4 {
				want = append(want, v)
			}
		})
		if problem == nil && (err != nil || !slices.Equal(got, want)) {
			t.Errorf("got %v and %v, want %v", got, err, want)
		}
	})
}
