package patch

import (
	"bytes"
	"cmp"

	"cairn/internal/base/binio"
	"cairn/internal/data/record"
)

// source returns the patch from one source to another, either of which may be nil.
func source(before, after []byte) []byte {
	if bytes.Equal(before, after) {
		return nil
	}
	_, _, was, wasErr := record.SplitSource(before)
	_, _, is, isErr := record.SplitSource(after)
	if wasErr != nil || isErr != nil {
		return Whole(after)
	}
	return append(binio.AppendField([]byte{difference}, after[:len(after)-len(is)]), Geometry(was, is)...)
}

func applySource(before, changes []byte) ([]byte, error) {
	r := binio.NewReader(changes)
	head := bytes.Clone(r.Field())
	_, _, was, wasErr := record.SplitSource(before)
	is, err := ApplyGeometry(was, r.Rest())
	return append(head, is...), cmp.Or(r.Err(), wasErr, err)
}
