package wkb

import (
	"cmp"
	"errors"
	"regexp"
	"strings"

	"cairn/feature"
)

// The library for WKT has no curves. So these functions take the types that hold them apart, and leave it the rest.

const curveNames = `CIRCULARSTRING|COMPOUNDCURVE|CURVEPOLYGON|MULTICURVE|MULTISURFACE`

var (
	taggedText = regexp.MustCompile(`^\s*(EMPTY|[A-Z]*?)\s*(ZM|Z|M)?\s*(\(|EMPTY|$)`)
	// untagged has the type of a member that is written without one.
	untagged = map[feature.GeometryType]feature.GeometryType{
		feature.CompoundCurve: feature.LineString, feature.CurvePolygon: feature.LineString, feature.MultiCurve: feature.LineString, feature.MultiSurface: feature.Polygon,
	}
	errBrackets = errors.New("a type's name or a bracket is wrong")
)

// namesCurve is asked of every row's whole text, which a regular expression would take long over.
func namesCurve(text string) bool {
	for name := range strings.SplitSeq(curveNames, "|") {
		if strings.Contains(text, name) {
			return true
		}
	}
	return false
}

func tagOf(t feature.GeometryType) string { return strings.ToUpper(t.String()) }

// parseCurved reads text in upper case. Unless that says otherwise, it is of a type and has the tag of a layout.
func parseCurved(text string, t feature.GeometryType, layout string) (g feature.Geometry, err error) {
	start := taggedText.FindStringSubmatchIndex(text)
	if start == nil {
		return g, errBrackets
	}
	name, body := text[start[2]:start[3]], strings.TrimSpace(text[start[6]:])
	if name == "EMPTY" {
		name, body = "", name
	}
	if name = cmp.Or(name, tagOf(t)); start[4] >= 0 {
		layout = text[start[4]:start[5]]
	}
	if name == tagOf(feature.CircularString) {
		g, err = parseStraight(tagOf(feature.LineString) + " " + layout + " " + body)
		g.Type = feature.CircularString
		return g, err
	}
	for t = feature.GeometryCollection; t <= feature.MultiSurface && tagOf(t) != name; {
		t++
	}
	if t > feature.MultiSurface {
		return parseStraight(name + " " + layout + " " + body)
	}
	if g.Type = t; body == "EMPTY" {
		return g, nil
	}
	inner, closed := strings.CutSuffix(strings.TrimPrefix(body, "("), ")")
	depth, from := 0, 0
	for i := 0; i <= len(inner) && closed && err == nil; i++ {
		switch {
		case i == len(inner) || inner[i] == ',' && depth == 0:
			var part feature.Geometry
			part, err = parseCurved(inner[from:i], untagged[t], layout)
			g.Parts, g.Layout, from = append(g.Parts, part), g.Layout|part.Layout, i+1
		case inner[i] == '(':
			depth++
		case inner[i] == ')':
			depth--
		}
	}
	if !closed {
		return g, errBrackets
	}
	return g, err
}

func curvedText(g feature.Geometry) (string, error) {
	if g.Type == feature.CircularString {
		g.Type = feature.LineString
		text, err := Text(g)
		return tagOf(feature.CircularString) + strings.TrimPrefix(text, tagOf(g.Type)), err
	}
	head, members := strings.TrimSpace(tagOf(g.Type)+" "+LayoutTag(g.Layout)), make([]string, len(g.Parts))
	if len(members) == 0 {
		return head + " EMPTY", nil
	}
	for i, part := range g.Parts {
		text, err := Text(part)
		if err != nil {
			return "", err
		}
		if members[i] = text; part.Type == untagged[g.Type] {
			members[i] = strings.TrimLeft(strings.TrimPrefix(text, tagOf(part.Type)), " ZM")
		}
	}
	return head + " (" + strings.Join(members, ",") + ")", nil
}
