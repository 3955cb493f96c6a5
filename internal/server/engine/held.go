package engine

import (
	"encoding/binary"
	"fmt"
	"os"
	"slices"
)

// heldRows is a temporary file of packed rows, such as an import's batches, as they came.
type heldRows struct {
	dir  string
	file *os.File
	size int64
}

const lengthSize = 4

// add returns where the batch ends.
func (h *heldRows) add(batch []byte) (end int64, err error) {
	if h.file == nil {
		if h.file, err = os.CreateTemp(h.dir, ".cairn-import-*"); err == nil {
			_ = os.Remove(h.file.Name()) // so that it cannot outlive a crash; where that fails, close removes it
		}
	}
	if err == nil {
		_, err = h.file.Write(binary.LittleEndian.AppendUint32(nil, uint32(len(batch))))
	}
	if err == nil {
		_, err = h.file.Write(batch)
	}
	if err != nil {
		return 0, fmt.Errorf("make room for the import: %w", err)
	}
	h.size += lengthSize + int64(len(batch))
	return h.size, nil
}

// each calls visit with the batches between two places. Each is good only during its call.
func (h *heldRows) each(from, to int64, visit func([]byte) error) error {
	var batch []byte
	for ; from < to; from += lengthSize + int64(len(batch)) {
		var length [lengthSize]byte
		if _, err := h.file.ReadAt(length[:], from); err != nil {
			return err
		}
		size := int(binary.LittleEndian.Uint32(length[:]))
		batch = slices.Grow(batch[:0], size)[:size]
		if _, err := h.file.ReadAt(batch, from+lengthSize); err != nil {
			return err
		}
		if err := visit(batch); err != nil {
			return err
		}
	}
	return nil
}

func (h *heldRows) close() {
	if h.file != nil {
		_, _ = h.file.Close(), os.Remove(h.file.Name()) // nothing in it is wanted any more
	}
}
