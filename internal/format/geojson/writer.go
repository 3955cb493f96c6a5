package geojson

import (
	"bytes"
	"math"
	"strconv"

	"github.com/go-json-experiment/json/jsontext"

	"cairn/feature"
)

// AppendFeature appends a feature, with its id, as one line of GeoJSON without the line's end.
func AppendFeature(dst []byte, f feature.Feature) []byte {
	dst = strconv.AppendInt(append(dst, `{"type":"Feature","id":`...), int64(f.ID), 10)
	dst = AppendProperties(append(dst, `,"properties":`...), f.Attributes)
	return append(AppendGeometry(append(dst, `,"geometry":`...), f.Geometry), '}')
}

// AppendProperties appends attributes as an object.
func AppendProperties(dst []byte, attributes []feature.Attribute) []byte {
	dst = append(dst, '{')
	for i, a := range attributes {
		dst = AppendValue(append(appendText(comma(dst, i), a.Name), ':'), a.Value)
	}
	return append(dst, '}')
}

func comma(dst []byte, i int) []byte {
	if i > 0 {
		return append(dst, ',')
	}
	return dst
}

func appendText(dst []byte, text string) []byte {
	dst, _ = jsontext.AppendQuote(dst, text) // a database holds only valid UTF-8
	return dst
}

// AppendValue appends one value. A date, a time or bytes become text.
func AppendValue(dst []byte, v feature.Value) []byte {
	switch v.Type() {
	case feature.TypeNull:
		return append(dst, "null"...)
	case feature.TypeInt, feature.TypeBool:
		return append(dst, v.String()...)
	case feature.TypeJSON:
		compact := jsontext.Value(v.String())
		_ = compact.Compact(jsontext.AllowDuplicateNames(true)) // a database holds only valid JSON
		return append(dst, compact...)
	case feature.TypeFloat:
		// A whole float keeps its point, so that it is read back as a float.
		start := len(dst)
		if dst = append(dst, v.Spelling()...); v.Spelling() == "" {
			dst = appendNumber(dst, v.Float())
		}
		if !bytes.ContainsAny(dst[start:], ".eEn") {
			dst = append(dst, ".0"...)
		}
		return dst
	default:
		return appendText(dst, v.String())
	}
}

func appendNumber(dst []byte, v float64) []byte {
	switch size := math.Abs(v); {
	case math.IsNaN(v) || math.IsInf(v, 0):
		return append(dst, "null"...)
	case size != 0 && (size < 1e-9 || size >= 1e21):
		return strconv.AppendFloat(dst, v, 'e', -1, 64)
	default:
		return strconv.AppendFloat(dst, v, 'f', -1, 64)
	}
}

// AppendGeometry appends a geometry, or null. GeoJSON has no place for an M without a Z, so that is left out.
func AppendGeometry(dst []byte, g feature.Geometry) []byte {
	if g.Type == feature.NoGeometry {
		return append(dst, "null"...)
	}
	dst = append(append(dst, `{"type":"`...), g.Type.String()...)
	if !hasMembers(g.Type) {
		return append(appendCoordinates(append(dst, `","coordinates":`...), g), '}')
	}
	dst = append(dst, `","geometries":[`...)
	for i, member := range g.Parts {
		dst = AppendGeometry(comma(dst, i), member)
	}
	return append(dst, "]}"...)
}

func appendCoordinates(dst []byte, g feature.Geometry) []byte {
	if g.Type == feature.Point {
		return appendPosition(dst, g.Coords, g.Layout)
	}
	dst = append(dst, '[')
	for i, part := range g.Parts {
		dst = appendCoordinates(comma(dst, i), part)
	}
	for i, stride := 0, g.Layout.Stride(); i < len(g.Coords); i += stride {
		dst = appendPosition(comma(dst, i), g.Coords[i:i+stride], g.Layout)
	}
	return append(dst, ']')
}

func appendPosition(dst []byte, numbers []float64, layout feature.Layout) []byte {
	dst = append(dst, '[')
	for i, v := range numbers {
		if i == 2 && layout == feature.XYM || math.IsNaN(v) || math.IsInf(v, 0) {
			break
		}
		dst = appendNumber(comma(dst, i), v)
	}
	return append(dst, ']')
}
