// Package binio reads and compresses the compact binary formats, whose bytes
// may be damaged or come from anyone.
package binio

import (
	"encoding/binary"
	"errors"
	"math/bits"
)

// ErrMalformed reports bytes that do not follow their format.
var ErrMalformed = errors.New("malformed binary data")

// A Reader takes values off the front of a slice. After a failure it returns
// zeros, so that a decoder needs to check Err only once.
type Reader struct {
	rest   []byte
	failed bool
}

// NewReader returns a reader of data.
func NewReader(data []byte) Reader { return Reader{rest: data} }

// Fail marks the data as malformed.
func (r *Reader) Fail() { r.rest, r.failed = nil, true }

// Err returns ErrMalformed if any read has failed.
func (r *Reader) Err() error {
	if r.failed {
		return ErrMalformed
	}
	return nil
}

// Done is like Err, and also fails if bytes are left over.
func (r *Reader) Done() error {
	if len(r.rest) > 0 {
		r.Fail()
	}
	return r.Err()
}

// Len returns how many bytes are left.
func (r *Reader) Len() int { return len(r.rest) }

// Bytes returns the next n bytes without copying them.
func (r *Reader) Bytes(n int) []byte {
	if n < 0 || n > len(r.rest) {
		r.Fail()
		return nil
	}
	taken := r.rest[:n:n]
	r.rest = r.rest[n:]
	return taken
}

// Rest returns all the bytes that are left.
func (r *Reader) Rest() []byte { return r.Bytes(len(r.rest)) }

// Byte reads one byte.
func (r *Reader) Byte() byte {
	if b := r.Bytes(1); b != nil {
		return b[0]
	}
	return 0
}

// Uint64 reads eight little-endian bytes.
func (r *Reader) Uint64() uint64 {
	if b := r.Bytes(8); b != nil {
		return binary.LittleEndian.Uint64(b)
	}
	return 0
}

// Uvarint reads an unsigned varint.
func (r *Reader) Uvarint() uint64 {
	if len(r.rest) >= 8 { // then there is no need for a branch on each byte
		word := binary.LittleEndian.Uint64(r.rest)
		if ends := ^word & 0x8080808080808080; ends != 0 {
			r.rest = r.rest[bits.TrailingZeros64(ends)/8+1:]
			word &= ends ^ (ends - 1)
			word = word&0x007f007f007f007f | word&0x7f007f007f007f00>>1
			word = word&0x00003fff00003fff | word&0x3fff00003fff0000>>2
			return word&0x0fffffff | word>>32<<28
		}
	}
	v, n := binary.Uvarint(r.rest)
	if n <= 0 {
		r.Fail()
		return 0
	}
	r.rest = r.rest[n:]
	return v
}

// Varint reads a zigzag varint.
func (r *Reader) Varint() int64 {
	v := r.Uvarint()
	return int64(v>>1) ^ -int64(v&1)
}

// Count reads how many items follow. As each takes at least a byte, a count
// beyond the bytes that are left fails before anything is allocated for it.
func (r *Reader) Count() int {
	n := r.Uvarint()
	if n > uint64(len(r.rest)) {
		r.Fail()
		return 0
	}
	return int(n)
}

// Field reads what AppendField wrote.
func (r *Reader) Field() []byte { return r.Bytes(r.Count()) }

// AppendField appends data behind its length.
func AppendField[T string | []byte](dst []byte, data T) []byte {
	return append(binary.AppendUvarint(dst, uint64(len(data))), data...)
}
