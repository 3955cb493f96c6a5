package desktop

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"image/color"
	"math"
	"slices"

	"github.com/dustin/go-humanize"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/carto/render"
	"cairn/internal/data/wire"
)

// A Palette is colours for classes: distinct ones, or the stops of a ramp.
type Palette struct {
	Name  string
	Ramp  bool
	stops []uint32
}

// Palettes are those on offer. The first is Okabe and Ito's, for colour-blind
// readers, with more after it; the ramps are sampled from viridis, magma and ColorBrewer.
var Palettes = []Palette{
	{"Distinct", false, []uint32{0x56b4e9, 0xe69f00, 0x009e73, 0xcc79a7, 0x0072b2, 0xd55e00, 0xf0e442, 0x8c6bb1, 0x7fbc41, 0xa6761d, 0x44aa99, 0x882255}},
	{"Pastel", false, []uint32{0x8dd3c7, 0xfdb462, 0xbebada, 0xfb8072, 0x80b1d3, 0xb3de69, 0xfccde5, 0xffed6f, 0xbc80bd, 0xccebc5, 0xe5c494, 0xd9d9d9}},
	{"Viridis", true, []uint32{0xfde725, 0x5ec962, 0x21918c, 0x3b528b, 0x440154}},
	{"Magma", true, []uint32{0xfcfdbf, 0xfc8961, 0xb73779, 0x51127c, 0x140e36}},
	{"Blues", true, []uint32{0xeff3ff, 0xbdd7e7, 0x6baed6, 0x3182bd, 0x08519c}},
	{"Yellow to red", true, []uint32{0xffffb2, 0xfecc5c, 0xfd8d3c, 0xf03b20, 0xbd0026}},
	{"Blue to red", true, []uint32{0x2166ac, 0x92c5de, 0xf7f7f7, 0xf4a582, 0xb2182b}},
}

// Color returns the ith of n.
func (p Palette) Color(i, n int) color.NRGBA {
	from, to, share := p.stops[i%len(p.stops)], uint32(0), 0.0
	if p.Ramp {
		place := float64(i) / float64(max(n-1, 1)) * float64(len(p.stops)-1)
		from, to, share = p.stops[int(place)], p.stops[min(int(place)+1, len(p.stops)-1)], place-math.Floor(place)
	}
	mix := func(shift int) uint8 {
		return uint8(float64(uint8(from>>shift))*(1-share) + float64(uint8(to>>shift))*share + 0.5)
	}
	return color.NRGBA{R: mix(16), G: mix(8), B: mix(0), A: 0xff}
}

// PaletteOf returns the palette that most of a classification's colours are from, as a style keeps only those.
func PaletteOf(by *feature.Classification) Palette {
	score := func(p Palette) (n int) {
		for i, class := range by.Classes {
			if p.Color(i, len(by.Classes)) == class.Color {
				n += 2
			}
		}
		if p.Ramp == by.Graduated {
			n++
		}
		return n
	}
	return slices.MaxFunc(Palettes, func(a, b Palette) int { return score(a) - score(b) })
}

// A Scheme is a way to colour by a field.
type Scheme int

// The schemes.
const (
	Categories Scheme = iota
	Quantiles
	EqualIntervals
)

// A tally is how many features have one value.
type tally struct {
	value feature.Value
	count int64
}

// Classify works out classes from the values of a field, and calls done with them.
func (d *Desktop) Classify(l feature.Layer, field feature.Field, scheme Scheme, classes int, palette Palette, done func(*feature.Classification, error)) {
	d.start("Classifying", func(ctx context.Context, s *session, _ *Job) (func(), error) {
		tallies, err := tallyValues(ctx, s.client, l, field)
		var by *feature.Classification
		if err == nil {
			by, err = classify(tallies, field, scheme, classes, palette)
		}
		return func() { done(by, err) }, nil
	})
}

