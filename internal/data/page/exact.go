package page

import (
	"cmp"
	"encoding/binary"
	"slices"
	"sort"
	"sync/atomic"

	"cairn/feature"
	"cairn/internal/base/binio"
	"cairn/internal/data/record"
)

// An Entry is one part of one feature.
type Entry struct {
	ID      feature.ID
	Version uint64
	Record  []byte
}

// EntryOf returns one exact part of a row.
func EntryOf(row record.Row, part feature.Part) Entry {
	if part == feature.PartGeometry {
		return Entry{row.ID, row.Version, row.Geometry}
	}
	return Entry{row.ID, row.Version, row.Attributes}
}

// Fill is the inverse of EntryOf.
func (e Entry) Fill(row *record.Row, part feature.Part) {
	if row.ID, row.Version = e.ID, e.Version; part == feature.PartGeometry {
		row.Geometry = e.Record
	} else {
		row.Attributes = e.Record
	}
}

// PackExact packs a geometry or attribute page, sorting entries by id. Split
// tells whether the cell has pages below it.
func PackExact(entries []Entry, split bool) []byte {
	slices.SortFunc(entries, func(a, b Entry) int { return cmp.Compare(a.ID, b.ID) })
	// The ids stay uncompressed so that a cache can look for one without unpacking.
	packed := []byte{0}
	if split {
		packed[0] = 1
	}
	packed = binary.AppendUvarint(packed, uint64(len(entries)))
	var body []byte
	var previous feature.ID
	for _, e := range entries {
		packed = binary.AppendUvarint(packed, uint64(e.ID-previous))
		previous = e.ID
		body = binio.AppendField(binary.AppendUvarint(body, e.Version), e.Record)
	}
	return binio.Compress(packed, body)
}

// IsSplit reports whether a page is an exact one with pages below it.
func IsSplit(p feature.Page) bool {
	return p.Key.Part != feature.PartDrawing && len(p.Data) > 0 && p.Data[0] != 0
}

// IDs returns the ids in a packed exact page, in ascending order.
func IDs(packed []byte) ([]feature.ID, error) {
	r := binio.NewReader(packed)
	_, ids := readHead(&r)
	return ids, r.Err()
}

func readHead(r *binio.Reader) (split byte, ids []feature.ID) {
	split = r.Byte()
	ids = make([]feature.ID, r.Count())
	var id feature.ID
	for i := range ids {
		id += feature.ID(r.Uvarint())
		ids[i] = id
	}
	return split, ids
}

// Count returns the number of features in a packed exact page.
func Count(packed []byte) int {
	r := binio.NewReader(packed)
	r.Byte()
	return r.Count()
}

// EachEntry goes through a packed exact page without making its block. A record is good only during its call.
func EachEntry(packed []byte, visit func(place int, e Entry) error) error {
	head := binio.NewReader(packed)
	_, ids := readHead(&head)
	err := binio.Borrow(head.Rest(), func(body []byte) error {
		r := binio.NewReader(body)
		for place, id := range ids {
			if err := visit(place, Entry{id, r.Uvarint(), r.Field()}); err != nil {
				return err
			}
		}
		return r.Done()
	})
	return cmp.Or(head.Err(), err)
}

// Exact reads the block of a geometry or attribute page: a head, a table with
// a row for each feature, and the records.
type Exact feature.Block

const (
	exactHead = 16 // serial, count, split
	exactRow  = 24 // id, version, start and end of the record
)

var serials atomic.Uint64

func unpackExact(packed []byte) (block feature.Block, err error) {
	head := binio.NewReader(packed)
	split, ids := readHead(&head)
	err = binio.Borrow(head.Rest(), func(body []byte) error {
		block, err = readExact(split, ids, body)
		return err
	})
	return block, cmp.Or(head.Err(), err)
}

func readExact(split byte, ids []feature.ID, body []byte) (feature.Block, error) {
	tableEnd := exactHead + exactRow*len(ids)
	block := make(feature.Block, tableEnd, tableEnd+len(body))
	le.PutUint64(block, serials.Add(1))
	le.PutUint32(block[8:], uint32(len(ids)))
	block[12] = split
	r := binio.NewReader(body)
	for i, id := range ids {
		row := block[exactHead+exactRow*i:]
		le.PutUint64(row, uint64(id))
		le.PutUint64(row[8:], r.Uvarint())
		le.PutUint32(row[16:], uint32(len(block)))
		block = append(block, r.Field()...)
		le.PutUint32(row[20:], uint32(len(block)))
	}
	return block, r.Done()
}

// Serial tells this block from every other in the process, so that what is
// derived from it can be kept without keeping the block.
func (e Exact) Serial() uint64 { return le.Uint64(e) }

// Len returns the number of features.
func (e Exact) Len() int { return int(le.Uint32(e[8:])) }

// Split reports whether the cell has pages below it.
func (e Exact) Split() bool { return e[12] != 0 }

// At returns the ith feature in the order of ids.
func (e Exact) At(i int) Entry {
	version, record := e.Record(i)
	return Entry{e.ID(i), version, record}
}

// ID returns the id of the ith feature.
func (e Exact) ID(i int) feature.ID { return feature.ID(le.Uint64(e[exactHead+exactRow*i:])) }

// Record returns the version and the record of the ith feature.
func (e Exact) Record(i int) (version uint64, record []byte) {
	row := e[exactHead+exactRow*i:][:exactRow]
	return le.Uint64(row[8:]), e[le.Uint32(row[16:]):le.Uint32(row[20:])]
}

// Pack is the inverse of Unpack.
func (e Exact) Pack() []byte {
	entries := make([]Entry, e.Len())
	for i := range entries {
		entries[i] = e.At(i)
	}
	return PackExact(entries, e.Split())
}

// Find returns the feature with an id.
func (e Exact) Find(id feature.ID) (Entry, bool) {
	i, ok := sort.Find(e.Len(), func(i int) int { return cmp.Compare(id, e.ID(i)) })
	if !ok {
		return Entry{}, false
	}
	return e.At(i), true
}
