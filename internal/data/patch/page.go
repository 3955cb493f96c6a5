package patch

import (
	"cmp"
	"encoding/binary"
	"errors"
	"hash/crc32"

	"cairn/feature"
	"cairn/internal/base/binio"
	"cairn/internal/data/page"
)

// ErrOtherBase means that a difference is from something other than what it was applied to.
var ErrOtherBase = errors.New("the difference is from another version")

// Page returns how an exact page differs from its base. For each entry, patchOf returns
// whether it may have changed, and if so the patch to its record. A nil patchOf says that the page is as it was.
func Page(now page.Exact, patchOf func(page.Entry) (patch []byte, changed bool)) []byte {
	entries := entriesOf(now)
	head := binary.LittleEndian.AppendUint32(nil, checksum(entries))
	if patchOf == nil {
		return head
	}
	body := binary.AppendUvarint([]byte{0}, uint64(len(entries)))
	if now.Split() {
		body[0] = 1
	}
	var previous feature.ID
	for _, e := range entries {
		patch, changed := patchOf(e)
		if step := uint64(e.ID-previous) << 1; changed {
			body = binio.AppendField(binary.AppendUvarint(binary.AppendUvarint(body, step|1), e.Version), patch)
		} else {
			body = binary.AppendUvarint(body, step)
		}
		previous = e.ID
	}
	return binio.Compress(head, body)
}

// ApplyPage is the inverse of Page, and returns the page packed. It asks elsewhere for a feature that has come from another page.
func ApplyPage(part feature.Part, base page.Exact, difference []byte, elsewhere func(feature.ID) page.Entry) (packed []byte, err error) {
	const checksumBytes = 4
	if len(difference) < checksumBytes || len(difference) == checksumBytes && base == nil {
		return nil, ErrOtherBase
	}
	apply := ApplyGeometry
	if part == feature.PartAttributes {
		apply = ApplyAttributes
	}
	var entries []page.Entry
	var split bool
	if len(difference) == checksumBytes {
		entries, split = entriesOf(base), base.Split()
	} else {
		body, err := binio.Decompress(difference[checksumBytes:])
		r := binio.NewReader(body)
		split = r.Byte() != 0
		entries = make([]page.Entry, r.Count())
		var id feature.ID
		for i := 0; i < len(entries) && err == nil; i++ {
			step := r.Uvarint()
			id += feature.ID(step >> 1)
			var e page.Entry // the checksum shows one that is missing
			found := false
			if base != nil {
				e, found = base.Find(id)
			}
			if e.ID = id; step&1 != 0 {
				e.Version = r.Uvarint()
				patch := r.Field()
				if !found && !isWhole(patch) {
					e.Record = elsewhere(id).Record
				}
				e.Record, err = apply(e.Record, patch)
			}
			entries[i] = e
		}
		if err = cmp.Or(err, r.Done()); err != nil {
			return nil, errors.Join(ErrOtherBase, err)
		}
	}
	if checksum(entries) != binary.LittleEndian.Uint32(difference) {
		return nil, ErrOtherBase
	}
	return page.PackExact(entries, split), nil
}

func entriesOf(p page.Exact) []page.Entry {
	entries := make([]page.Entry, p.Len())
	for i := range entries {
		entries[i] = p.At(i)
	}
	return entries
}

func checksum(entries []page.Entry) (sum uint32) {
	var data []byte
	for _, e := range entries {
		data = binio.AppendField(binary.AppendUvarint(binary.AppendUvarint(data[:0], uint64(e.ID)), e.Version), e.Record)
		sum = crc32.Update(sum, crc32.IEEETable, data)
	}
	return sum
}
