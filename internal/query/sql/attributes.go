package sql

import (
	"cairn/feature"
	"cairn/internal/base/binio"
	"cairn/internal/data/record"
)

// A decoder is one goroutine's memory for reading rows.
type decoder struct {
	geometry record.GeometryDecoder
	// texts spares a scan an allocation for each row, as the texts that are grouped by repeat.
	texts map[string]feature.Value
}

func (d *decoder) text(data []byte) feature.Value {
	const mostTexts, longestText = 4096, 64
	v, known := d.texts[string(data)]
	if known {
		return v
	}
	if d.texts == nil {
		d.texts = map[string]feature.Value{}
	}
	if v = feature.Text(string(data)); len(d.texts) < mostTexts && len(data) <= longestText {
		d.texts[v.String()] = v
	}
	return v
}

// attributes puts some fields of a record into their slots. Unlike
// record.EachValue, it steps over the others without making values of them.
func (d *decoder) attributes(values []feature.Value, wanted []input, data []byte) error {
	const typeBits = 4
	for i := range wanted {
		values[wanted[i].slot] = feature.Value{}
	}
	r := binio.NewReader(data)
	for missing := len(wanted); missing > 0 && r.Len() > 0; {
		start := len(data) - r.Len()
		tag := r.Uvarint()
		typ, whole, text := feature.Type(tag&(1<<typeBits-1)), int64(0), []byte(nil)
		switch typ {
		case feature.TypeNull:
		case feature.TypeInt, feature.TypeDate, feature.TypeTime:
			whole = r.Varint()
		case feature.TypeFloat:
			r.Uint64()
		case feature.TypeBool:
			r.Byte()
		default:
			text = r.Field()
		}
		for i := range wanted {
			in := &wanted[i]
			if uint64(in.Field) != tag>>typeBits {
				continue
			}
			switch missing--; {
			case typ == feature.TypeText:
				values[in.slot] = d.text(text)
			case typ == feature.TypeInt && in.Type == feature.TypeFloat:
				// An import stores whole numbers before it learns that their field also has fractions.
				values[in.slot] = feature.Float(float64(whole))
			case typ == feature.TypeInt:
				values[in.slot] = feature.Int(whole)
			case readOne(&values[in.slot], data[start:len(data)-r.Len()]) != nil:
				r.Fail()
			}
		}
	}
	return r.Err()
}

func readOne(into *feature.Value, data []byte) error {
	return record.EachValue(data, func(_ uint32, v feature.Value) {
		if *into = v; v.Type() == feature.TypeFloat {
			*into = number(v.Float())
		}
	})
}
