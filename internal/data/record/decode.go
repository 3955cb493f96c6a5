package record

import (
	"math"
	"slices"

	"cairn/feature"
	"cairn/internal/base/binio"
)

// Geometry decodes a record into memory of its own.
func Geometry(data []byte) (g feature.Geometry, err error) {
	err = new(GeometryDecoder).decodeAnother(&g, data, 0)
	return g, err
}

// A GeometryDecoder decodes one record after another into the same memory.
type GeometryDecoder struct {
	coords arena[float64]
	parts  arena[feature.Geometry]
	// partsLeft is how many more parts the record can have.
	partsLeft int
}

// Decode returns a geometry that is good until the next call.
func (d *GeometryDecoder) Decode(data []byte) (g feature.Geometry, err error) {
	// A number takes a byte at least, so all but a huge geometry will fit.
	coords := slices.Grow(d.coords.items[:0], min(len(data), 1<<16))
	d.coords.items, d.coords.used, d.parts.used = coords[:cap(coords)], 0, 0
	const roomForMore = 7
	err = d.decodeAnother(&g, data, roomForMore)
	return g, err
}

// decodeAnother leaves the earlier geometries as they are, and allocates for those to come too.
func (d *GeometryDecoder) decodeAnother(g *feature.Geometry, data []byte, toCome int) error {
	if len(data) == 0 {
		*g = feature.Geometry{}
		return nil
	}
	r := binio.NewReader(data)
	// Each part takes two bytes at least, however they nest.
	d.partsLeft = len(data) / 2
	d.read(&r, g, 0, toCome)
	return r.Done()
}

func (d *GeometryDecoder) read(r *binio.Reader, g *feature.Geometry, depth, toCome int) {
	tag, count := r.Byte(), r.Count()
	g.Type, g.Layout = feature.GeometryType(tag&15), feature.Layout(tag>>4)
	if g.Coords != nil || g.Parts != nil { // in memory that is used again
		g.Coords, g.Parts = nil, nil
	}
	switch {
	case g.Type == feature.NoGeometry || g.Type > feature.MultiSurface || g.Layout > feature.XYZM ||
		depth > feature.MaxNesting:
		r.Fail()
	case count == 0:
	case g.Type.IsPath():
		stride := g.Layout.Stride()
		g.Coords = d.coords.take(count*stride, toCome)
		for axis := range stride {
			readAxis(r, g.Coords[axis:], stride)
		}
	case count > d.partsLeft:
		r.Fail()
	default:
		d.partsLeft -= count
		g.Parts = d.parts.take(count, toCome)
		for i := range g.Parts {
			d.read(r, &g.Parts[i], depth+1, toCome+count-1-i)
		}
	}
}

func readAxis(r *binio.Reader, values []float64, stride int) {
	switch decimals := r.Byte(); {
	case decimals == rawFloats:
		for i := 0; i < len(values); i += stride {
			values[i] = math.Float64frombits(r.Uint64())
		}
	case int(decimals) < len(powersOfTen):
		r.Sums(values, stride, powersOfTen[decimals])
	default:
		r.Fail()
	}
}

// Decode returns the feature of a row. It shares no memory with the row.
func (s Schema) Decode(row Row) (f feature.Feature, err error) {
	err = (&Decoder{Schema: s}).Next(&f, &row, 0)
	return f, err
}

// A Decoder decodes many rows, and allocates for several at a time.
type Decoder struct {
	Schema
	geometries GeometryDecoder
	attributes arena[feature.Attribute]
	texts      textArena
}

// Next is like Decode. It is told how many rows are expected after this one.
func (d *Decoder) Next(f *feature.Feature, row *Row, toCome int) error {
	f.ID, f.Version, f.Attributes, f.Source = row.ID, row.Version, nil, nil
	if err := d.geometries.decodeAnother(&f.Geometry, row.Geometry, toCome); err != nil || len(row.Attributes) == 0 {
		return err
	}
	source, values := CutSource(row.Attributes)
	if source != nil {
		if err := d.readSource(f, source, row.Geometry, toCome); err != nil {
			return err
		}
	}
	attributes := d.attributes.take(min(len(d.fields.all), len(values)), toCome)[:0]
	r := binio.NewReader(values)
	for r.Len() > 0 {
		id, v := readValue(&r, &d.texts, toCome)
		field, ok := d.field(id, len(attributes))
		if !ok {
			continue
		}
		// An import stores whole numbers before it learns that their field also has fractions.
		if field.Type == feature.TypeFloat && v.Type() == feature.TypeInt {
			v = feature.Float(v.Float())
		}
		// Field by field, as a copy of the whole would wait for these stores.
		attributes = slices.Grow(attributes, 1)[:len(attributes)+1]
		last := &attributes[len(attributes)-1]
		last.Name, last.Value = field.Name, v
	}
	if len(attributes) > 0 {
		f.Attributes = attributes
	}
	return r.Err()
}
