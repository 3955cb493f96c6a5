package record

import (
	"cairn/feature"
	"cairn/internal/base/binio"
)

// EachOf is like EachValue for the values of some fields, which it names by their places. It copies no text of the others.
func EachOf(data []byte, fields []feature.Field, visit func(place int, v feature.Value)) error {
	r := binio.NewReader(data)
	for r.Len() > 0 {
		ahead, place := r, -1
		tag := ahead.Small()
		for i := range fields {
			if uint64(fields[i].ID) == tag>>typeBits%spellings {
				place = i
				break
			}
		}
		if t := feature.Type(tag & (1<<typeBits - 1)); place < 0 && (t == feature.TypeText || t == feature.TypeBytes || t == feature.TypeJSON) {
			ahead.Field()
			r = ahead
		} else if field, v := readValue(&r, nil, 0); place >= 0 && field == fields[place].ID && r.Err() == nil {
			visit(place, v)
		}
	}
	return r.Err()
}
