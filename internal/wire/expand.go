package wire

import (
	"errors"
	"fmt"
	"sync"

	"github.com/klauspost/compress/zstd"

	"cairn/feature"
	"cairn/internal/binio"
	"cairn/internal/fault"
)

// maxBatchBytes is a batch that was nearly full when the largest feature came.
const maxBatchBytes = MaxFeatureBytes + 2*batchBytes

var batchDecoder = sync.OnceValues(func() (*zstd.Decoder, error) {
	return zstd.NewReader(nil, zstd.WithDecoderMaxMemory(maxBatchBytes), zstd.WithDecoderConcurrency(0))
})

// expandBatch does not let a few bytes from a client become a gigabyte.
func expandBatch(frames []byte) ([]byte, error) {
	decoder, err := batchDecoder()
	if err != nil {
		return nil, err
	}
	rows, err := decoder.DecodeAll(frames, nil)
	switch {
	case errors.Is(err, zstd.ErrDecoderSizeExceeded):
		return nil, fault.New(feature.ErrInvalid, "a batch of rows may expand to %d MiB; send smaller ones", maxBatchBytes>>20)
	case err != nil:
		return nil, fmt.Errorf("%w: %w", binio.ErrMalformed, err)
	}
	return rows, nil
}
