package wkb

import (
	"encoding/hex"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/peterstace/simplefeatures/geom"

	"cairn/feature"
	"cairn/internal/geo/truth"
)

var (
	textStart = regexp.MustCompile(`(?i)^\s*(?:SRID=(\d+);\s*)?((?:MULTI)?(?:POINT|LINESTRING|POLYGON)|GEOMETRYCOLLECTION|` + curveNames + `)\s*(ZM|Z|M)?\s*(\(|EMPTY)`)
	hexStart  = regexp.MustCompile(`^0[01][[:xdigit:]]{40}`)
	firstPair = regexp.MustCompile(`\(([^(),]+)[,)]`)
)

// IsText reports whether text starts like something that ParseText reads.
func IsText(text string) bool { return textStart.MatchString(text) || hexStart.MatchString(text) }

// ParseText reads well-known text, or binary in hexadecimal, with the EPSG code that PostGIS may add to either.
func ParseText(text string) (g feature.Geometry, epsg int, err error) {
	start := textStart.FindStringSubmatch(text)
	if start == nil {
		data, err := hex.DecodeString(strings.TrimSpace(text))
		if err != nil {
			return g, 0, fmt.Errorf("%.40q is not the WKT of a point, line or polygon; correct it or leave it empty", text)
		}
		return Parse(data)
	}
	if err := checkSize(text); err != nil {
		return g, 0, err
	}
	epsg, _ = strconv.Atoi(start[1])
	layout := start[3]
	// PostGIS and older programs leave it to the count of numbers to show a height.
	if layout == "" && !strings.EqualFold(start[2], "GeometryCollection") {
		if first := firstPair.FindStringSubmatch(text); first != nil {
			layout = map[int]string{3: "Z", 4: "ZM"}[len(strings.Fields(first[1]))]
		}
	}
	whole, parse := strings.ToUpper(start[2]+" "+layout+" "+start[4]+text[len(start[0]):]), parseStraight
	if namesCurve(whole) {
		parse = func(text string) (feature.Geometry, error) { return parseCurved(text, feature.NoGeometry, "") }
	}
	if g, err = parse(whole); err != nil {
		return g, 0, fmt.Errorf("the WKT %.40q cannot be read (%w); correct it or leave it empty", text, err)
	}
	return g, epsg, nil
}

func parseStraight(text string) (g feature.Geometry, err error) {
	parsed, err := geom.UnmarshalWKT(text, geom.NoValidate{})
	if err == nil {
		g, _, err = Parse(parsed.AsBinary())
	}
	return g, err
}

// checkSize applies the limits before the library recurses and allocates.
func checkSize(text string) error {
	if strings.Count(text, ",") >= MaxVertices {
		return ErrTooManyVertices
	}
	depth := 0
	for _, c := range []byte(text) {
		switch c {
		case ')':
			depth--
		case '(':
			if depth++; depth > feature.MaxNesting {
				return ErrTooDeep
			}
		}
	}
	return nil
}

// Text returns well-known text. All parts must have the same layout.
func Text(g feature.Geometry) (string, error) {
	if truth.IsCurved(g) {
		return curvedText(g)
	}
	converted, err := geom.UnmarshalWKB(Append(nil, g), geom.NoValidate{})
	return converted.AsText(), err
}

// LayoutTag returns what follows a type's name in WKT and in PostGIS.
func LayoutTag(l feature.Layout) string {
	return [...]string{feature.XYZ: "Z", feature.XYM: "M", feature.XYZM: "ZM"}[l]
}
