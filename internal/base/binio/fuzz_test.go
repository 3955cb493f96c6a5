package binio

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math"
	"testing"
)

// FuzzReader lets one input choose the reads, and follows them with the standard library.
func FuzzReader(f *testing.F) {
	f.Add([]byte{0, 1, 2, 3}, AppendField(binary.AppendVarint(binary.AppendUvarint([]byte{7}, math.MaxUint64), -300), "a field"))
	f.Add([]byte{0, 0, 3}, []byte{0x80, 0x80, 0x80, 0x80, 0x80, 0x80, 0x80, 0x80, 1, 0x80})
	f.Fuzz(func(t *testing.T, reads, data []byte) {
		r := NewReader(data)
		for _, read := range reads {
			want, length := binary.Uvarint(data)
			signed, _ := binary.Varint(data)
			var agrees bool
			switch read % 4 {
			case 0:
				agrees = r.Uvarint() == want
			case 1:
				agrees = r.Small() == want
			case 2:
				agrees = r.Varint() == signed
			default:
				if field := r.Field(); length > 0 && want <= uint64(len(data)-length) {
					agrees, length = bytes.Equal(field, data[length:][:want]), length+int(want)
				} else {
					agrees, length = len(field) == 0, 0
				}
			}
			if !agrees || (r.Err() == nil) != (length > 0) || length > 0 && r.Len() != len(data)-length {
				t.Fatalf("read %d of %x: agrees %v, leaves %d bytes, %v", read%4, data, agrees, r.Len(), r.Err())
			}
			if length <= 0 {
				return
			}
			data = data[length:]
		}
	})
}

func FuzzCompression(f *testing.F) {
	f.Add([]byte{})
	f.Add(Compress(Compress(nil, bytes.Repeat([]byte("cairn"), 100)), []byte("a second frame")))
	f.Fuzz(func(t *testing.T, data []byte) {
		if _, err := Decompress(data); err != nil && !errors.Is(err, ErrMalformed) {
			t.Errorf("%x fails with %v", data, err)
		}
		if got, err := Decompress(Compress(CompressOnce(data), data)); err != nil || !bytes.Equal(got, bytes.Repeat(data, 2)) {
			t.Errorf("two frames of %x give %x, %v", data, got, err)
		}
	})
}
