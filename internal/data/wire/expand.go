package wire

import (
	"cmp"
	"errors"
	"fmt"
	"sync"

	"github.com/klauspost/compress/zstd"

	"cairn/feature"
	"cairn/internal/base/binio"
	"cairn/internal/base/fault"
)

// maxBatchBytes is a batch that was nearly full when the largest feature came.
const maxBatchBytes = MaxFeatureBytes + 2*batchBytes

var batchDecoder = sync.OnceValues(func() (*zstd.Decoder, error) {
	return zstd.NewReader(nil, zstd.WithDecoderMaxMemory(maxBatchBytes), zstd.WithDecoderConcurrency(0))
})

var batchBuffers = sync.Pool{New: func() any { return new([]byte) }}

// expandBatch is like [binio.Borrow], but does not let a few bytes from a client become a gigabyte.
func expandBatch(frames []byte, use func([]byte) error) error {
	decoder, err := batchDecoder()
	if err != nil {
		return err
	}
	rows := batchBuffers.Get().(*[]byte)
	defer batchBuffers.Put(rows)
	switch *rows, err = decoder.DecodeAll(frames, (*rows)[:0]); {
	case errors.Is(err, zstd.ErrDecoderSizeExceeded):
		return fault.New(feature.ErrInvalid, "a batch of rows may expand to %d MiB; send smaller ones", maxBatchBytes>>20)
	case err != nil:
		return fmt.Errorf("%w: %w", binio.ErrMalformed, err)
	}
	return use(*rows)
}

var bodyDecoder = sync.OnceValues(func() (*zstd.Decoder, error) {
	return zstd.NewReader(nil, zstd.WithDecoderMaxMemory(MaxMessageBytes), zstd.WithDecodeAllCapLimit(true), zstd.WithDecoderConcurrency(0))
})

// ExpandBody returns the contents of a commit's uploaded body, once afford has accepted their size.
func ExpandBody(frame []byte, afford func(size int) error) ([]byte, error) {
	const unstated = 1 << 10 // a small frame need not give its size
	size := max(binio.ContentSize(frame), unstated)
	if size > MaxMessageBytes {
		return nil, ErrTooLarge
	}
	decoder, err := bodyDecoder()
	if err = cmp.Or(err, afford(size)); err != nil {
		return nil, err
	}
	body, err := decoder.DecodeAll(frame, make([]byte, 0, size))
	if err != nil {
		return nil, fault.New(feature.ErrInvalid, "the body of a commit must be one Zstandard frame that states its size (%v)", err)
	}
	return body, nil
}
