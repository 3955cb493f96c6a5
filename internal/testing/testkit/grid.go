package testkit

import "cairn/feature"

// Grid returns side² points a hundredth of a degree apart from (0, 0), row by row, each with n = 0 and a name.
func Grid(side int) feature.NewLayer {
	return feature.NewLayer{Name: "grid", Features: func(yield func(feature.Feature, error) bool) {
		for i := range side * side {
			f := With(Point(float64(i%side)/100, float64(i/side)/100), "n", feature.Int(0))
			if f.Attributes = append(f.Attributes, feature.Attribute{Name: "name", Value: feature.Text("old")}); !yield(f, nil) {
				return
			}
		}
	}}
}
