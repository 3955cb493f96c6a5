package store

import (
	"encoding/binary"
	"math"

	"cairn/feature"
	"cairn/internal/base/binio"
	"cairn/internal/base/boltfile"
	"cairn/internal/data/record"
	"cairn/internal/geo/mercator"
)

// A stored row starts with its projected bounds, as four float32 rounded
// outwards, so that a scan can pass over it without decoding.
const boundsSize = 16

func appendRow(dst []byte, bounds feature.Box, row record.Row) []byte {
	dst = binary.AppendUvarint(appendBounds(dst, bounds), row.Version)
	return append(binio.AppendField(dst, row.Geometry), row.Attributes...)
}

func appendBounds(dst []byte, bounds feature.Box) []byte {
	r := mercator.Project(bounds).Clamped()
	down, up := float32(math.Inf(-1)), float32(math.Inf(1))
	for _, edge := range [...]float32{
		math.Nextafter32(float32(r.X0), down), math.Nextafter32(float32(r.Y0), down),
		math.Nextafter32(float32(r.X1), up), math.Nextafter32(float32(r.Y1), up),
	} {
		dst = binary.LittleEndian.AppendUint32(dst, math.Float32bits(edge))
	}
	return dst
}

func rowBounds(value []byte) mercator.Rect {
	edge := func(i int) float64 { return float64(math.Float32frombits(binary.LittleEndian.Uint32(value[4*i:]))) }
	return mercator.Rect{X0: edge(0), Y0: edge(1), X1: edge(2), Y1: edge(3)}
}

// withVersion returns a copy of a stored row with another version.
func withVersion(value []byte, version uint64) []byte {
	_, length := binary.Uvarint(value[boundsSize:])
	stamped := append(make([]byte, 0, len(value)+binary.MaxVarintLen64), value[:boundsSize]...)
	return append(binary.AppendUvarint(stamped, version), value[boundsSize+length:]...)
}

// row returns the row that an item of a layer's rows has.
func (it item) row() (record.Row, error) {
	row, err := parseRow(feature.ID(boltfile.Number(it.key[8:])), it.value)
	if it.revision != 0 {
		row.Version = it.revision
	}
	return row, err
}

func parseRow(id feature.ID, value []byte) (record.Row, error) {
	r := binio.NewReader(value)
	r.Bytes(boundsSize)
	row := record.Row{ID: id, Version: r.Uvarint(), Geometry: r.Field(), Attributes: r.Rest()}
	return row, r.Err()
}
