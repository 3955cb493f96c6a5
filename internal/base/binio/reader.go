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
	data []byte
	// at is an index, as moving a slice on would cost a write barrier.
	at     int
	failed bool
}

// NewReader returns a reader of data.
func NewReader(data []byte) Reader { return Reader{data: data} }

// Fail marks the data as malformed.
func (r *Reader) Fail() { r.at, r.failed = len(r.data), true }

// Err returns ErrMalformed if any read has failed.
func (r *Reader) Err() error {
	if r.failed {
		return ErrMalformed
	}
	return nil
}

// Done is like Err, and also fails if bytes are left over.
func (r *Reader) Done() error {
	if r.Len() > 0 {
		r.Fail()
	}
	return r.Err()
}

// Len returns how many bytes are left.
func (r *Reader) Len() int { return len(r.data) - r.at }

// Bytes returns the next n bytes without copying them.
func (r *Reader) Bytes(n int) []byte {
	if uint(n) > uint(r.Len()) {
		r.Fail()
		return nil
	}
	r.at += n
	return r.data[r.at-n : r.at : r.at]
}

// Rest returns all the bytes that are left.
func (r *Reader) Rest() []byte { return r.Bytes(r.Len()) }

// Byte reads one byte.
func (r *Reader) Byte() byte {
	if r.at >= len(r.data) {
		r.Fail()
		return 0
	}
	r.at++
	return r.data[r.at-1]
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
	if len(r.data) >= 8 {
		if v, n := shortUvarint(window(r.data, r.at)); n <= min(8, r.Len()) {
			r.at += n
			return v
		}
	}
	v, n := binary.Uvarint(r.data[r.at:])
	if n <= 0 {
		r.Fail()
		return 0
	}
	r.at += n
	return v
}

// window returns the next eight bytes of data that has as many, with zeros for any past its end.
func window(data []byte, at int) uint64 {
	from := min(at, len(data)-8)
	return binary.LittleEndian.Uint64(data[from:]) >> (8 * (at - from) & 63)
}

// shortUvarint returns the varint that a word begins with and its length, or
// 9 if it is longer than the word. It has no branch for the processor to guess wrong.
func shortUvarint(word uint64) (v uint64, length int) {
	ends := ^word & 0x8080808080808080
	word &= ends ^ (ends - 1)
	word = word&0x007f007f007f007f | word&0x7f007f007f007f00>>1
	word = word&0x00003fff00003fff | word&0x3fff00003fff0000>>2
	return word&0x0fffffff | word>>32<<28, bits.TrailingZeros64(ends)>>3 + 1
}

// Varint reads a zigzag varint.
func (r *Reader) Varint() int64 { return unzigzag(r.Uvarint()) }

func unzigzag(v uint64) int64 { return int64(v>>1) ^ -int64(v&1) }

// Sums reads a zigzag varint for every stride-th of values, and sets that to the sum so far over a divisor.
func (r *Reader) Sums(values []float64, stride int, divisor float64) {
	var sum int64
	data, at, i := r.data, r.at, 0
	for ; i < len(values) && len(data) >= 8; i += stride {
		v, n := shortUvarint(window(data, at))
		if n > 8 || at+n > len(data) {
			break
		}
		at, sum = at+n, sum+unzigzag(v)
		values[i] = float64(sum) / divisor
	}
	for r.at = at; i < len(values); i += stride {
		sum += r.Varint()
		values[i] = float64(sum) / divisor
	}
}

// Small is Uvarint for numbers that nearly always take one byte.
func (r *Reader) Small() uint64 {
	if r.at < len(r.data) && r.data[r.at] < 0x80 {
		r.at++
		return uint64(r.data[r.at-1])
	}
	return r.Uvarint()
}

// Count reads how many items follow. As each takes at least a byte, a count
// beyond the bytes that are left fails before anything is allocated for it.
func (r *Reader) Count() int {
	n := r.Small()
	if n > uint64(r.Len()) {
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
