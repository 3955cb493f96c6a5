package record

import (
	"cmp"
	"encoding/binary"
	"math"
	"slices"
	"time"

	"cairn/feature"
	"cairn/internal/base/binio"
)

const (
	typeBits      = 4
	secondsPerDay = 24 * 60 * 60
)

// No layer has fields from [SourceField] up, so a client of the first release steps over these as it does over dropped ones.
const (
	// ForeignField has the geometry of a table's row, as bytes, if no feature can hold it.
	ForeignField = SourceField + 1
	// A value's spelling comes just before it, as text under its field's id plus this.
	spellings = 2 * SourceField
)

// AppendValue appends one field's value to an attribute record.
func AppendValue(dst []byte, field uint32, v feature.Value) []byte {
	if spelling := v.Spelling(); spelling != "" {
		dst = AppendValue(dst, field+spellings, feature.Text(spelling))
	}
	dst = binary.AppendUvarint(dst, uint64(field)<<typeBits|uint64(v.Type()))
	switch v.Type() {
	case feature.TypeInt:
		return binary.AppendVarint(dst, v.Int())
	case feature.TypeFloat:
		return binary.LittleEndian.AppendUint64(dst, math.Float64bits(v.Float()))
	case feature.TypeBool:
		if v.Bool() {
			return append(dst, 1)
		}
		return append(dst, 0)
	case feature.TypeDate:
		return binary.AppendVarint(dst, v.Time().Unix()/secondsPerDay)
	case feature.TypeTime:
		return binary.AppendVarint(dst, v.Time().UnixMicro())
	case feature.TypeBytes:
		return binio.AppendField(dst, v.Bytes())
	case feature.TypeText, feature.TypeJSON:
		return binio.AppendField(dst, v.String())
	default:
		return dst
	}
}

// EachValue calls visit with the values of an attribute record, in their order.
func EachValue(data []byte, visit func(field uint32, v feature.Value)) error {
	r := binio.NewReader(data)
	for r.Len() > 0 {
		field, v := readValue(&r, nil, 0)
		if r.Err() == nil {
			visit(field, v)
		}
	}
	return r.Err()
}

// ValueOf returns one field's value in an attribute record that has been checked. It copies no other, however large.
func ValueOf(data []byte, field uint32) feature.Value {
	for r := binio.NewReader(data); r.Len() > 0 && r.Err() == nil; {
		ahead := r
		tag := ahead.Small()
		if t, id := feature.Type(tag&(1<<typeBits-1)), tag>>typeBits; id != uint64(field) && id < spellings && (t == feature.TypeText || t == feature.TypeBytes || t == feature.TypeJSON) {
			ahead.Field()
			r = ahead
		} else if id, v := readValue(&r, nil, 0); id == field {
			return v
		}
	}
	return feature.Value{}
}

func readValue(r *binio.Reader, texts *textArena, toCome int) (field uint32, v feature.Value) {
	tag := r.Small()
	if tag>>typeBits > math.MaxUint32 {
		r.Fail()
	}
	switch feature.Type(tag & (1<<typeBits - 1)) {
	case feature.TypeNull:
	case feature.TypeText:
		v = feature.Text(texts.copy(r.Field(), toCome))
		if field = uint32(tag >> typeBits); field >= spellings && spells(*r, field-spellings) {
			field, plain := readValue(r, texts, toCome)
			return field, plain.Spelled(v.String())
		}
	case feature.TypeInt:
		v = feature.Int(r.Varint())
	case feature.TypeFloat:
		v = feature.Float(math.Float64frombits(r.Uint64()))
	case feature.TypeBool:
		v = feature.Bool(r.Byte() != 0)
	case feature.TypeDate:
		v = feature.Date(time.Unix(r.Varint()*secondsPerDay, 0).UTC())
	case feature.TypeTime:
		v = feature.Time(time.UnixMicro(r.Varint()))
	case feature.TypeBytes:
		v = feature.Bytes(r.Field())
	case feature.TypeJSON:
		v = feature.JSON(string(r.Field()))
	default:
		r.Fail()
	}
	return uint32(tag >> typeBits), v
}

// spells reports whether the next value is of a field, and is no further spelling.
func spells(r binio.Reader, field uint32) bool {
	return field < SourceField && r.Len() > 0 && r.Small()>>typeBits == uint64(field)
}

// Respelled returns an attribute record whose plain values have the spellings that they have in some earlier records,
// the latest first. A null takes one only from the first.
func Respelled(attributes []byte, earlier ...[]byte) []byte {
	type plainValue struct {
		field uint32
		value feature.Value
	}
	spelled := map[plainValue]feature.Value{}
	for i, record := range slices.Backward(earlier) {
		_ = EachValue(record, func(field uint32, v feature.Value) { // rows are checked before they are kept
			if key := (plainValue{field, v.Plain()}); v.Spelling() != "" && (i == 0 || !v.IsNull()) {
				spelled[key] = v
			} else {
				delete(spelled, key)
			}
		})
	}
	if len(spelled) == 0 {
		return attributes
	}
	var result []byte
	_ = EachValue(attributes, func(field uint32, v feature.Value) {
		result = AppendValue(result, field, cmp.Or(spelled[plainValue{field, v}], v))
	})
	return result
}