func tallyValues(ctx context.Context, c *client.Client, l feature.Layer, field feature.Field) ([]tally, error) {
	table, err := c.SQL(ctx, fmt.Sprintf("SELECT %s, COUNT(*) FROM %s GROUP BY 1", QuoteName(field.Name), QuoteName(l.Name)), client.SQLOptions{})
	return wire.Each(table.Rows, func(row []feature.Value) tally { return tally{row[0], row[1].Int()} }), err
}

func classify(tallies []tally, field feature.Field, scheme Scheme, classes int, palette Palette) (*feature.Classification, error) {
	tallies = slices.DeleteFunc(tallies, func(t tally) bool { return t.value.IsNull() || scheme != Categories && !isNumber(t.value.Type()) })
	if len(tallies) == 0 {
		return nil, fmt.Errorf("the field %q has no %s to colour by", field.Name, map[bool]string{true: "values", false: "numbers"}[scheme == Categories])
	}
	if classes < 1 || classes > feature.MaxClasses {
		return nil, errors.New("there can be from 1 to 31 classes")
	}
	slices.SortFunc(tallies, func(a, b tally) int { return compareValues(a.value, b.value) })
	var values []feature.Value
	if scheme == Categories {
		// The commonest come first, so the rare ones are drawn on top.
		slices.SortStableFunc(tallies, func(a, b tally) int { return cmp.Compare(b.count, a.count) })
		for _, t := range tallies[:min(len(tallies), classes)] {
			values = append(values, t.value)
		}
	} else {
		values = breaks(tallies, scheme, classes)
	}
	by := &feature.Classification{Field: field.ID, Graduated: scheme != Categories}
	for i, v := range values {
		by.Classes = append(by.Classes, feature.Class{Value: v, Color: palette.Color(i, len(values))})
	}
	return by, nil
}

// breaks returns the upper bounds of classes of sorted numbers.
func breaks(tallies []tally, scheme Scheme, classes int) (bounds []feature.Value) {
	least, greatest := tallies[0].value, tallies[len(tallies)-1].value
	var total, below int64
	for _, t := range tallies {
		total += t.count
	}
	for class, next := 1, 0; class < classes; class++ {
		if scheme == EqualIntervals {
			step := (greatest.Float() - least.Float()) / float64(classes)
			grain := math.Pow10(2 - int(math.Floor(math.Log10(max(step, 1e-300)))))
			bounds = append(bounds, feature.Float(math.Round((least.Float()+step*float64(class))*grain)/grain))
			continue
		}
		for ; below*int64(classes) < total*int64(class); next++ {
			below += tallies[next].count
		}
		bounds = append(bounds, tallies[next-1].value)
	}
	return slices.CompactFunc(append(bounds, greatest), func(a, b feature.Value) bool { return a.Float() == b.Float() })
}

// A LegendEntry is one line of a layer's legend.
type LegendEntry struct {
	render.Swatch
	Text string
}

// Legend returns an entry for each class of a style, and last the one for everything else.
func Legend(style feature.Style, dimension int) (entries []LegendEntry) {
	swatches := render.Swatches(style, dimension)
	for i := 1; i < len(swatches); i++ {
		classes := style.ColorBy.Classes
		text := cmp.Or(FormatValue(classes[i-1].Value), "(empty)")
		if style.ColorBy.Graduated && i == 1 {
			text = "up to " + bound(classes[0].Value)
		} else if style.ColorBy.Graduated {
			text = bound(classes[i-2].Value) + " – " + bound(classes[i-1].Value)
		}
		entries = append(entries, LegendEntry{swatches[i], text})
	}
	return append(entries, LegendEntry{swatches[0], "other"})
}

// bound groups the digits of large numbers, and rounds no small one.
func bound(v feature.Value) string {
	if math.Abs(v.Float()) >= 10_000 {
		return humanize.Commaf(v.Float())
	}
	return FormatValue(v)
}

// SetStyle saves a layer's style for everyone.
func (d *Desktop) SetStyle(seen feature.Layer, style feature.Style) {
	same := func(now feature.Layer) bool { return now.Style.Equal(seen.Style) }
	d.AlterSeen(seen, "Style "+seen.Name, "", same, func(tx *client.Tx) error { return tx.SetStyle(seen.Name, style) })
}
