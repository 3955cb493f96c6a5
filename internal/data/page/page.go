// Package page converts pages between their packed form, which is sent and
// kept on disk, and the blocks that are read in memory. docs/internals/protocol.md gives
// the packed layouts.
package page

import (
	"encoding/binary"
	"fmt"

	"cairn/feature"
	"cairn/internal/base/binio"
)

var le = binary.LittleEndian

// Unpack checks a page and returns its block.
func Unpack(p feature.Page) (block feature.Block, err error) {
	switch p.Key.Part {
	case feature.PartGeometry, feature.PartAttributes:
		block, err = unpackExact(p.Data)
	case feature.PartDrawing:
		block, err = unpackDrawing(p.Data)
	default:
		err = binio.ErrMalformed
	}
	if err != nil {
		return nil, fmt.Errorf("page %d/%d/%d: %w", p.Key.Cell.Level, p.Key.Cell.X, p.Key.Cell.Y, err)
	}
	return block, nil
}
