package expr

import (
	"bytes"
	"strconv"
	"strings"

	"cairn/feature"
)

// appendWKT spells and spaces well-known text as QGIS does, which package wkb does not.
func appendWKT(dst []byte, g *feature.Geometry, places int) []byte {
	dst = append(dst, g.Type.String()...)
	if g.Layout != feature.XY {
		dst = append(append(dst, ' '), strings.ToUpper(axes[g.Layout][2:])...)
	}
	return appendBody(append(dst, ' '), g, places)
}

func appendBody(dst []byte, g *feature.Geometry, places int) []byte {
	if len(g.Coords)+len(g.Parts) == 0 {
		return append(dst, "EMPTY"...)
	}
	dst = append(dst, '(')
	for i, x := range g.Coords {
		if i > 0 && i%g.Layout.Stride() == 0 {
			dst = append(dst, ',')
		}
		if i > 0 {
			dst = append(dst, ' ')
		}
		digits := strconv.AppendFloat(nil, x, 'f', places, 64)
		if places > 0 {
			digits = bytes.TrimSuffix(bytes.TrimRight(digits, "0"), []byte("."))
		}
		if string(digits) == "-0" {
			digits = digits[1:]
		}
		dst = append(dst, digits...)
	}
	appendPart := appendBody
	if g.Type == feature.GeometryCollection {
		appendPart = appendWKT
	}
	for i := range g.Parts {
		if i > 0 {
			dst = append(dst, ',')
		}
		dst = appendPart(dst, &g.Parts[i], places)
	}
	return append(dst, ')')
}
