package record

import (
	"encoding/binary"
	"math"
	"time"

	"cairn/feature"
	"cairn/internal/base/binio"
)

const (
	typeBits      = 4
	secondsPerDay = 24 * 60 * 60
)

// AppendValue appends one field's value to an attribute record.
func AppendValue(dst []byte, field uint32, v feature.Value) []byte {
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

func readValue(r *binio.Reader, texts *textArena, toCome int) (field uint32, v feature.Value) {
	tag := r.Small()
	if tag>>typeBits > math.MaxUint32 {
		r.Fail()
	}
	switch feature.Type(tag & (1<<typeBits - 1)) {
	case feature.TypeNull:
	case feature.TypeText:
		v = feature.Text(texts.copy(r.Field(), toCome))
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
