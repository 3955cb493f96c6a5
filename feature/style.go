package feature

import (
	"fmt"
	"image/color"
	"slices"
)

// A Style says how a layer is drawn. Sizes are in device-independent pixels.
// What it points to is shared between copies, so replace that instead of changing it.
type Style struct {
	// Fill colours polygons and markers.
	Fill color.NRGBA
	// Stroke colours lines, and the outlines of polygons and markers.
	Stroke       color.NRGBA
	StrokeWidth  float64
	MarkerRadius float64
	// Transparency runs from 0, opaque, to 1.
	Transparency float64
	// MinZoom and MaxZoom are the zoom levels between which the layer shows, as
	// in web maps: at zoom z the world is 256·2^z pixels wide. Zero is no limit.
	MinZoom, MaxZoom float64

	ColorBy *Classification
	Label   *Labelling
}

// MaxClasses is how many classes a style may have.
const MaxClasses = 31

// A Classification colours features by the value of a field. Those in no class
// keep the style's own colours. Later classes are drawn over earlier ones.
type Classification struct {
	// Field is the id of the field.
	Field uint32
	// Graduated means that each class takes the numbers up to its value that no
	// earlier one took, and the last also those above. Otherwise it takes what equals its value.
	Graduated bool
	Classes   []Class
}

// A Class is one colour of a classification.
type Class struct {
	Value Value
	Color color.NRGBA
}

// A Labelling writes the value of a field beside each feature that there is room for.
type Labelling struct {
	// Field is the id of the field.
	Field       uint32
	Size        float64
	Color, Halo color.NRGBA
}

// ClassOf returns the place in Classes of the class that takes a value, or -1.
func (c *Classification) ClassOf(v Value) int {
	isNumber := func(v Value) bool { return v.Type() == TypeInt || v.Type() == TypeFloat }
	for i, class := range c.Classes {
		switch {
		case c.Graduated && isNumber(v) && (v.Float() <= class.Value.Float() || i == len(c.Classes)-1):
			return i
		case !c.Graduated && (v.Plain() == class.Value.Plain() || v.Type() != class.Value.Type() && isNumber(v) && isNumber(class.Value) && v.Float() == class.Value.Float()):
			return i
		}
	}
	return -1
}

// Validate reports what cannot be drawn.
func (s Style) Validate() error {
	type limit struct {
		what               string
		value, least, most float64
	}
	limits := []limit{
		{"stroke width", s.StrokeWidth, 0, 64}, {"marker radius", s.MarkerRadius, 0, 64}, {"transparency", s.Transparency, 0, 1},
		{"least zoom", s.MinZoom, 0, 32}, {"greatest zoom", s.MaxZoom, 0, 32},
	}
	if s.Label != nil {
		limits = append(limits, limit{"label size", s.Label.Size, 4, 72})
	}
	if s.ColorBy != nil {
		limits = append(limits, limit{"number of classes", float64(len(s.ColorBy.Classes)), 0, MaxClasses})
	}
	for _, l := range limits {
		if !(l.least <= l.value && l.value <= l.most) {
			return fmt.Errorf("the %s must be between %v and %v, not %v", l.what, l.least, l.most, l.value)
		}
	}
	return nil
}

// ShowsAt reports whether a zoom level is within the style's range.
func (s Style) ShowsAt(zoom float64) bool {
	return (s.MinZoom == 0 || zoom >= s.MinZoom) && (s.MaxZoom == 0 || zoom <= s.MaxZoom)
}

// SameClassesAndLabels reports whether two styles sort features into the same
// classes and give them the same labels, whatever their colours and sizes.
func (s Style) SameClassesAndLabels(other Style) bool {
	a, b := s.ColorBy, other.ColorBy
	if (a == nil) != (b == nil) || (s.Label == nil) != (other.Label == nil) || s.Label != nil && s.Label.Field != other.Label.Field {
		return false
	}
	return a == nil || a.Field == b.Field && a.Graduated == b.Graduated &&
		slices.EqualFunc(a.Classes, b.Classes, func(x, y Class) bool { return x.Value == y.Value })
}

// Equal reports whether two styles draw alike.
func (s Style) Equal(other Style) bool {
	if !s.SameClassesAndLabels(other) || s.ColorBy != nil && !slices.Equal(s.ColorBy.Classes, other.ColorBy.Classes) ||
		s.Label != nil && *s.Label != *other.Label {
		return false
	}
	other.ColorBy, other.Label = s.ColorBy, s.Label
	return s == other
}
