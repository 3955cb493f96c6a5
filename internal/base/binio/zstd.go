package binio

import (
	"fmt"
	"sync"

	"github.com/klauspost/compress/zstd"
)

// MaxSize bounds what one Zstandard frame may expand to.
const MaxSize = 1 << 30

var encoder, fastEncoder = newEncoder(zstd.SpeedDefault), newEncoder(zstd.SpeedFastest)

func newEncoder(level zstd.EncoderLevel) func() *zstd.Encoder {
	return sync.OnceValue(func() *zstd.Encoder {
		// Without the last option, columns of small numbers with no repeats would be left as they are.
		e, err := zstd.NewWriter(nil, zstd.WithEncoderLevel(level), zstd.WithEncoderCRC(false), zstd.WithWindowSize(1<<20),
			zstd.WithAllLitEntropyCompression(true))
		if err != nil {
			panic(err) // the options are constant
		}
		return e
	})
}

var decoder = sync.OnceValue(func() *zstd.Decoder {
	d, err := zstd.NewReader(nil, zstd.WithDecoderMaxMemory(MaxSize), zstd.WithDecoderConcurrency(0))
	if err != nil {
		panic(err) // the options are constant
	}
	return d
})

// Compress appends data to dst as a Zstandard frame. Empty data appends nothing.
func Compress(dst, data []byte) []byte {
	if len(data) == 0 {
		return dst
	}
	return encoder().EncodeAll(data, dst)
}

// CompressOnce returns a frame that is to be sent once and not kept, and so is not worth much work.
func CompressOnce(data []byte) []byte {
	if len(data) == 0 {
		return nil
	}
	return fastEncoder().EncodeAll(data, make([]byte, 0, len(data)))
}

// ContentSize returns the size that a frame says it expands to. A small one may not say, which gives 0.
func ContentSize(frame []byte) int {
	var header zstd.Header
	_ = header.Decode(frame) // Decompress reports a bad one
	return int(min(header.FrameContentSize, MaxSize))
}

// Decompress returns the contents of any number of frames, joined.
func Decompress(frames []byte) ([]byte, error) { return decompress(nil, frames) }

func decompress(dst, frames []byte) ([]byte, error) {
	data, err := decoder().DecodeAll(frames, dst)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrMalformed, err)
	}
	return data, nil
}

var buffers = sync.Pool{New: func() any { return new([]byte) }}

// Borrow is like Decompress, but the contents are good only during a call.
func Borrow(frames []byte, use func([]byte) error) (err error) {
	buffer := buffers.Get().(*[]byte)
	defer buffers.Put(buffer)
	if *buffer, err = decompress((*buffer)[:0], frames); err != nil {
		return err
	}
	return use(*buffer)
}
