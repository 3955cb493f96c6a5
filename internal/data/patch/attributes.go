package patch

import (
	"bytes"
	"cmp"
	"encoding/binary"

	"cairn/feature"
	"cairn/internal/base/binio"
	"cairn/internal/data/record"
)

func valuesOf(attributes []byte) (values map[uint32]feature.Value, err error) {
	values = map[uint32]feature.Value{}
	return values, record.EachValue(attributes, func(field uint32, v feature.Value) { values[field] = v })
}

// Attributes returns the patch from one attribute record to another: the fields that differ, or the whole if that is shorter.
// It names fields and not bytes, as two copies of a row may differ in the values of dropped fields.
func Attributes(before, after []byte) []byte {
	if bytes.Equal(before, after) {
		return nil
	}
	was, before := record.CutSource(before)
	is, after := record.CutSource(after)
	if was == nil && is == nil {
		return fields(before, after)
	}
	return append(binio.AppendField([]byte{sourced}, source(was, is)), fields(before, after)...)
}

func fields(before, after []byte) []byte {
	if bytes.Equal(before, after) {
		return nil
	}
	left, _ := valuesOf(before) // what cannot be read fails the test below
	var set, removed []byte
	_ = record.EachValue(after, func(field uint32, v feature.Value) {
		if was, had := left[field]; !had || was != v {
			set = record.AppendValue(set, field, v)
		}
		delete(left, field)
	})
	_ = record.EachValue(before, func(field uint32, _ feature.Value) {
		if _, gone := left[field]; gone {
			removed = binary.AppendUvarint(removed, uint64(field))
		}
	})
	patch := append(binio.AppendField([]byte{difference}, removed), set...)
	// The fields may also have changed their order.
	if again, err := apply(before, patch, applyFields); err != nil || len(patch) > len(after) || !bytes.Equal(again, after) {
		return Whole(after)
	}
	return patch
}

// ApplyAttributes is the inverse of Attributes.
func ApplyAttributes(before, patch []byte) ([]byte, error) {
	if len(patch) == 0 || patch[0] != sourced {
		return apply(before, patch, applyFields)
	}
	r := binio.NewReader(patch[1:])
	was, values := record.CutSource(before)
	is, sourceErr := apply(was, r.Field(), applySource)
	values, err := apply(values, r.Rest(), applyFields)
	return record.JoinSource(nil, is, values), cmp.Or(r.Err(), sourceErr, err)
}

func applyFields(before, changes []byte) (after []byte, err error) {
	r := binio.NewReader(changes)
	list, done := binio.NewReader(r.Field()), map[uint32]bool{}
	for list.Len() > 0 {
		done[uint32(list.Uvarint())] = true
	}
	set := r.Rest()
	values, err := valuesOf(set)
	add := func(field uint32, v feature.Value) {
		if changed, ok := values[field]; ok {
			v = changed
		}
		if !done[field] {
			after, done[field] = record.AppendValue(after, field, v), true
		}
	}
	err = cmp.Or(r.Err(), list.Err(), err, record.EachValue(before, add), record.EachValue(set, add))
	return after, err
}
