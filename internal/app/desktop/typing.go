package desktop

import (
	"context"
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"

	"cairn/feature"
	"cairn/internal/app/edit"
)

// TypingHint says what [Desktop.Type] takes. It is empty if the tool takes nothing.
func (d *Desktop) TypingHint() string {
	if tool := d.Pointer.tool(); tool.draws == nil || d.Pointer.Tool < Measure {
		return tool.asks
	}
	place := "latitude, longitude"
	if d.View.System.IsGrid() {
		place = "x, y"
	}
	return "Type " + place + "  or  length<bearing  or  @east, north"
}

// Type gives the tool a number, or the sketch a vertex. Nothing finishes the sketch.
func (d *Desktop) Type(text string) error {
	text = strings.TrimSpace(text)
	number, err := strconv.ParseFloat(text, 64)
	isNumber := err == nil && math.Abs(number) <= math.MaxFloat64
	switch tool := d.Pointer.tool(); {
	case text == "" || d.TypingHint() == "":
		d.Finish()
	case tool.typed != nil && !isNumber:
		return fmt.Errorf("%.40q is not a number", text)
	case tool.typed != nil:
		tool.typed(d, number)
	case isNumber || strings.ContainsAny(text, "<@"):
		return d.typeLeg(text)
	default:
		return d.typePlace(text)
	}
	return nil
}

func (d *Desktop) typePlace(text string) error {
	place, typed, err := d.View.parsePlace(text)
	if err != nil {
		return err
	}
	point := d.sketchOf(feature.Geometry{Type: feature.Point, Coords: typed})
	point.CRS = point.Grid
	d.takeInTurn(func() task {
		return func(context.Context, *session, *Job) (func(), error) {
			if typed == nil {
				return func() { d.extend(stroke{places: []feature.Position{place}}) }, nil
			}
			return d.reach(point)
		}
	})
	return nil
}

// reach is the work of a vertex that has exact coordinates in the map's grid.
func (d *Desktop) reach(from edit.Sketch, legs ...edit.Leg) (func(), error) {
	f, err := edit.Reach(from, legs...)
	return func() { d.extend(stroke{edit.Places(f.Geometry), []feature.Feature{f}}) }, err
}

var errNoStart = errors.New("a length needs a vertex to start from; click one, or type its coordinates")

// typeLeg takes a length alone to lead towards the pointer.
func (d *Desktop) typeLeg(text string) error {
	leg, aimed, err := parseLeg(text)
	if err != nil {
		return err
	}
	v, pointer := d.View, d.View.Position(d.Pointer.At)
	d.takeInTurn(func() task {
		sketch := d.Pointer.sketch
		if len(sketch) == 0 {
			return func(context.Context, *session, *Job) (func(), error) { return nil, errNoStart }
		}
		last := sketch[len(sketch)-1]
		if !aimed {
			leg = edit.LegOf(leg.North, v.bearing(last, pointer))
		}
		from := d.sketchOf(pointAt(last))
		return func(context.Context, *session, *Job) (func(), error) { return d.reach(from, leg) }
	})
	return nil
}

var bearing = regexp.MustCompile(`(?i)^([NS]?)\s*(\d+(?:\.\d+)?)\s*(?:[°d-]\s*(?:(\d+(?:\.\d+)?)\s*['′-]?\s*(?:(\d+(?:\.\d+)?)\s*["″]?)?)?)?\s*([EW]?)$`)

// parseLeg reads 25<90, 25<N45°30'E, 25<45-30-10 or @20,15. A length alone is not aimed, and leads north.
func parseLeg(text string) (leg edit.Leg, aimed bool, err error) {
	problem := fmt.Errorf("%.40q cannot be read; write a length and a bearing such as 25<90 or 25<N45°30'E, or a way east and north such as @20,15", text)
	length, direction, aimed := strings.Cut(strings.TrimPrefix(text, "@"), "<")
	if east, north, _, isPair := parsePair(length); isPair && !aimed && text[0] == '@' {
		return edit.Leg{East: east.toward("E"), North: north.toward("N")}, true, nil
	}
	distance, err := strconv.ParseFloat(strings.TrimSpace(length), 64)
	m := bearing.FindStringSubmatch(strings.ToUpper(strings.TrimSpace(direction)))
	if err != nil || aimed && (m == nil || len(m[1]) != len(m[5])) {
		return leg, false, problem
	} else if !aimed {
		return edit.Leg{North: distance}, false, nil
	}
	degrees := degreesOf(m[2:5])
	return edit.LegOf(distance, map[string]float64{"": degrees, "NE": degrees, "SE": 180 - degrees, "SW": 180 + degrees, "NW": -degrees}[m[1]+m[5]]), true, nil
}
