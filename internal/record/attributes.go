package record

import (
	"encoding/binary"
	"math"
	"time"

	"cairn/feature"
	"cairn/internal/binio"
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
		tag := r.Uvarint()
		v := readValue(&r, feature.Type(tag&(1<<typeBits-1)))
		if r.Err() != nil || tag>>typeBits > math.MaxUint32 {
			return binio.ErrMalformed
		}
		visit(uint32(tag>>typeBits), v)
	}
	return nil
}

func readValue(r *binio.Reader, t feature.Type) feature.Value {
	switch t {
	case feature.TypeNull:
	case feature.TypeText:
		return feature.Text(string(r.Field()))
	case feature.TypeInt:
		return feature.Int(r.Varint())
	case feature.TypeFloat:
		return feature.Float(math.Float64frombits(r.Uint64()))
	case feature.TypeBool:
		return feature.Bool(r.Byte() != 0)
	case feature.TypeDate:
		return feature.Date(time.Unix(r.Varint()*secondsPerDay, 0).UTC())
	case feature.TypeTime:
		return feature.Time(time.UnixMicro(r.Varint()))
	case feature.TypeBytes:
		return feature.Bytes(r.Field())
	case feature.TypeJSON:
		return feature.JSON(string(r.Field()))
	default:
		r.Fail()
	}
	return feature.Value{}
}
