package desktop

import (
	"fmt"
	"math"
	"strings"

	"github.com/dustin/go-humanize"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/app/describe"
)

// NameOf names a feature for a person.
func NameOf(l feature.Layer, id feature.ID) string {
	if id < 0 {
		return "New in " + l.Name
	}
	return fmt.Sprintf("%s %d", l.Name, id)
}

// OneLine returns the start of a text, without line breaks.
func OneLine(text string) string {
	const longest = 400
	return strings.Join(strings.Fields(strings.ToValidUTF8(text[:min(len(text), longest)], "")), " ")
}

// Figure writes a value in a table of results.
func Figure(v feature.Value) string {
	switch {
	case v.IsNull():
		return "(empty)"
	case v.Type() == feature.TypeInt && math.Abs(v.Float()) >= 10_000: // years read better without a comma
		return humanize.Comma(v.Int())
	case v.Type() == feature.TypeFloat && math.Abs(v.Float()) >= 1:
		return figure(v.Float())
	case v.Type() == feature.TypeFloat:
		return fmt.Sprintf("%.3g", v.Float())
	}
	return OneLine(v.String())
}

// Amount is like Figure, for what is known to be a quantity.
func Amount(v feature.Value) string {
	if v.Type() == feature.TypeInt {
		return humanize.Comma(v.Int())
	}
	return Figure(v)
}

func vertices(g feature.Geometry) int {
	n := len(g.Coords) / g.Layout.Stride()
	for _, part := range g.Parts {
		if n += vertices(part); g.Type == feature.Polygon && len(part.Coords) > 0 {
			n-- // a ring ends where it starts
		}
	}
	return n
}

// DescribeGeometry says what a feature's geometry is and how large, in the map's system.
func (v Viewport) DescribeGeometry(f feature.Feature) string {
	g := f.Geometry
	const mostMeasured = 20_000 // vertices; more would hold up the UI
	switch n := vertices(g); {
	case n == 0:
		return "no geometry"
	case g.Type == feature.Point:
		return v.formatPlace(f)
	case g.Dimension() == 0 || n > mostMeasured:
		return fmt.Sprintf("%v of %s vertices", g.Type, humanize.Comma(int64(n)))
	case g.Dimension() == 1:
		return fmt.Sprintf("%s, %s vertices", v.length(f), humanize.Comma(int64(n)))
	default:
		return fmt.Sprintf("%s, %s vertices", v.area(f), humanize.Comma(int64(n)))
	}
}

// DescribeSelection says what there is to know of the selection beside its attributes.
func (d *Desktop) DescribeSelection() string {
	if d.Selection.large != nil {
		return "That is too many for a form. Set a value with Edit → Field calculator."
	}
	if len(d.Selection.Features) != 1 {
		return "What you type is set in all of them."
	}
	f := d.Selection.Features[0]
	if flaw := d.Editing.Flaws[feature.Ref{Layer: d.Selection.Layer, ID: f.ID}]; flaw != nil {
		return "Invalid: " + flaw.Reason + "."
	}
	return d.View.DescribeGeometry(f)
}

// DescribeSide says what one side of a clash, or its base, has made of the whole feature.
func (v Viewport) DescribeSide(clash client.Clash, side *feature.Feature) string {
	switch {
	case side == nil && clash.Base == nil:
		return "not there"
	case side == clash.Base:
		return v.DescribeGeometry(*side)
	}
	return describe.Change(feature.Change{Before: clash.Base, After: side})
}
